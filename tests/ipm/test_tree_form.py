"""The tree form against Zhang and Lavaei's dualized normal matrix, and their two examples."""

import numpy as np
import pytest
import scipy.linalg
from scipy import sparse

from cdcs_py import PSD, Problem, Solver, solve
from cdcs_py.chordal.build import clique_tree
from cdcs_py.cones.product import Scaling
from cdcs_py.ipm.standard import Standard
from cdcs_py.ipm.tree.condensation import Condensation
from cdcs_py.ipm.tree.newton import TreeNewton
from cdcs_py.ipm.tree.symbolic import Symbolic
from cdcs_py.models import opf_problem
from cdcs_py.prepare.layout import Layout
from cdcs_py.runtime.threads import Workers
from tests.grids import mesh_case
from tests.packed import cliques_of, pack, unpack

N, CLIQUES = 10, [[0, 1, 2], [1, 2, 3, 4], [4, 5], [3, 4, 6], [6, 7, 8], [2, 3, 9]]


def analyzed(problem):
    entries = problem.entries
    layout = Layout(problem.blocks, clique_tree(problem.blocks.vertices, entries.i, entries.j))
    data = Standard(layout.decompose(problem)).data
    condensation = Condensation(data)
    return layout, data, condensation, Symbolic.best(data, condensation)


def one_row_per_clique(random, hermitian):
    As = np.zeros((len(CLIQUES), N, N), dtype=complex if hermitian else float)
    for A, clique in zip(As, CLIQUES):
        n = len(clique)
        A[np.ix_(clique, clique)] = unpack(random.normal(size=n * n), n, hermitian)
    return Problem.from_matrices(np.eye(N), list(As), np.ones(len(As)))


def places(data):
    """Where each clique lies in the stack."""
    return [np.arange(a, b) for a, b in zip(data.cones.starts, data.cones.starts[1:])]


def nesterov_todd(X, Z, hermitian):
    """The matrix of U -> W U W, where W X W = Z."""
    root = scipy.linalg.sqrtm(X)
    W = np.linalg.solve(root, scipy.linalg.sqrtm(root @ Z @ root)) @ np.linalg.inv(root)
    basis = np.eye(len(pack(X, hermitian)))
    return np.array([pack(W @ unpack(e, len(X), hermitian) @ W, hermitian) for e in basis])


@pytest.mark.parametrize("hermitian", [0, 1])
def test_the_direction_is_the_limit_of_the_dualized_normal_equations(hermitian):
    random = np.random.default_rng(0)
    _, data, condensation, symbolic = analyzed(one_row_per_clique(random, hermitian))
    cones, index = data.cones, data.index
    x = random.normal(size=len(data.c)) / 4
    x[index[cones.semidefinite.diagonals]] += 2
    z = 2 * cones.identity() + random.normal(size=cones.size) / 4
    newton = TreeNewton(data, Workers(1), Scaling(cones, Workers(1)), condensation, symbolic)
    assert newton.start(x, z)
    newton.factor()
    primal, right = random.normal(size=len(data.lower)), random.normal(size=cones.size)
    direction = newton.solve(primal, np.zeros_like(x), np.bincount(index, right))

    pairs = zip(cliques_of(cones, x[index]), cliques_of(cones, z))
    D = scipy.linalg.block_diag(*(nesterov_todd(X, Z, hermitian) for X, Z in pairs))
    A = np.zeros((len(primal), cones.size))
    for converted, row in zip(A, data.A.toarray()):
        home = next(p for p in places(data) if set(np.flatnonzero(row)) <= set(index[p]))
        converted[home] = row[index[home]]
    order, units = np.argsort(index), np.eye(cones.size)
    overlaps = np.array(
        [units[a] - units[b] for a, b in zip(order, order[1:]) if index[a] == index[b]]
    )
    for sigma in (1e3, 1e5, 1e7):
        H = D + sigma * A.T @ A + sigma * overlaps.T @ overlaps  # (24)
        step = np.linalg.solve(H, right + sigma * A.T @ primal)
        assert abs(step - direction.x[index]).max() < 20 / sigma
        assert abs(sigma * (primal - A @ step) - direction.y).max() < 20 / sigma


