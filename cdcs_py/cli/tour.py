"""Small solves that between them call every kernel, with every type of argument."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import scipy.sparse as sp

from cdcs_py.admm.face_search import FIRST_TURN
from cdcs_py.check import check_result
from cdcs_py.chordal.ordering import is_available
from cdcs_py.cones.block import (
    PSD,
    Block,
    Exponential,
    HermitianPSD,
    Kind,
    Nonnegative,
    Power,
    SecondOrder,
)
from cdcs_py.conic.forms import ConeProgram
from cdcs_py.conic.ties import FEWEST_EQUALITIES, substitute_ties
from cdcs_py.conversion import convert
from cdcs_py.driver.solver import solve
from cdcs_py.kernels.projection import SMALLEST_CREWED
from cdcs_py.kernels.schedule import LARGEST_BATCHED_ORDER
from cdcs_py.models import max_cut, max_cut_problem, opf, sparse_graph
from cdcs_py.presolve.packed import PackedBlocks
from cdcs_py.presolve.stack import reduced
from cdcs_py.presolve.step import Options
from cdcs_py.problem import OBJECTIVE, Problem
from cdcs_py.settings import ADMM_METHODS, ORDERINGS

# Cliques of the first order are taken in batches, and one of the second alone.
SMALL, LARGE = 4, LARGEST_BATCHED_ORDER
MESH = 22  # the side of a square grid that is large enough for `_power_flow`
# So many iterations reach every step of a method.
BRIEFLY: dict[str, Any] = {"max_iter": 30, "threads": 2}


def _banded(block: Block, width: int, fixed: int = 1) -> Problem:
    """A random banded objective. The diagonal blocks of order `fixed` are the identity."""
    i, j = np.nonzero(np.triu(np.tri(block.order, k=width - 1)))
    noise = np.random.default_rng(0).normal(size=(2, len(i)))
    value = noise[0] + 1j * noise[1] * (i != j) * isinstance(block, HermitianPSD)
    held = i // fixed == j // fixed
    row = np.where(held, np.cumsum(held) - 1, OBJECTIVE)
    return Problem.from_entries(block, row, 0, i, j, np.where(held, 1, value), 1.0 * (i == j)[held])


def _matrices() -> Iterator[Problem]:
    for kind in PSD, HermitianPSD:
        yield from (_banded(kind(order), width) for order, width in ((60, SMALL), (LARGE, LARGE)))


def _vectors() -> Problem:
    blocks = [Nonnegative(2), SecondOrder(3), Exponential(1), Power([0.3])]
    inside = [np.array(point) for point in ([1.0, 1], [1.0, 0, 0], [-1.0, 1, 1], [1.0, 1, 0])]
    return Problem.from_matrices(inside, [[abs(point) for point in inside]], [1.0], blocks=blocks)


def _analysis() -> None:
    grid = sp.kronsum(*[sp.diags_array([1.0, 1.0], offsets=[-1, 1], shape=(12, 12))] * 2)
    for ordering in ORDERINGS[1:]:
        if is_available(ordering):
            solve(max_cut_problem(grid), "admm-primal", ordering=ordering, **BRIEFLY)


def _power_flow() -> None:
    """A mesh whose factorization is dear enough for annealing and centrality correctors."""
    square = 1 + np.arange(MESH**2).reshape(MESH, MESH)
    ends = np.hstack([[rows[:-1].ravel(), rows[1:].ravel()] for rows in (square, square.T)]).T
    case = {
        "baseMVA": 100,
        "bus": [[k, 1, 1, 0, 0, 0, 1, 1, 0, 1, 1, 1.1, 0.9] for k in square.ravel()],
        "gen": [[1, 0, 0, 999, -999, 1, 100, 1, 999, 0]],
        "branch": [[*pair, 0.001, 0.01, 0, 999, 0, 0, 0, 0, 1, 0, 0] for pair in ends],
    }
    opf(case, "loss", tol=1e-2, threads=2)


def _admm() -> None:
    for problem in *_matrices(), _vectors():
        for method in ADMM_METHODS:
            solve(problem, method, **BRIEFLY)
    solve(_banded(PSD(SMALLEST_CREWED), SMALLEST_CREWED), "admm-primal", max_iter=2, threads=2)
    for kind in PSD, HermitianPSD:  # a face, and a bound
        rows = [np.ones((5, 5)), np.diag(np.arange(5.0)), np.eye(5, k=4) + np.eye(5, k=-4)]
        sides: dict[str, Any] = {"lower": [0, 1, 0], "upper": [0, 1, np.inf]}
        problem = Problem.from_matrices(np.diag([3.0, 1, 4, 1, 5]), rows, **sides, blocks=kind(5))
        solve(problem, "admm-primal", 1e-7, max_iter=2 * FIRST_TURN)


def _embedding() -> None:
    for problem in *_matrices(), _vectors():
        solve(problem, "ipm", normal_equations="tree", **BRIEFLY | {"max_iter": 3})
    random = np.random.default_rng(0)
    rows = sp.random_array((720, 1500), density=0.004, random_state=random)
    rows = rows + sp.eye_array(*rows.shape)
    linear = Problem.from_matrices(np.ones(1500), rows, rows.sum(axis=1))
    for form in "tree", "schur":
        solve(linear, "ipm", normal_equations=form, **BRIEFLY | {"max_iter": 2})


def _schur() -> None:
    dense = _banded(PSD(100), 100)  # with squared rows it goes to the embedding
    for problem in *_matrices(), _banded(PSD(300), 2), dense, dense.updated(weights=1.0):
        solve(problem, "ipm", normal_equations="schur", **BRIEFLY | {"max_iter": 3})


def _tiny() -> None:
    for kind in PSD, HermitianPSD:
        solve(_banded(kind(3), 3), "ipm", **BRIEFLY)
    solve(_vectors(), "ipm", **BRIEFLY)
    cone = Problem.from_matrices([1.0, 0, 0], [[0.0, 1, 1]], [1.0], blocks=SecondOrder(3))
    solve(cone, "ipm", normal_equations="tree", **BRIEFLY)


def _low_rank() -> None:
    max_cut(sparse_graph(3000, 4), method="low-rank", tol=1e-8, **BRIEFLY)
    solve(_banded(PSD(60), 6, fixed=3), "low-rank", **BRIEFLY)
    unit = _banded(PSD(60), SMALL)
    solve(replace(unit, lower=0 * unit.lower), "low-rank", **BRIEFLY)
    random = sp.random_array((3000, 3000), density=0.002, random_state=np.random.default_rng(0))
    solve(max_cut_problem(sp.triu(random, 1) + sp.triu(random, 1).T), "low-rank", 1e-3, **BRIEFLY)


def _results() -> None:
    for kind in PSD, HermitianPSD:
        result = solve(problem := _banded(kind(60), SMALL), "admm-primal", **BRIEFLY)
        check_result(problem, result)
        for completion in "min-rank", "max-det":
            result.X[0].complete(completion)
    solve(_vectors().updated(C=[None] * 4, As=[[None, None, [0, 0, 1.0], None]], b=-1), "ipm")
    convert(problem.updated(As=[np.eye(60)], b=1.0), "auxiliary")


def _structure() -> None:
    """A cycle has a symmetry. Of the three rows, the first two prove a face together."""
    cycle = np.roll(np.eye(8), 1, axis=0)
    reduced(max_cut_problem(cycle + cycle.T), Options())
    for kind in PSD, HermitianPSD:
        rows = [[[1.0, 1], [1, 1]], [[0.0, 1], [1, 1]], [[0.0, 0], [0, 1]]]
        solve(Problem.from_matrices(np.eye(2), rows, [1.0, 1, 1], blocks=kind(2)), **BRIEFLY)
    reduced(Problem.from_matrices(np.eye(2), [np.eye(2), 1 - np.eye(2)], [1.0, 0]), Options())


def _models() -> None:
    ties = sp.eye_array(count := FEWEST_EQUALITIES)
    layout = PackedBlocks(np.array([Kind.FREE, Kind.NONNEGATIVE]), np.array([count, 0]))
    substitute_ties(ConeProgram.of(layout, ties, np.zeros(count), np.zeros(count), 0.0))


STOPS: dict[str, Callable[[], None]] = {
    "orderings and clique trees": _analysis,
    "ADMM": _admm,
    "the interior-point method on the tree": _embedding,
    "the Schur form": _schur,
    "tiny problems": _tiny,
    "the low-rank method": _low_rank,
    "power flow": _power_flow,
    "symmetries and faces": _structure,
    "the translation of models": _models,
    "checks, completions and conversion": _results,
}
