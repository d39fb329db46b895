"""SeDuMi problems in MATLAB files, and results in SeDuMi's layout."""

from typing import IO, TYPE_CHECKING, Any

import numpy as np
import scipy.io
from scipy import sparse

from cdcs_py.base.arrays import Array, inverse, offsets, ranges
from cdcs_py.base.limits import MAX_INDEX, require_memory
from cdcs_py.cones.block import Kind, SecondOrder
from cdcs_py.errors import InputError
from cdcs_py.io.matlab import load_mat
from cdcs_py.io.standard import Slacks, with_sense, without_squares
from cdcs_py.problem import OBJECTIVE, Blocks, Problem, has_squares, sedumi_cone

if TYPE_CHECKING:
    from cdcs_py.result import Result


def parse_sedumi(data: bytes, label: str, name: str) -> Problem:
    """The problem in a MATLAB file: `A` or `At`, `b`, `c` and `K`, on their own or in a struct."""
    variables = load_mat(data, label)
    structs = [v for v in variables.values() if isinstance(v, dict) and "K" in v]
    if "K" not in variables and len(structs) == 1:
        variables = structs[0]
    known = {key: value for key, value in variables.items() if value is not None}
    for options in (("At", "A"), ("b",), ("c", "C"), ("K",)):
        if not any(option in known for option in options):
            raise InputError(
                f"{label}: SeDuMi data is A or At, b, c and a struct K, but {options[-1]} is "
                f"missing or of another type. The file holds {list(variables)[:20]}."
            )
    A = known.get("A", known.get("At"))
    if "A" not in known and hasattr(A, "T"):
        A = known["At"].T.conj()
    c = known.get("c", known.get("C"))
    try:
        return Problem.from_sedumi(A, known["b"], c, known["K"], name=name)
    except InputError as error:
        raise InputError(f"{label}: {error}") from None


def write_sedumi(problem: Problem, file: IO[bytes]) -> None:
    """Write any problem as a minimization with equalities: `At`, `b`, `c` and `K`."""
    stated = with_sense(Slacks(without_squares(problem)).equalities(), maximize=False)
    blocks, orders = stated.blocks, stated.blocks.orders
    starts, size = _layout(blocks)
    if size > MAX_INDEX:
        raise InputError(
            f"SeDuMi's x would have {size:,} elements, above the limit of {MAX_INDEX:,} in a "
            "MATLAB file. Write an SDPA file, or convert the problem to smaller blocks first."
        )
    row, block, i, j, value = stated.entries
    stride = np.where(blocks.is_matrix, orders, 0)[block]
    off = i != j
    place = np.concatenate([starts[block] + i + j * stride, (starts[block] + j + i * stride)[off]])
    column = np.concatenate([row, row[off]]) - OBJECTIVE
    value = np.concatenate([value, value[off].conj()])
    data = sparse.csc_array((value, (place, column)), shape=(size, stated.rows + 1))
    K = {
        "f": orders[blocks.is_free].sum(),
        "l": orders[blocks.is_nonnegative].sum(),
        "q": orders[blocks.are(SecondOrder)],
        "s": orders[blocks.is_matrix],
        "scomplex": np.flatnonzero(blocks.is_hermitian[blocks.is_matrix]) + 1,
    }
    variables: dict[str, Any] = {
        "At": data[:, 1:],
        "b": stated.lower.reshape(-1, 1),
        "c": data[:, :1],
        "K": {field: np.asarray(sizes, dtype=float) for field, sizes in K.items()},
        "objective_sign": problem.sign,
        "objective_offset": problem.offset,
    }
    scipy.io.savemat(file, variables, do_compression=True)


def to_sedumi(problem: Problem, result: "Result") -> tuple[Array, Array]:
    """A result as SeDuMi's vectors `x` and `y`, with each matrix completed, column by column.

    The layout is that of the data given to `from_sedumi` or read from a MATLAB file. For any other
    problem it is that of the file which `write` makes.
    """
    # These load Numba, which reading and writing a problem do without.
    from cdcs_py.io.points import completed
    from cdcs_py.result import solution_of

    solution_of(result).require_fit(problem, "The result")
    if has_squares(problem) or problem.blocks.is_triples.any():
        raise InputError(
            "SeDuMi's x has no place for squared rows, or for exponential or power cones."
        )
    blocks, cone, y = problem.blocks, sedumi_cone(problem), problem.sign * result.y
    require_memory("SeDuMi's x, in which matrices are dense,", 96 * int(blocks.dense_sizes.sum()))
    _, block, i, j, value = completed(solution_of(result))
    slacks = Slacks(problem)
    stated = slacks.equalities()
    starts, size = _layout(stated.blocks)
    x = np.zeros(size, dtype=value.dtype)
    stride = np.where(blocks.is_matrix, blocks.orders, 0)
    x[starts[block] + j + i * stride[block]] = value.conj()
    x[starts[block] + i + j * stride[block]] = value
    if stated is not problem:
        row, block, i, j, value = problem.entries
        terms = (value.conj() * x[starts[block] + i + j * stride[block]]).real * (2 - (i == j))
        activity = np.bincount(row - OBJECTIVE, terms, minlength=problem.rows + 1)[1:]
        added = ranges(starts[len(blocks) :], stated.blocks.orders[len(blocks) :])
        x[added] = slacks.values(activity, is_ray=result.certificate is not None)
        return x, slacks.multipliers(y)
    if cone is not None:
        vectors = cone.vector_map()
        x = np.concatenate([vectors @ x[: vectors.shape[1]], x[vectors.shape[1] :]])
        if len(cone.ycomplex):
            y, imaginary = np.split(y.astype(complex), [-len(cone.ycomplex)])
            y[cone.ycomplex] += 1j * imaginary
    return x, y


def _layout(blocks: Blocks) -> tuple[Array, int]:
    """Where each block starts in an `x` ordered by kind, and the length of `x`."""
    order = np.argsort(np.minimum(blocks.kinds, Kind.PSD), kind="stable")
    packed = offsets(blocks.dense_sizes[order])
    return packed[inverse(order)], int(packed[-1])
