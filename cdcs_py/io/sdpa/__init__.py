"""SDPA's sparse and dense formats."""
