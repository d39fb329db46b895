import pickle
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse

from cdcs_py import (
    PSD,
    Free,
    HermitianPSD,
    InputError,
    InputWarning,
    Nonnegative,
    Problem,
    SecondOrder,
)
from tests.io.samples import assert_holds, assert_sound, matrices, mixed_problem

C = np.array([[2, -1, 0], [-1, 3, 4], [0, 4, 0]])
EYE = np.eye(3)
NAN = np.diag([1, np.nan, 1])


def read_only(array):
    array = array.astype(float)
    array.flags.writeable = False
    return array


def untidy(array):
    """Unsorted and repeated indices, and explicit zeros."""
    n = len(array)
    data = np.hstack([array[:, ::-1] - 1.0, np.ones((n, n))]).ravel()
    indices = np.tile(np.r_[np.arange(n)[::-1], np.arange(n)], n)
    return sparse.csr_array((data, indices, 2 * n * np.arange(n + 1)))


FORMS = [
    np.ndarray.tolist,
    lambda a: tuple(map(tuple, a)),
    lambda a: [[Fraction(int(v)) for v in row] for row in a],
    lambda a: a.astype(np.int8),
    lambda a: a.astype(np.float32),
    lambda a: a.astype(">f8"),
    lambda a: sparse.csr_matrix(a).todense(),
    np.asfortranarray,
    read_only,
    untidy,
    *(
        getattr(sparse, f"{layout}_{kind}")
        for layout in ("csr", "csc", "coo", "lil", "dok", "dia", "bsr")
        for kind in ("array", "matrix")
    ),
]


@pytest.mark.parametrize("form", FORMS)
def test_every_form_of_matrix_gives_the_same_problem_and_is_left_alone(form):
    given = form(C)
    before = pickle.dumps(given)
    problem = Problem.from_matrices(given, [form(EYE), given], [1, 2])
    assert problem.blocks == [PSD(3)]
    assert_sound(problem)
    assert_holds(problem, [[C], [EYE], [C]])
    assert pickle.dumps(given) == before


def test_blocks_are_inferred_from_whichever_matrix_has_them():
    twist = np.array([[0, 1j], [-1j, 2]])
    problem = Problem.from_matrices(
        [C.tolist(), None, np.eye(2)], [[None, [1, 2], twist], None], lower=0, upper=[1, np.inf]
    )
    assert problem.blocks == [PSD(3), Nonnegative(2), HermitianPSD(2)]
    assert_sound(problem)
    assert_holds(problem, [[C, 0, np.eye(2)], [0, [1, 2], twist], [0, 0, 0]])
    assert (problem.lower.tolist(), problem.upper.tolist()) == ([0, 0], [1, np.inf])


def test_stated_blocks_tell_two_vectors_from_a_matrix():
    data = [[1, 2], [2, 4]]
    assert Problem.from_matrices(data, []).blocks == [PSD(2)]
    problem = Problem.from_matrices(data, [], blocks=[Free(2), SecondOrder(2)])
    assert_holds(problem, [data])


@pytest.mark.parametrize("form", [np.array, sparse.csr_matrix, list])
def test_a_linear_program_takes_one_matrix_of_rows(form):
    problem = Problem.from_matrices([1, 2, 3], form([[1, 0, 1], [0, 5, 0]]), [[1], [2]])
    assert_holds(problem, [[[1, 2, 3]], [[1, 0, 1]], [[0, 5, 0]]])


def test_rows_may_be_stacked_generated_or_wrapped():
    for As in np.stack([EYE, C]), iter([EYE, C]), [[EYE], [C]]:
        assert_holds(Problem.from_matrices(None, As, 1), [[0], [EYE], [C]])


