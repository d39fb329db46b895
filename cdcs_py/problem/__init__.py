"""`Problem`, its blocks and entries, its constructors and their validation, and weighted graphs."""

from cdcs_py.problem.entries import OBJECTIVE, Entries
from cdcs_py.problem.problem import Problem, sedumi_cone, vertex_pairs

__all__ = ["OBJECTIVE", "Entries", "Problem", "sedumi_cone", "vertex_pairs"]
