"""Clique tree conversion as a new `Problem`, for other solvers, and the way back from its solution.

After Zhang and Lavaei, "Sparse Semidefinite Programs with Guaranteed Near-Linear Time Complexity
via Dualized Clique Tree Conversion" (2021).
"""

from cdcs_py.conversion.forms import Conversion, convert

__all__ = ["Conversion", "convert"]
