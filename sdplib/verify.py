"""A second opinion on a result, in plain NumPy and SciPy.

Nothing here calls the solver's own check or its kernels, and X is never made dense. The cliques
that come with X are not trusted either: they must form a clique tree that covers the data. An X
that comes as U U^H is semidefinite as it stands. Its Z has no cliques, so the negative eigenvalues
of that Z are bounded, and count in the dual error.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp
from numpy.linalg import norm

from cdcs_py.base.arrays import Array, largest_at
from cdcs_py.chordal.tree import CliqueTree
from cdcs_py.cones.block import Block, Kind
from cdcs_py.problem import OBJECTIVE, Problem
from cdcs_py.result import Result, Status
from sdplib.faces import vertices_left
from sdplib.semidefinite import distance_bound, has_positive_pivots
from sdplib.triples import block_distance

RAY_TOLERANCE = 1e-7

# Z must be in its cone exactly. This much, relative to its norm, is put down to rounding.
ROUNDING = 1e-10

# A row this far below the other data on its variables is their rounding error, unless it passes
# the second. Scaled to unit norm, it would count as much as a true row.
NOISE = 1e-14
LARGEST_NOISE = 1e-4

# Two correct sums in different orders may fall on either side of the tolerance.
SUMMATION = 1 + 1e-6

# Rows of a factor are gathered this many numbers at a time, to keep the copies small.
GATHERED = 2**20


class Verified(NamedTuple):
    error: float  # the largest of the three errors, or the residual of a certificate
    fault: str  # why the status is a false claim; empty if it is not


class _Fault(Exception):
    """The point is not of the form that its errors assume."""


def verify(problem: Problem, result: Result) -> Verified:
    """Recompute the errors or the certificate from `result.X`, `y` and `Z`."""
    measure, allowed = {
        Status.OPTIMAL: (_largest_error, result.tol),
        Status.PRIMAL_INFEASIBLE: (_dual_ray_residual, RAY_TOLERANCE),
        Status.DUAL_INFEASIBLE: (_primal_ray_residual, RAY_TOLERANCE),
    }.get(result.status, (_largest_error, None))
    try:
        error = float(measure(_Data(problem, result), result))
    except _Fault as fault:
        return Verified(np.inf, "" if allowed is None else str(fault))
    if allowed is None or error <= allowed * SUMMATION:
        return Verified(error, "")
    if result.face and result.status == Status.PRIMAL_INFEASIBLE:  # Z may be the whole problem's
        return verify(problem, replace(result, face=None))
    return Verified(error, f"the recomputed error {error:.2e} exceeds {allowed:g}")


class _Data:
    """The problem's entries, with all blocks laid along one diagonal.

    The vertices that a result's face takes do not count for Z or, after dual steps, for X's cones.
    """

    def __init__(self, problem: Problem, result: Result) -> None:
        self.problem = problem
        is_dual = result.status == Status.DUAL_INFEASIBLE
        left = vertices_left(problem, result.face or (), "dual" if is_dual else "primal")
        if left is None:
            raise _Fault("a step to its face does not hold")
        self._in_cones, self._on_face = left | (not is_dual), left | is_dual
        row, block, i, j, self.value = problem.entries
        self.slot = row - OBJECTIVE  # 0 for C, then the rows
        self.i, self.j = problem.blocks.starts[block] + i, problem.blocks.starts[block] + j
        self.shape = problem.blocks.vertices, problem.blocks.vertices
        self.copies = np.where(i == j, 1.0, 2.0)
        norms = np.sqrt(self._by_slot(abs(self.value) ** 2))
        self.cost_norm = norms[0]
        self.row_norms = np.where((norms[1:] == 0) | self._are_noise(), np.inf, norms[1:])

    def _are_noise(self) -> Array:
        """The rows whose coefficients and finite bounds are all noise. Costs count up to 1."""
        lower, upper = self.problem.lower, self.problem.upper
        sizes = abs(self.value).clip(max=np.where(self.slot == 0, 1.0, np.inf))
        roots = np.sqrt(largest_at(self.shape[0], sizes, self.i, self.j))
        beside = roots[self.i] * roots[self.j]
        large = self._by_slot(sizes > np.minimum(NOISE * beside, LARGEST_NOISE))[1:]
        scales = largest_at(len(lower) + 1, beside, self.slot)[1:]
        scales = scales.clip(abs(np.clip(0, lower, upper)).max(initial=0))
        bounds = np.nan_to_num(abs(np.array([lower, upper])), posinf=0)
        return (large == 0) & (bounds <= np.minimum(NOISE * scales, LARGEST_NOISE)).all(axis=0)

    def _by_slot(self, terms: Array) -> Array:
        return np.bincount(self.slot, self.copies * terms, self.problem.rows + 1)

    def apply(self, X: Sequence[Any]) -> tuple[float, Array, float]:
        """<C, X>, A(X), and the distance of X's cliques and vector blocks from their cones."""
        blocks = self.problem.blocks
        used = sp.csr_array((self.copies, (self.i, self.j)), self.shape)
        matrices, covers, squared = zip(
            *(
                _factored_block(block, used[start:end, start:end])
                if _is_factored(block)
                else _primal_block(cone, block, self._in_cones[start:end])
                for cone, block, start, end in zip(blocks, X, blocks.starts, blocks.starts[1:])
            )
        )
        if not sp.block_diag(covers, format="csr")[self.i, self.j].all():
            raise _Fault("an entry of the data lies in no clique of X")
        x = sp.block_diag(matrices, format="csr")[self.i, self.j]
        products = self._by_slot((self.value.conj() * x).real)
        return products[0], products[1:], np.sqrt(sum(squared))

    def slack_error(self, cost: float, result: Result, allowed: float) -> float:
        """|s (cost C - A*(y)) - Z|, plus a bound on the distance of Z from the dual cone.

        That bound is sharpened only until the sum is within `allowed`.
        """
        weights = self.problem.sign * np.append(cost, -result.y)[self.slot] * self.copies / 2
        weights *= self._on_face[self.i] & self._on_face[self.j]
        half = sp.coo_array((weights * self.value, (self.i, self.j)), self.shape)
        Z = list(map(_dual_block, self.problem.blocks, result.Z, result.X))
        residual = float(norm((half + half.conj().T - sp.block_diag(Z)).data))
        if not np.isfinite(residual):
            raise _Fault("y or Z is not finite")
        untested = [z for z, x in zip(Z, result.X) if _is_factored(x)]
        room = allowed - residual if residual < allowed else residual
        harmless = room / np.sqrt(sum(z.shape[0] for z in untested) or 1)
        return residual + float(
            norm([distance_bound((z + z.conj().T) / 2, harmless) for z in untested])
        )

    def gradient_norm(self, y: Array) -> float:
        """|A*(y)| over the squared rows."""
        terms = np.append(0.0, y * np.isfinite(self.problem.weights))[self.slot] * self.value
        return float(
            norm(sp.csr_array((terms * self.copies**0.5, (self.i, self.j)), self.shape).data)
        )

    def bound(self, y: Array) -> float:
        used = y != 0
        chosen = np.where(self.problem.sign * y > 0, self.problem.lower, self.problem.upper)[used]
        if not (np.isfinite(chosen) & (self.problem.weights[used] > 0)).all():
            raise _Fault("y selects an infinite bound")
        return float(y[used] @ chosen)


