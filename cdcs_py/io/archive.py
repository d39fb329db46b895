"""Our own solution file: a whole `Result` as the plain arrays of a NumPy .npz archive."""

import zipfile
from dataclasses import fields
from io import BytesIO
from typing import IO, Any

import numpy as np

from cdcs_py.base.arrays import Array, owners
from cdcs_py.base.limits import MAX_ROWS, require_expansion_within, require_memory
from cdcs_py.chordal.pattern import SparsePattern
from cdcs_py.chordal.tree import CliqueTree
from cdcs_py.cones.block import Kind
from cdcs_py.errors import InputError
from cdcs_py.problem import Blocks
from cdcs_py.result import Errors, History, Progress, Result, Status, solution_of
from cdcs_py.solution.factored import FactoredSolution
from cdcs_py.solution.solution import CliqueSolution, Solution
from cdcs_py.solution.steps import PRIMAL, SIDES, FaceStep, Steps, stored_step

FORMAT = "cdcs-py result"
# Version 1 holds values on cliques, 2 a factor, and 3 the cones' parameters beside cliques.
# Version 4 holds any of these, and the names of the attempts. Version 5 adds the steps to a face.
VERSIONS = range(1, 6)

# The scalar fields of a Result, each with its kind of NumPy type.
_SCALARS = {
    "status": "U",
    "method": "U",
    "tol": "f",
    "objective": "f",
    "dual_objective": "f",
    "iterations": "i",
    "seconds": "f",
    "message": "U",
    "name": "U",
}
_TREE = ("order", "first", "starts", "members", "parent")
_PATTERN = ("columns", "members")
_TYPES: dict[str, Any] = {"U": np.str_, "f": np.float64, "i": np.int64, "c": np.complex128}


def is_archive(data: bytes) -> bool:
    return data.startswith(b"PK\x03\x04")


def write_archive(result: Result, file: IO[bytes]) -> None:
    point = solution_of(result)
    arrays: dict[str, Any] = {
        "format": FORMAT,
        "version": VERSIONS[-1],
        **{key: _TYPES[kind](getattr(result, key)) for key, kind in _SCALARS.items()},
        "errors": np.array(result.errors, dtype=float),
        "ray_residual": result.certificate.residual if result.certificate else np.nan,
        "timings_phase": np.array(list(result.timings), dtype=str),
        "timings_seconds": np.array(list(result.timings.values()), dtype=float),
        **{f"history_{f.name}": getattr(result.history, f.name) for f in fields(History)},
        "block_kinds": point.blocks.kinds,
        "block_orders": point.blocks.orders,
        "block_alphas": point.blocks.parameters,
        "y": point.y,
        **_face_arrays(result.face or ()),
    }
    if isinstance(point, FactoredSolution):
        arrays |= {f"pattern_{key}": getattr(point.support, key) for key in _PATTERN}
        arrays["factor"] = point.U
    else:
        point = point.on_cliques()
        arrays |= {f"tree_{key}": getattr(point.tree, key) for key in _TREE}
    np.savez(file, **arrays, x=point.x, z=point.z)


def _face_arrays(steps: Steps) -> dict[str, Array]:
    """The nonzeros of all the steps, end to end."""
    sizes, u, v, values = zip(*map(stored_step, steps)) if steps else ((),) * 4
    none = np.zeros(0, dtype=np.int64)
    return {
        "face_sides": np.array([step.side for step in steps], dtype=str),
        "face_sizes": np.array(sizes, dtype=np.int64),
        "face_counts": np.array(list(map(len, u)), dtype=np.int64),
        "face_i": np.concatenate([none, *u]),
        "face_j": np.concatenate([none, *v]),
        "face_values": np.concatenate([np.zeros(0), *values]),
    }


def parse_archive(data: bytes, name: str) -> Result:
    """The result in an archive, checked so that compiled loops can trust its indices."""
    if not is_archive(data):
        raise InputError(f"{name}: not a .npz solution file; only those hold a whole result.")
    stored = _Stored(data, name)
    try:
        if "format" not in stored.arrays or stored.scalar("format", "U") != FORMAT:
            raise InputError("this archive is not a solution saved by cdcs-py.")
        if (version := stored.scalar("version", "i")) not in VERSIONS:
            raise InputError(
                f"the file has format version {version}, and this release reads versions "
                f"{VERSIONS[0]} to {VERSIONS[-1]}; upgrade cdcs-py."
            )
        _migrate(stored.arrays, version)
        return _result(stored)
    except InputError as error:
        raise InputError(f"{name}: {error}") from None


def _migrate(arrays: dict[str, Any], version: int) -> None:
    """Add what an earlier version lacks. Its attempts take the names of their phases."""
    if version < 3:
        arrays["block_alphas"] = np.zeros(0)
    if version < 4:
        arrays["history_attempt"] = arrays.get("history_phase")
    if version < 5:
        arrays |= _face_arrays(())


