"""`Problem`, its blocks and entries, its constructors and their validation, and weighted graphs."""

from cdcs_py.problem.blocks import Blocks
from cdcs_py.problem.entries import OBJECTIVE, Entries
from cdcs_py.problem.nominal import Nominal
from cdcs_py.problem.problem import Problem, has_squares, nominal_of, sedumi_cone, vertex_pairs
from cdcs_py.problem.sides import Sides

__all__ = [
    "OBJECTIVE",
    "Blocks",
    "Entries",
    "Nominal",
    "Problem",
    "Sides",
    "has_squares",
    "nominal_of",
    "sedumi_cone",
    "vertex_pairs",
]