@pytest.mark.parametrize("dtype", [np.float32, float, complex])
def test_rounding_is_not_asymmetry(dtype):
    rng = np.random.default_rng(0)
    Q = (rng.normal(size=(20, 20)) * (1 + 2j if dtype is complex else 1)).astype(dtype)
    A = Q @ np.diag(rng.normal(size=20).astype(dtype)) @ Q.conj().T
    assert (A != A.conj().T).any()
    problem = Problem.from_matrices(A, [])
    assert_sound(problem)
    np.testing.assert_allclose(matrices(problem)[0][0], A, atol=1e-4)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"C": np.triu(C)}, r"C is not symmetric: entry \(0, 1\) is -1.0 and entry \(1, 0\) is 0"),
        ({"As": [EYE, 1e-12 * np.tril(C)]}, r"As\[1\] \(row 1\) is not symmetric"),
        ({"As": [EYE, np.diag([1e9, 0, 0]) + np.eye(3, k=1)]}, r"As\[1\].* not symmetric"),
        ({"As": [EYE, 1j * EYE]}, r"As\[1\].* not Hermitian"),
        ({"As": [EYE, sparse.csr_array(NAN)]}, r"As\[1\] \(row 1\).*\(1, 1\) is NaN"),
        ({"C": NAN}, "C: .*NaN"),
        ({"As": [EYE, np.eye(2)]}, r"As\[1\].*shape \(2, 2\)"),
        ({"As": EYE}, "list of matrices"),
        ({"As": sparse.csr_array(EYE)}, "list of matrices"),
        ({"As": None}, "As is of type"),
        ({"As": [EYE, [EYE, EYE]]}, "lists 2 blocks"),
        ({"C": [C, C]}, r"As\[0\].* each of the 2 blocks"),
        ({"C": np.ones((2, 3))}, "square"),
        ({"C": [[1, 2], [3]]}, "C is not a rectangular"),
        ({"C": "text"}, "C must hold numbers"),
        ({"C": None, "As": [None, None]}, "give blocks="),
        ({"C": 1j * np.triu(C, 1) - 1j * np.tril(C, -1), "blocks": PSD(3)}, "may be complex"),
        ({"b": [1, np.nan]}, r"b\[1\].*row 1.*NaN"),
        ({"b": [1, np.inf]}, r"b\[1\].*finite"),
        ({"b": [1, None]}, "b must hold numbers"),
        ({"b": [1]}, "b has shape"),
        ({"b": [1, 1j]}, "b is complex"),
        ({"b": None}, "no bounds"),
        ({"lower": 0}, "not both"),
        ({"b": None, "lower": [0, 2], "upper": 1}, "row 1 cross"),
        ({"b": None, "lower": np.inf}, r"lower\[0\]"),
        ({"offset": np.nan}, "offset"),
        ({"maximize": "no"}, "maximize"),
    ],
)
def test_bad_matrices_are_named(change, message):
    with pytest.raises(InputError, match=message):
        Problem.from_matrices(**{"C": C, "As": [EYE, C], "b": [1, 2], **change})


@given(st.integers(0, 10**6), st.integers(0, 60))
def test_entries_add_up_to_the_dense_matrices(seed, count):
    rng = np.random.default_rng(seed)
    row, block, i, j = rng.integers([-1, 0, 0, 0], 3, size=(count, 4)).T
    j = np.where(block == 1, i, j)
    value = rng.integers(-2, 3, count) + 1j * rng.integers(1, 99, count) * ((block == 2) & (i != j))
    expected = np.zeros((4, 3, 3, 3), dtype=complex)
    np.add.at(expected, (row + 1, block, i, j), value)
    np.add.at(expected, (row + 1, block, j, i), value.conj() * (i != j))
    problem = Problem.from_entries(
        [PSD(3), Free(3), HermitianPSD(3)], row, block, i, j, value, np.zeros(3)
    )
    assert_sound(problem)
    assert_holds(problem, [[a, b.diagonal(), c] for a, b, c in expected])


