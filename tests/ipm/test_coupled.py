"""The tree form on long cones, dense columns and many small cones that rows tie together."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse

from cdcs_py import PSD, Nonnegative, Problem, SecondOrder, Solver, solve
from cdcs_py.ipm.tree.ordering import Orderer
from tests.dense import assert_optimal
from tests.planted import planted


def on_vectors(blocks, c, A, b):
    whole, starts = sparse.vstack([c, A], format="coo"), np.cumsum([0] + [k.order for k in blocks])
    block = np.searchsorted(starts, whole.col, "right") - 1
    i = whole.col - starts[block]
    return Problem.from_entries(blocks, whole.row - 1, block, i, i, whole.data, b)


def distance_to_orthant(n):
    """The least |x - p| over x >= 0, in one cone."""
    p, eye = np.random.default_rng(0).normal(size=n), sparse.eye_array(n)
    A = sparse.hstack([sparse.csr_array((n, 1)), -eye, eye])
    problem = on_vectors([SecondOrder(n + 1), Nonnegative(n)], np.eye(1, 2 * n + 1), A, p)
    return problem, np.linalg.norm(p.clip(max=0))


def medians(n):
    """The least sum of |x[k % 5] - p[k]|, with x >= 0 in columns that are dense."""
    p, eye = np.random.default_rng(0).uniform(1, 2, (n // 5, 5)), sparse.eye_array(n)
    A = sparse.hstack([np.tile(np.eye(5), (n // 5, 1)), eye, -eye])
    costs = np.append(np.zeros(5), np.ones(2 * n))[None]
    problem = on_vectors([Nonnegative(2 * n + 5)], costs, A, p.ravel())
    return problem, abs(p - np.median(p, axis=0)).sum()


def flow_on_a_grid(n):
    """The least total length of a flow on a torus in which node (0, j) sends 1 to node (1, j)."""
    side = round(n**0.5)
    step, eye = sparse.eye_array(side) - np.roll(np.eye(side), 1, 0), sparse.eye_array(side)
    A = sparse.kron(sparse.kron(step, eye), [[0, 1, 0]]) + sparse.kron(
        sparse.kron(eye, step), [[0, 0, 1]]
    )
    b = np.repeat(np.eye(side)[0] - np.eye(side)[1], side)
    return on_vectors([SecondOrder(3)] * side**2, np.tile([1, 0, 0], (1, side**2)), A, b), side


@pytest.mark.parametrize("build", [distance_to_orthant, medians, flow_on_a_grid])
def test_memory_grows_about_linearly_and_the_value_is_right(build):
    (problem, value), larger = build(1600), build(25600)[0]
    small, large = (Solver(p, method="ipm").analyze() for p in (problem, larger))
    assert large.normal_equations == "tree"
    assert large.predictions["ipm:tree"].bytes < 25 * small.predictions["ipm:tree"].bytes
    result = solve(problem, "ipm", normal_equations="tree")
    assert result.status == "optimal"
    assert result.objective == pytest.approx(value, rel=1e-6)


@given(st.integers(0, 999), st.integers(20, 60), st.booleans())
def test_planted_optima_with_long_cones(seed, order, ranged):
    blocks = [SecondOrder(order), SecondOrder(3), Nonnegative(3), SecondOrder(30), PSD(3)]
    problem, value = planted(seed, blocks, ranged=ranged, fill=0.2)
    assert_optimal(problem, result := solve(problem, "ipm", normal_equations="tree"))
    assert result.objective == pytest.approx(value, rel=1e-5, abs=1e-5)


def test_a_large_clique_is_never_written_out_as_a_graph(monkeypatch):
    problem, _ = planted(0, [PSD(60), Nonnegative(3)], density=1)
    monkeypatch.setattr(Orderer, "of_whole", lambda *_: pytest.fail("It has 1.7 million edges."))
    analysis = Solver(problem, method="ipm", normal_equations="tree").analyze()
    assert analysis.predictions["ipm:tree"].bytes > 4 * 1830**2
