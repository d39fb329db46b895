"""Orderings, clique trees, merging, partial matrices and their completions. Knows no SDP."""
