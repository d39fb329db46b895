"""The kernels of the search for symmetries and faces, against NumPy and a linear program."""

import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse
from scipy.optimize import linprog

from cdcs_py.base.arrays import offsets
from cdcs_py.kernels.structure.congruence import SparseBasis, congruences
from cdcs_py.kernels.structure.hashing import numbered
from cdcs_py.kernels.structure.polyhedra import NO, SMALL, has_positive_point
from cdcs_py.kernels.structure.sieve import rule_out_signs, single_solutions
from cdcs_py.presolve.faces.data import Data
from cdcs_py.presolve.faces.program import by_linear_program
from cdcs_py.presolve.faces.search import in_few_dimensions
from cdcs_py.presolve.faces.system import System
from tests.dense import dense_data
from tests.planted import planted

SEEDS = st.integers(0, 10**6)


@given(SEEDS, st.sampled_from([0, 5, 3000, 40_000]))
def test_keys_are_numbered_by_their_first_occurrence(seed, count):
    keys = np.random.default_rng(seed).integers(-count - 1, count + 1, count) << seed % 40
    labels, firsts = numbered(keys)
    np.testing.assert_array_equal(firsts, np.sort(np.unique(keys, return_index=True)[1]))
    np.testing.assert_array_equal(keys[firsts][labels], keys)


@given(SEEDS)
def test_congruences_are_the_diagonal_blocks_of_the_products(seed):
    random = np.random.default_rng(seed)
    block = np.repeat(np.arange(3), [1, 4, 2])
    W = sparse.csr_array(random.normal(size=(9, 7)) * (random.random((9, 7)) < 0.5))
    upper = np.triu(random.normal(size=(4, 9, 9)) * (random.random((4, 9, 9)) < 0.3))
    row, u, v = (np.ascontiguousarray(part) for part in np.nonzero(upper))
    first = np.searchsorted(block, block)
    base = offsets(np.arange(7) - first + 1)[:-1] - first
    compressed = W.indptr.astype(np.int64), W.indices.astype(np.int64), W.data
    basis = SparseBasis(*compressed, block, base, np.ones(7))
    starts = np.searchsorted(row, np.arange(5))
    places, values = congruences(starts, u, v, upper[row, u, v], basis, 0.0, 1000)
    found = np.zeros((4, 7, 7))
    found[tuple(places.T)] = values
    whole = W.toarray().T @ (upper + np.triu(upper, 1).mT) @ W.toarray()
    np.testing.assert_allclose(found, np.tril(whole * (block == block[:, None])), atol=1e-12)


@given(SEEDS)
def test_the_coordinates_give_the_rows_and_the_objective(seed):
    problem, _ = planted(seed, maximize=seed % 2 == 1)
    data, random = Data.of(problem), np.random.default_rng(seed)
    x = random.normal(size=len(data.c))
    upper = data.matrix(x, problem.blocks.vertices).toarray()
    X, starts, values = upper + np.triu(upper, 1).conj().T, problem.blocks.starts, 0
    for part, a, b in zip(dense_data(problem), starts, starts[1:]):
        own = X[a:b, a:b] if part.ndim == 3 else X.diagonal()[a:b]
        values = values + (part.conj().reshape(len(part), -1) @ own.ravel()).real
    rows = np.bincount(data.row, data.value * x[data.column], problem.rows)
    np.testing.assert_allclose(np.append(problem.sign * data.c @ x, rows), values, atol=1e-10)


def small_system(seed):
    """Its first four sums must not be negative. About half such systems have a solution."""
    random = np.random.default_rng(seed)
    shape = 4 + random.integers(5), random.integers(2, 9)
    M = random.integers(-2, 3, shape) * (random.random(shape) < 0.5) * 1.0
    bounded = np.array([np.ones(shape[0], bool), np.arange(shape[0]) >= 4])
    slopes = random.integers(-1, 2, shape[1]) * 1.0
    gains = np.where(random.random((2, shape[1])) < 0.8, [slopes, -slopes], -np.inf)
    condition, unknown = (part.astype(np.int32) for part in np.nonzero(M))
    ends = np.where(-np.inf < gains[::-1].T, [-1, 1], 0)
    floors = -np.vstack([M[:4], slopes])
    best = linprog(floors.sum(0), floors, np.zeros(5), M[4:], np.zeros(len(M) - 4), ends)
    return System(unknown, condition, M[condition, unknown], gains, bounded), best.fun < -1e-9


def test_the_quick_tests_rule_out_most_systems_and_none_with_a_solution():
    undecided = solvable = 0
    for system, has_solution in map(small_system, range(400)):
        *left, is_open = rule_out_signs(*system, np.ones(4, bool))
        answer, *small = has_positive_point(*left, is_open)
        is_ruled_out = (in_few_dimensions(*small) if answer == SMALL else answer) == NO
        assert not (has_solution and is_ruled_out)
        undecided += not (has_solution or is_ruled_out)
        solvable += has_solution
        assert system.shown_by(single_solutions(*left, 4)) is not None
        if has_solution:
            shown = system.shown_by(by_linear_program(System(*left), is_open))
            assert shown.positive[:4].any() or shown.gains
    assert solvable > 100 and undecided < 5
