"""Small problems, files and results with known content, and dense views of them."""

import numpy as np

import cdcs_py as cdcs
from cdcs_py.chordal.build import clique_tree
from cdcs_py.cones.block import Kind
from cdcs_py.problem.blocks import Blocks
from cdcs_py.result import Errors, History, Progress, Result, Status
from cdcs_py.solution.solution import CliqueSolution

# Entries start on line 5; a line added at the end is line 12.
SDPA = """\
2
2
3 -2
1.5 -2.25
0 1 1 1 0.5
0 1 1 2 -0.25
0 2 2 2 4.0
1 1 1 1 1.0
1 1 2 3 0.125
2 1 3 3 1.0
2 2 1 1 -3.0
"""
SDPA_DENSE = """\
2 = mDIM
2 = nBLOCK
(3, -2) = bLOCKsTRUCT
{1.5, -2.25}
{ { {0.5, -0.25, 0},
    {-0.25, 0, 0},
    {0, 0, 0} }
  {0, 4} }
{ { {1, 0, 0}, {0, 0, 0.125}, {0, 0.125, 0} } {0, 0} }
{ { {0, 0, 0}, {0, 0, 0}, {0, 0, 1} } {-3, 0} }
"""
# Its optimum is the largest eigenvalue of the first block of C, which is 6.
SDPA_COMPLEX = """\
2
3
2 -1 2
1.0 0.0
0 1 1 1 1+0j
0 1 1 2 3+4j
0 1 2 2 1-0j
1 1 1 1 1+0j
1 1 2 2 1+0j
1 2 1 1 1.0
1 3 1 1 1+0j
1 3 2 2 1+0j
2 3 1 2 -0.5j
"""
SDPA_MATRICES = [
    [[[0.5, -0.25, 0], [-0.25, 0, 0], [0, 0, 0]], [0, 4]],
    [[[1, 0, 0], [0, 0, 0.125], [0, 0.125, 0]], [0, 0]],
    [[[0, 0, 0], [0, 0, 0], [0, 0, 1]], [-3, 0]],
]


def matrices(problem):
    """C and then each row, as dense arrays by block."""
    dtype = problem.entries.value.dtype
    found = [
        [np.zeros((b.order,) * (1 + b.is_matrix), dtype) for b in problem.blocks]
        for _ in range(problem.rows + 1)
    ]
    for row, block, i, j, value in zip(*problem.entries):
        array = found[row + 1][block]
        if array.ndim == 1:
            array[i] = value
        else:
            array[j, i], array[i, j] = np.conj(value), value
    return found


def assert_holds(problem, expected):
    found = matrices(problem)
    assert len(found) == len(expected)
    for row, wanted in zip(found, expected):
        assert len(row) == len(wanted)
        for block, array in zip(row, wanted):
            np.testing.assert_allclose(block, array, rtol=1e-14, atol=1e-15)


def assert_sound(problem):
    """The invariants of a Problem, on which compiled loops rely."""
    row, block, i, j, value = problem.entries
    assert all(index.dtype == np.int32 for index in (row, block, i, j))
    assert value.dtype == (complex if Kind.HERMITIAN in problem.blocks.kinds else float)
    keys = list(zip(row.tolist(), block.tolist(), i.tolist(), j.tolist()))
    assert keys == sorted(set(keys))
    assert ((row >= -1) & (row < problem.rows)).all()
    assert ((block >= 0) & (block < len(problem.blocks))).all()
    assert ((i >= 0) & (i <= j) & (j < problem.blocks.orders[block])).all()
    kinds = problem.blocks.kinds[block]
    assert ((kinds >= Kind.PSD) | (i == j)).all()
    assert not value.imag[(kinds != Kind.HERMITIAN) | (i == j)].any()
    assert np.isfinite(value).all() and value.all()
    assert (problem.lower <= problem.upper).all()
    for array in (*problem.entries, problem.lower, problem.upper):
        assert array.flags.c_contiguous and not array.flags.writeable


