"""Recompute the errors of a solution from anywhere, with the function that judges our own."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from cdcs_py.arrays import Array
from cdcs_py.blocks import Block, Kind
from cdcs_py.chordal.build import clique_tree
from cdcs_py.chordal.partial import PartialMatrix
from cdcs_py.errors import InputError
from cdcs_py.kernels.threads import Workers, available_threads
from cdcs_py.prepare.certificates import CertificateCheck
from cdcs_py.prepare.errors import Measured, Ray
from cdcs_py.prepare.layout import Layout
from cdcs_py.prepare.optimality import OptimalityCheck
from cdcs_py.prepare.prepared import Prepared
from cdcs_py.prepare.transfer import iterate_of
from cdcs_py.problem import Problem
from cdcs_py.result import INFEASIBLE, Errors, Point, Result, Status
from cdcs_py.validation import numbers, reals

ASYMMETRY = 1e-9  # of the largest entry; the triangles of a product differ by far less


class Checked(NamedTuple):
    """For a certificate, the objectives are infinite, the errors NaN, and `ray_residual` is set."""

    objective: float
    dual_objective: float
    errors: Errors
    ray_residual: float | None = None

    @classmethod
    def of(cls, problem: Problem, status: Status, found: Measured | Ray) -> "Checked":
        if isinstance(found, Ray):
            value = problem.sign * (np.inf if status == Status.PRIMAL_INFEASIBLE else -np.inf)
            return cls(value, value, Errors(np.nan, np.nan, np.nan), found.residual)
        p, d = (problem.sign * v + problem.offset for v in (found.objective, found.dual_objective))
        return cls(p, d, found.errors)


def check_result(problem: Problem, result: Result) -> Checked:
    return Checked.of(problem, result.status, examine(problem, result._point, result.status))


def check_solution(problem: Problem, X: Sequence[Any], y: ArrayLike, Z: Sequence[Any]) -> Checked:
    """X and Z by block: vectors, dense or sparse matrices, and for X also `PartialMatrix`."""
    found = examine(problem, point_of(problem, X, y, Z), Status.INACCURATE)
    return Checked.of(problem, Status.INACCURATE, found)


def examine(problem: Problem, point: Point, status: Status, tol: float = np.inf) -> Measured | Ray:
    """`point` under the solver's own checks: as a ray if `status` is infeasible, else for `tol`."""
    require_fit(problem, point, "The solution")
    layout = Layout(problem.blocks, point.tree)
    if layout.decompose(problem) is None:
        raise InputError("The solution lacks entries of X that the problem uses; is it another's?")
    iterate = iterate_of(point, layout, problem.sign)
    with Workers(available_threads()) as workers, np.errstate(all="ignore"):
        prepared = Prepared.of(problem, layout, True)
        if status in INFEASIBLE:
            return CertificateCheck(prepared, workers).confirm(iterate, status)
        return OptimalityCheck(prepared, workers).measure(iterate, tol)


def point_of(problem: Problem, X: Sequence[Any], y: ArrayLike, Z: Sequence[Any]) -> Point:
    blocks = problem.blocks
    if len(X) != len(blocks) or len(Z) != len(blocks):
        raise InputError(f"X and Z must each have the problem's {len(blocks):,} blocks.")
    x_parts, z_parts = (
        [
            _entries(part, block, start, f"{name}[{k}]")
            for k, (part, block, start) in enumerate(zip(parts, blocks, blocks.starts))
        ]
        for name, parts in (("X", X), ("Z", Z))
    )
    x_entries, z_entries = (list(map(np.concatenate, zip(*parts))) for parts in (x_parts, z_parts))
    tree = clique_tree(blocks.vertices, x_entries[0], x_entries[1])

    def on_pattern(u: Array, v: Array, values: Array) -> Array:
        entry = tree.locate(u, v)
        if values[entry < 0].any():
            raise InputError("Z has an entry at which X is not given.")
        out = np.zeros(tree.columns[-1], dtype=np.result_type(values, float))
        out[entry[entry >= 0]] = np.where(tree.rank[u] < tree.rank[v], values.conj(), values)[
            entry >= 0
        ]
        return out

    return Point(blocks, tree, on_pattern(*x_entries), reals(y, "y"), on_pattern(*z_entries))


def require_fit(problem: Problem, point: Point, what: str) -> None:
    if point.blocks != problem.blocks or point.y.shape != (problem.rows,):
        raise InputError(
            f"{what} has blocks {point.blocks!r} and {point.y.size:,} rows, but the problem has "
            f"blocks {problem.blocks!r} and {problem.rows:,} rows."
        )
    if not all(np.isfinite(part).all() for part in (point.x, point.y, point.z)):
        raise InputError(f"{what} holds a number that is not finite.")


def _entries(part: Any, block: Block, start: int, name: str) -> tuple[Array, Array, Array]:
    if not (isinstance(part, PartialMatrix) or (sparse.issparse(part) and block.is_matrix)):
        part = numbers(part, name) + 0.0
    if part.shape != (block.order,) * (1 + block.is_matrix):
        raise InputError(f"{name} has shape {part.shape}, which does not fit {block!r}.")
    if isinstance(part, PartialMatrix):
        (u, v), values = part.tree.entries(), part.values
    elif not block.is_matrix:
        (u, v), values = np.diag_indices(block.order), part
    elif sparse.issparse(part):
        lower = sparse.tril(_hermitian(sparse.csr_array(part), name), format="csr").tocoo()
        u, v, values = lower.row, lower.col, lower.data
    else:
        u, v = np.tril_indices(block.order)
        values = _hermitian(part, name)[u, v]
    return start + u, start + v, values if block.kind == Kind.HERMITIAN else reals(values, name)


def _hermitian(matrix: Any, name: str) -> Any:
    with np.errstate(invalid="ignore"):  # what is not finite is refused later
        if abs(matrix - matrix.conj().T).max() > ASYMMETRY * abs(matrix).max():
            raise InputError(f"{name} is not symmetric or Hermitian; give both triangles.")
    return matrix
