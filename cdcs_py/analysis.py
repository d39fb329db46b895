"""What is known of a solve before it starts."""

from dataclasses import dataclass
from typing import NamedTuple

from cdcs_py.chordal.tree import CliqueTree
from cdcs_py.problem import Problem


class Prediction(NamedTuple):
    seconds: float
    bytes: float


@dataclass(frozen=True, eq=False)
class Analysis:
    """The method that will run, and why."""

    problem: Problem
    tree: CliqueTree  # over all blocks; an element of a vector block is a clique of one vertex
    pattern_entries: int  # in the lower triangles of the matrix blocks, before fill
    method: str
    normal_equations: str | None
    tol: float
    threads: int
    reason: str
    predictions: dict[str, Prediction]  # by "admm", "ipm:tree" and "ipm:schur", where weighed
