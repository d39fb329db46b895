"""Forming the Schur complement, and the HKM direction on a large clique."""
