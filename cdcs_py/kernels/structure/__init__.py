"""The search for symmetries and faces."""