def mixed_problem(maximize=False):
    """Every kind of block and of row, and its optimum in closed form.

    The blocks are independent. Minimizing: f = -2; n = (0, 3) by the upper bound; the cone's head
    is |(3, 4)| = 5; each matrix is its least eigenvector times a trace at the relevant bound.
    """
    blocks = [
        cdcs.PSD(3),
        cdcs.Free(1),
        cdcs.SecondOrder(3),
        cdcs.HermitianPSD(2),
        cdcs.Nonnegative(2),
        cdcs.SecondOrder(1),
    ]
    path = np.array([[2, -1, 0], [-1, 2, -1], [0, -1, 2]])  # least eigenvalue 2 - sqrt 2
    twist = np.array([[1, 3 + 4j], [3 - 4j, 1]])  # least eigenvalue -4
    C = [path, [1], [1, 0, 0], twist, [1, -1], [2]]
    inf = np.inf
    rows = [
        (0, np.eye(3), 2, 7),
        (1, [1], -2, inf),
        (1, [5], -inf, inf),
        (2, [0, 1, 0], 3, 3),
        (2, [0, 0, 1], -4, -4),
        (3, np.eye(2), 1, 1.5),
        (4, [1, 1], -inf, 3),
        (5, [1], 0.5, inf),
    ]
    sign = -1 if maximize else 1
    problem = cdcs.Problem.from_matrices(
        [sign * np.array(part) for part in C],
        [[data if k == block else None for k in range(6)] for block, data, _, _ in rows],
        lower=[row[2] for row in rows],
        upper=[row[3] for row in rows],
        maximize=maximize,
        offset=10,
        blocks=blocks,
        name="mixed",
    )
    return problem, 10 + sign * (2 * (2 - np.sqrt(2)) - 2 + 5 - 6 - 3 + 1)


def made_up_result(block=cdcs.HermitianPSD, status=Status.OPTIMAL):
    """A result on a path of 3 vertices and a vector of 2, with its dense X and Z of block 0."""
    u = np.array([1, 2j, -1 + 1j] if block is cdcs.HermitianPSD else [1.0, 2.0, -1.0])
    X = np.outer(u, u.conj())
    Z = X * (abs(np.subtract.outer(range(3), range(3))) <= 1) + 5 * np.eye(3)
    tree = clique_tree(5, np.array([0, 1]), np.array([1, 2]))

    def on_pattern(matrix, vector):
        whole = np.diag(np.array([0, 0, 0, *vector], dtype=u.dtype))
        whole[:3, :3] = matrix
        return whole[tree.entries()]

    blocks = Blocks.of([block(3), cdcs.Nonnegative(2)])
    point = CliqueSolution(
        blocks, tree, on_pattern(X, [7, 0]), np.array([0.5, -1.5]), on_pattern(Z, [0, 8])
    )
    rows = [
        Progress(1, 0.25, "admm-primal", 3.0, 1.0, 0.1, 0.2, 0.3, np.nan, "admm-primal"),
        Progress(2, 0.5, "ipm", 2.5, 2.25, 1e-8, 2e-8, 3e-8, np.nan, "ipm"),
    ]
    result = Result(
        status=status,
        method="refine",
        tol=1e-7,
        objective=2.5,
        dual_objective=2.25,
        errors=Errors(1e-8, 2e-8, 3e-8),
        iterations=2,
        seconds=0.75,
        timings={"setup": 0.25, "iterations": 0.5},
        history=History.of(rows),
        message="Solved.",
        name="Lovász $1",
        _solution=point,
        _ray_residual=1e-9,
    )
    return result, X, Z


CBF = """# Four small problems, side by side.
VER
3

OBJSENSE
MIN

PSDVAR
1
2

VAR
4 2
F 1
EXP 3

PSDCON
1
2

CON
3 1
L= 3

OBJFCOORD
3
0 0 0 2.0
0 1 0 1.0
0 1 1 2.0

OBJACOORD
2
0 1
1 1

OBJBCOORD
0.5

FCOORD
2
0 0 0 0 1
0 0 1 1 1

ACOORD
2
1 2 1.0
2 3 1.0

BCOORD
3
0 -1
1 -1
2 -1

HCOORD
2
0 0 0 0 1
0 0 1 1 1

DCOORD
1
0 1 0 3.0
"""