class _Stored:
    """The arrays of an archive, handed out only with the expected type and shape."""

    def __init__(self, data: bytes, name: str) -> None:
        try:
            with zipfile.ZipFile(BytesIO(data)) as archive:
                size = sum(member.file_size for member in archive.infolist())
                require_expansion_within(name, len(data), size)
                require_memory(f"{name}: loading", 3 * size)
            with np.load(BytesIO(data), allow_pickle=False) as loaded:
                self.arrays = dict(loaded)
        except InputError:
            raise
        except Exception as error:  # damage surfaces as a dozen kinds of exception
            raise InputError(f"{name}: not a readable .npz solution file ({error}).") from None

    def scalar(self, key: str, kind: str) -> Any:
        return self._array(key, kind, 0).item()

    def vector(self, key: str, kinds: str, length: int | None = None) -> Array:
        array = self._array(key, kinds, 1)
        if length is not None and len(array) != length:
            raise InputError(f"the array {key} has length {len(array):,}, not {length:,}.")
        return array

    def matrix(self, key: str, kinds: str, rows: int) -> Array:
        array = self._array(key, kinds, 2)
        if len(array) != rows or array.size == 0:
            raise InputError(f"the array {key} has shape {array.shape}, not {rows:,} rows.")
        return np.ascontiguousarray(array)

    def _array(self, key: str, kinds: str, dimensions: int) -> Array:
        array = self.arrays.get(key)
        if not isinstance(array, np.ndarray):
            raise InputError(f"the array {key} is missing.")
        if array.dtype.kind not in kinds or array.ndim != dimensions or array.itemsize == 0:
            raise InputError(f"the array {key} has the wrong type or shape.")
        array = array.astype(_TYPES[array.dtype.kind], copy=False)
        if array.dtype.kind == "U" and (np.frombuffer(array.tobytes(), "u4") > 0x10FFFF).any():
            raise InputError(f"the array {key} is not text.")
        return array


def _result(stored: _Stored) -> Result:
    scalars = {key: stored.scalar(key, kind) for key, kind in _SCALARS.items()}
    if scalars["status"] not in list(Status):
        raise InputError(f"the status {scalars['status']!r} is unknown.")
    scalars["status"] = Status(scalars["status"])
    phases = stored.vector("timings_phase", "U")
    seconds = stored.vector("timings_seconds", "f", len(phases))
    length = len(stored.vector("history_iteration", "i"))
    kinds = {key: np.dtype(kind).kind for key, kind in Progress.__annotations__.items()}
    history = {key: stored.vector(f"history_{key}", kind, length) for key, kind in kinds.items()}
    return Result(
        **scalars,
        errors=Errors(*stored.vector("errors", "f", 3).tolist()),
        timings=dict(zip(phases.tolist(), seconds.tolist())),
        history=History(**history),
        _solution=_solution(stored),
        _ray_residual=stored.scalar("ray_residual", "f"),
        face=_face(stored) or None,
    )


def _face(stored: _Stored) -> Steps:
    sides, values = stored.vector("face_sides", "U"), stored.vector("face_values", "fc")
    sizes, counts = (stored.vector(f"face_{key}", "i", len(sides)) for key in ("sizes", "counts"))
    i, j = (stored.vector(f"face_{key}", "i", len(values)) for key in "ij")
    is_sound = set(sides) <= set(SIDES) and ((counts > 0) & (counts <= len(values))).all()
    is_sound = is_sound and counts.sum() == len(values) and (sizes <= MAX_ROWS).all()
    if not (is_sound and ((i >= 0) & (i <= j) & (j < np.repeat(sizes, counts))).all()):
        raise InputError("the steps to its face are damaged.")
    if not np.isfinite(values).all() or values.imag[np.repeat(sides == PRIMAL, counts)].any():
        raise InputError("a step to its face holds a value that is not finite, or not real.")
    parts = (np.split(part, np.cumsum(counts)[:-1]) for part in (i, j, values))
    return tuple(map(FaceStep, sides.tolist(), sizes.tolist(), *parts))


def _solution(stored: _Stored) -> Solution:
    kinds = stored.vector("block_kinds", "i")
    orders = stored.vector("block_orders", "i", len(kinds))
    blocks = Blocks(kinds.clip(-1, len(Kind)), orders, stored.vector("block_alphas", "f"))
    read = _factored if "pattern_columns" in stored.arrays else _on_cliques
    solution = read(stored, blocks, "fc" if blocks.is_hermitian.any() else "f")
    if not all(np.isfinite(values).all() for values in solution.numbers()):
        raise InputError("x, y or z holds a value that is not finite.")
    return solution


def _factored(stored: _Stored, blocks: Blocks, number: str) -> Solution:
    pattern = SparsePattern(*(stored.vector(f"pattern_{key}", "i") for key in _PATTERN))
    pattern.validate()
    if pattern.vertices != blocks.vertices:
        raise InputError("the pattern does not fit the blocks.")
    u, v = pattern.entries()
    block = blocks.block_of(u)
    if not ((block == blocks.block_of(v)) & (blocks.is_matrix[block] | (u == v))).all():
        raise InputError("the pattern does not fit the blocks.")
    U = stored.matrix("factor", number, blocks.vertices)
    x = stored.vector("x", "f", blocks.vertices)
    if np.iscomplexobj(U) and U.imag[~blocks.by_vertex(blocks.is_hermitian)].any():
        raise InputError("the factor of a real block is complex.")
    z = stored.vector("z", number, len(u))
    return FactoredSolution(blocks, pattern, U, x, stored.vector("y", "f"), z)


def _on_cliques(stored: _Stored, blocks: Blocks, number: str) -> Solution:
    tree = CliqueTree(*(stored.vector(f"tree_{key}", "i") for key in _TREE))
    tree.validate()
    if tree.vertices != blocks.vertices or not _respects(tree, blocks):
        raise InputError("the clique tree does not fit the blocks.")
    x, z = (stored.vector(key, number, int(tree.columns[-1])) for key in "xz")
    return CliqueSolution(blocks, tree, x, stored.vector("y", "f"), z)


def _respects(tree: CliqueTree, blocks: Blocks) -> bool:
    """Whether each clique lies in one block, and is a single vertex in a vector block."""
    block = owners(blocks.starts)
    first, last = block[tree.members[tree.starts[:-1]]], block[tree.members[tree.starts[1:] - 1]]
    fits = (first == last) & (blocks.is_matrix[first] | (tree.sizes == 1))
    return np.array_equal(block[tree.order], block) and bool(fits.all())
