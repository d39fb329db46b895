"""What is known of a solve before it starts."""

from dataclasses import dataclass

from cdcs_py.chordal.tree import CliqueTree
from cdcs_py.engine.costs import Prediction
from cdcs_py.problem import Problem


@dataclass(frozen=True, eq=False)
class Analysis:
    """The method that will run, and why."""

    problem: Problem
    tree: (
        CliqueTree | None
    )  # if the engine has one; a vector block's element is a clique of its own
    pattern_entries: int  # in the lower triangles of the matrix blocks, before fill
    method: str
    normal_equations: str | None
    tol: float
    threads: int
    reason: str
    predictions: dict[str, Prediction]  # by "admm", "ipm:tree" and "ipm:schur", where weighed