def _largest_error(data: _Data, result: Result) -> float:
    problem = data.problem
    p, rows, distance = data.apply(result.X)
    b, weights = np.clip(rows, problem.lower, problem.upper), problem.weights
    squared, counted = np.isfinite(weights), weights > 0
    p += problem.sign * (weights[squared] @ (rows - b)[squared] ** 2) / 2
    d = data.bound(result.y) - problem.sign * (result.y[counted] ** 2 / weights[counted]).sum() / 2
    if not abs(p + problem.offset - result.objective) <= 1e-9 * (1 + abs(p) + abs(problem.offset)):
        raise _Fault("the reported objective is not that of X")
    b = np.where(squared, rows, b)
    primal = np.hypot(norm(rows - b), distance) / (1 + norm(b))
    scale = 1 + max(data.cost_norm, data.gradient_norm(result.y))
    dual = data.slack_error(1.0, result, result.tol * scale) / scale
    return np.max([primal, dual, abs(p - d) / (1 + abs(p) + abs(d))])


def _dual_ray_residual(data: _Data, result: Result) -> float:
    """|s A*(y) + Z| / (s bound(y)), times the size that the unit rows ask of X."""
    problem = data.problem
    gain = problem.sign * data.bound(result.y)
    if not gain > 0 or result.y[np.isfinite(problem.weights)].any():
        raise _Fault("the ray y does not improve the dual objective")
    needed = np.clip(0, problem.lower, problem.upper) * np.isinf(problem.weights)
    size = float(norm(needed / data.row_norms)) or 1.0
    allowed = RAY_TOLERANCE * gain / size
    return data.slack_error(0.0, result, allowed) / gain * size


