"""Free variables that long chains of equalities tie together, as files state them."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse

from cdcs_py import Free, Problem, SecondOrder, solve


def from_rows(blocks, cost, A, b):
    """On vector blocks, laid end to end."""
    table = Problem.from_entries(blocks, 0, 0, 0, 0, 1.0, 0.0).blocks
    found = sparse.coo_array(sparse.vstack([sparse.csr_array(cost[None]), A]))
    block = table.block_of(found.col)
    index = found.col - table.starts[block]
    return Problem.from_entries(blocks, found.row - 1, block, index, index, found.data, b)


def planted_on_a_grid(side, seed):
    """Each cell has three free numbers, of which a cone sees only two combinations. Differences
    between neighbouring cells tie them. The optimum is planted, and its value is returned."""
    random, cells, eye = np.random.default_rng(seed), side * side, sparse.eye_array(side)
    step = sparse.eye_array(side - 1, side) - sparse.eye_array(side - 1, side, k=1)
    across, down = sparse.kron(eye, step), sparse.kron(step, eye)
    ties = sparse.vstack([sparse.kron(across, [[1, 0, 1]]), sparse.kron(down, [[0, 1, -1]])])
    seen = sparse.kron(sparse.eye_array(cells), [[0, 0, 0], [1, -1, 0], [0, 0, 2]])
    A = sparse.block_array([[ties, None], [seen, -sparse.eye_array(3 * cells)]], format="csr")
    angles, binds = random.uniform(0, 7, cells), random.random((cells, 1)) < 0.6
    rim = np.c_[np.ones(cells), np.cos(angles), np.sin(angles)]
    x = np.append(random.normal(size=3 * cells), np.where(binds, rim, rim * [1, 0.5, 0.5]))
    z = np.append(np.zeros(3 * cells), binds * rim * [1, -1, -1])
    cost = z + A.T @ random.normal(size=A.shape[0])
    return from_rows([Free(3 * cells), *[SecondOrder(3)] * cells], cost, A, A @ x), cost @ x


@pytest.mark.parametrize(("side", "seed"), [(8, 0), (14, 1), (25, 2)])
def test_a_grid_of_free_numbers(side, seed):
    problem, value = planted_on_a_grid(side, seed)
    result = solve(problem, "ipm", normal_equations="tree")
    assert (result.status, result.objective) == ("optimal", pytest.approx(value, rel=1e-6))
    assert result.iterations < 25


@given(st.integers(0, 1000), st.integers(2, 12))
def test_implied_rows_leave_the_multipliers_small(seed, rank):
    random = np.random.default_rng(seed)
    A = random.normal(size=(2 * rank, rank))
    x, y = random.normal(size=rank), random.normal(size=2 * rank)
    result = solve(from_rows([Free(rank)], A.T @ y, sparse.csr_array(A), A @ x))
    assert (result.status, result.objective) == ("optimal", pytest.approx(y @ A @ x, abs=1e-6))
    assert abs(result.y).max() < 100 * abs(y).max()