def test_entries_sort_where_one_key_would_overflow():
    n = 40_000_000
    problem = Problem.from_entries(PSD(n), [9000, 7000, 9000, -1], 0, n - 1, [5, 6, 5, 7], 1.0, 0)
    assert_sound(problem)
    assert problem.rows == 9001
    assert problem.entries.i.tolist() == [7, 6, 5]
    assert problem.entries.value.tolist() == [1, 1, 2]


def test_both_triangles_of_a_matrix_get_a_warning():
    i, j = C.nonzero()
    with pytest.warns(InputWarning, match="counts twice"):
        problem = Problem.from_entries(PSD(3), -1, 0, i, j, C[i, j])
    assert_holds(problem, [[2 * C - np.diag(C.diagonal())]])


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"row": [0, 2]}, "position 1.*no row 2"),
        ({"row": [0, -2]}, "no row -2"),
        ({"row": [0, 2**40], "b": 1}, "limit"),
        ({"block": [0, 2]}, "no block 2"),
        ({"i": [0, 2**32]}, "outside block 0"),
        ({"j": np.array([0, 2**64 - 1], dtype=np.uint64)}, "outside block 0"),
        ({"j": [-1, 0]}, "position 0.*outside"),
        ({"block": 1}, "off the diagonal"),
        ({"i": [0, 0.5]}, r"i\[1\] is 0.5"),
        ({"i": [0, 0, 0]}, "i has shape"),
        ({"value": [1, np.inf]}, "inf"),
        ({"value": [1j, 1]}, "may be complex"),
        ({"row": 0, "j": 0, "value": 1e308}, "overflows"),
    ],
)
def test_bad_entries_are_named(change, message):
    good = {"row": [0, 1], "block": 0, "i": [0, 0], "j": [0, 1], "value": [1, 2], "b": [1, 1]}
    with pytest.raises(InputError, match=message):
        Problem.from_entries([PSD(2), Free(2)], **{**good, **change})


def test_a_problem_shares_no_memory_with_its_arguments():
    index, value, b = np.zeros(1, dtype=np.int32), np.ones(1), np.ones(1)
    problem = Problem.from_entries(PSD(2), index, index, index, index, value, b)
    index[0], value[0], b[0] = 1, 5, 5
    assert_holds(problem, [[0], [np.diag([1, 0])]])
    assert problem.lower[0] == 1


def test_a_problem_pickles_and_stays_read_only():
    problem, _ = mixed_problem(maximize=True)
    copy = pickle.loads(pickle.dumps(problem))
    assert_sound(copy)
    assert_holds(copy, matrices(problem))
    assert (copy.maximize, copy.offset) == (True, 10)
    assert repr(copy).startswith("Problem('mixed', maximize, blocks=[PSD(3), Free(1),")


def test_updates_replace_only_what_is_given():
    problem = Problem.from_matrices(C, [EYE, C], [1, 2], offset=3)
    moved = problem.updated(lower=0)
    assert moved.entries is problem.entries
    assert (moved.lower.tolist(), moved.upper.tolist(), moved.offset) == ([0, 0], [1, 2], 3)
    assert problem.updated(offset=0).offset == 0
    assert_holds(problem.updated(C=EYE), [[EYE], [EYE], [C]])
    assert_holds(problem.updated(As=[C], b=5), [[C], [C]])
    assert_sound(problem.updated(C=0 * C, As=[C, EYE]))
    assert_holds(problem, [[C], [EYE], [C]])
    for change in {"As": [C]}, {"lower": 9}, {"C": np.eye(2)}:
        with pytest.raises(InputError):
            problem.updated(**change)


def test_indices_from_a_packed_big_endian_record():
    n = 20_000
    record = np.zeros(n, [("flag", "u1"), ("k", ">u4")])
    k = record["k"]
    k[:] = np.arange(n)
    problem = Problem.from_entries(PSD(n), k, 0, k, k, 1.0, np.ones(n))
    assert problem.entries.row.tolist() == problem.entries.i.tolist() == list(range(n))