def _primal_ray_residual(data: _Data, result: Result) -> float:
    """How far X is from a feasible direction, with unit rows, per unit fall in <C, X> / |C|."""
    problem = data.problem
    p, rows, distance = data.apply(result.X)
    gain = -problem.sign * p
    if not gain > 0:
        raise _Fault("the ray X does not improve the objective")
    low, high = (np.where(np.isfinite(side), 0, side) for side in (problem.lower, problem.upper))
    excess = (rows - np.clip(rows, low, high)) * (problem.weights > 0) / data.row_norms
    return np.hypot(norm(excess), distance) * data.cost_norm / gain


def _vector_distance(cone: Block, x: Array, dual: bool) -> float:
    if cone.kind == Kind.FREE:
        return float(norm(x)) if dual else 0.0
    if cone.kind == Kind.NONNEGATIVE:
        return float(norm(np.minimum(x, 0)))
    if cone.kind != Kind.SECOND_ORDER:
        return block_distance(cone, x, dual)
    eigenvalues = x[0] + np.array([-1, 1]) * norm(x[1:])
    return float(norm(np.minimum(eigenvalues, 0)) / np.sqrt(2))


def _primal_block(cone: Block, X: Any, left: Array) -> tuple[Any, Any, float]:
    """A block as a sparse matrix, the entries that its cliques cover, and its squared distance."""
    if not cone.is_matrix:
        return sp.diags_array(X), sp.eye_array(len(X)), _vector_distance(cone, X * left, False) ** 2
    matrix, tree = sp.csr_array(X.to_sparse()), X.tree
    if not np.isfinite(matrix.data).all():
        raise _Fault("X is not finite")
    matrix.sort_indices()
    vertices = tree.order[tree.members]
    squared = 0.0
    for size in np.unique(tree.sizes):
        cliques = vertices[tree.starts[:-1][tree.sizes == size, None] + np.arange(size)]
        i, j = np.repeat(cliques, size, axis=1), np.tile(cliques, size)
        entries = matrix[i.ravel(), j.ravel()] * (left[i] & left[j]).ravel()
        eigenvalues = np.linalg.eigvalsh(entries.reshape(-1, size, size))
        squared += np.sum(np.minimum(eigenvalues, 0) ** 2)
    return matrix, _cover(tree), squared


def _is_factored(X: Any) -> bool:
    """By name, so that none of the solver's code for such a block is imported here."""
    return type(X).__name__ == "FactoredMatrix"


def _factored_block(X: Any, used: Any) -> tuple[Any, Any, float]:
    """As `_primal_block`, for U U^H on the entries that the data use."""
    U = np.asarray(X.factor())
    U = U.astype(np.result_type(U, float), copy=False)
    if U.ndim != 2 or len(U) != used.shape[0] or not np.isfinite(U).all():
        raise _Fault("the factor of X is not a finite matrix with a row for each vertex")
    i, j = used.tocoo().coords
    pieces = 1 + len(i) * U.shape[1] // GATHERED
    values = [
        np.einsum("er,er->e", U[left], U[right].conj())
        for left, right in zip(np.array_split(i, pieces), np.array_split(j, pieces))
    ]
    return sp.csr_array((np.concatenate(values), (i, j)), shape=used.shape), used, 0.0


def _cover(tree: CliqueTree) -> Any:
    """The entries within cliques, provided that the cliques holding any one vertex are a subtree.

    By the theorem of Grone et al., semidefinite cliques then have a semidefinite completion.
    """
    holds = sp.csr_array(
        (np.ones(len(tree.members)), tree.order[tree.members], tree.starts.copy()),
        shape=(tree.cliques, tree.vertices),
    )
    child = np.flatnonzero(tree.parent >= 0)
    subtrees = holds.sum(axis=0) - holds[child].multiply(holds[tree.parent[child]]).sum(axis=0)
    if (tree.parent[child] <= child).any() or (subtrees != 1).any():
        raise _Fault("the cliques of X are not a clique tree")
    return holds.T @ holds


def _dual_block(cone: Block, Z: Any, X: Any) -> Any:
    """A block of Z as a sparse matrix, after testing that it is in the dual cone.

    Beside a factored X it is left untested, for `slack_error` to measure.
    """
    if _is_factored(X):
        return sp.csr_array(Z, dtype=np.result_type(Z.dtype, float))
    if cone.is_matrix:
        inside = _is_semidefinite(sp.csc_array(Z), X.tree.order)
    else:
        distance = _vector_distance(cone, Z, True)
        inside, Z = bool(distance <= ROUNDING * norm(Z)), sp.diags_array(Z)
    if not inside:
        raise _Fault("Z is outside the dual cone")
    return Z


def _is_semidefinite(Z: Any, order: Array) -> bool:
    """Whether Z, shifted by its rounding, is eliminated with positive pivots on the diagonal."""
    return has_positive_pivots(Z[order][:, order], ROUNDING * norm(Z.data) or 1.0, "NATURAL")
