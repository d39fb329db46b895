"""The two completions of a partial matrix: of maximum determinant, and of minimum rank."""
