"""What is known of a solve before it starts."""

from dataclasses import dataclass

from cdcs_py.chordal.tree import CliqueTree
from cdcs_py.engine.costs import Prediction
from cdcs_py.problem import Problem


@dataclass(frozen=True, eq=False)
class Analysis:
    """The method that will run, and why."""

    problem: Problem
    tree: CliqueTree | None  # the engine's, if any; each element of a vector block is a clique
    pattern_entries: int  # in the lower triangles of the matrix blocks, before fill
    method: str
    normal_equations: str | None
    tol: float
    threads: int
    reason: str
    predictions: dict[str, Prediction]  # by "admm", "ipm:tree" and "ipm:schur", where weighed