@pytest.mark.parametrize("hermitian", [0, 1])
def test_the_factor_has_no_block_outside_the_tree(hermitian):
    _, data, condensation, symbolic = analyzed(
        one_row_per_clique(np.random.default_rng(0), hermitian)
    )
    structure = symbolic.assembly(0, np.zeros(0))[0].structure
    held = [set(data.index[place]) for place in places(data)]
    entry_of = dict(zip(symbolic.order.unknown, condensation.columns))
    fronts = []
    for k, (first, stop) in enumerate(zip(symbolic.first, symbolic.first[1:])):
        later = structure.unknowns[structure.starts[k] : structure.starts[k + 1]]
        fronts.append({entry_of[u] for u in (*range(first, stop), *later) if u in entry_of})
    assert sorted(map(sorted, fronts)) == sorted(map(sorted, held))


def star(n):
    """Example 4, and its value."""
    b, leaves, vertices = np.random.default_rng(0).normal(size=n), np.arange(n), np.arange(n + 1)
    row = np.append(np.full(n + 1, -1), leaves)
    i, j = np.append(vertices, leaves), np.append(vertices, np.full(n, n))
    problem = Problem.from_entries(PSD(n + 1), row, 0, i, j, np.where(row < 0, 1, 0.5), b)
    return problem, lambda: 2 * np.linalg.norm(b)


def path(n):
    """Example 5, whose one row spans every clique, and its value."""
    random = np.random.default_rng(0)
    C, A = (
        sparse.diags_array([side, middle + random.random(n + 1), side], offsets=[-1, 0, 1])
        for side, middle in zip(random.uniform(-1, 1, (2, n)), (0, 2))
    )
    return Problem.from_matrices(C, [A], [1]), lambda: scipy.linalg.eigvalsh(
        C.toarray(), A.toarray()
    )[0]


@pytest.mark.parametrize("example", [star, path])
def test_the_factor_grows_linearly(example):
    sizes = [analyzed(example(n)[0])[3].factor_size / n for n in (100, 1000, 10_000)]
    assert max(sizes) < 1.05 * sizes[0] < 16


@pytest.mark.parametrize("threads", [1, 2])
@pytest.mark.parametrize("example", [star, path])
def test_the_examples_reach_their_values(example, threads):
    problem, value = example(600)
    result = solve(problem, "ipm", 1e-9, normal_equations="tree", threads=threads)
    assert result.status == "optimal"
    assert result.objective == pytest.approx(value(), rel=1e-7)


def test_local_rows_make_the_factor_smaller_and_give_the_same_direction():
    problem, random = opf_problem(mesh_case(6)), np.random.default_rng(0)
    layout = Layout(problem.blocks, Solver(problem, normal_equations="tree").analyze().engine_tree)
    data = Standard(layout.decompose(problem)).data
    condensation, x, z = Condensation(data), np.zeros(len(data.c)), data.cones.identity()
    x[data.index] = z
    primal, dual, sizes = random.normal(size=len(data.lower)), random.normal(size=len(x)), []
    for local in True, False:
        symbolic = Symbolic.best(data, condensation, local=local)
        assert symbolic.order.has_local_rows == local
        newton = TreeNewton(
            data, Workers(1), Scaling(data.cones, Workers(1)), condensation, symbolic
        )
        assert newton.start(x, z)
        newton.factor()
        step = newton.solve(primal, dual, 0 * dual)
        np.testing.assert_allclose(data.A @ step.x, primal, atol=1e-7)
        np.testing.assert_allclose(data.A.T @ step.y - data.counts * step.x, dual, atol=1e-7)
        sizes.append(symbolic.factor_size)
    assert sizes[0] < sizes[1]
