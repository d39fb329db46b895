"""The minimum-rank completion: Algorithm 1 of Jiang, "Minimum rank positive semidefinite matrix
completion with chordal sparsity pattern" (2017).

Each clique is factored alone. From the root down, its factor is then turned so that the rows of
its separator lie on those already placed. Turning amplifies nothing, unlike solving with a
separator that may be singular.
"""

import numpy as np

from cdcs_py.base.arrays import Array, offsets
from cdcs_py.base.rounding import HALF_THE_DIGITS, ROOT_ERROR
from cdcs_py.chordal.cliques import dense_cliques, lift, shifted, spectra
from cdcs_py.chordal.tree import CliqueTree
from cdcs_py.runtime.compiler import kernel
from cdcs_py.runtime.lapack import ADJOINT, PLAIN, gemm, gesvd
from cdcs_py.runtime.simd import address, shift, tile_at

THIN = ord("S")

# Noise shows in the negative eigenvalues, and reaches about as far on the positive side.
_NOISE_REACH = 3.0
# Dropped eigenvalues may cause this many times their size in mismatch.
_MISMATCH_ALLOWED = 3.0
# A diagonal entry below this share of the largest entry is zero, since scaling could overflow.
_FAINTEST = 1e-100
# The thresholds tried in turn, in multiples of the noise.
_THRESHOLDS = 10.0, 1.0, 0.1, 0.01


def factor_at(tree: CliqueTree, values: Array, tol: float) -> Array:
    """The factor whose rank counts eigenvalues above `tol` times the largest of any clique."""
    roots = _Roots(tree, values)
    threshold = tol * roots.eigenvalues.max()
    if threshold < -roots.eigenvalues.min():
        roots = roots.lifted()
    return roots.truncate(threshold)[1]


def factor_within(tree: CliqueTree, values: Array, accuracy: float) -> Array:
    """The factor of least numerical rank, for values of the given relative `accuracy`.

    Where no gap parts signal from noise, dropping an eigenvalue can move entries by its square
    root. The cliques are then shifted until they are semidefinite, and nothing is dropped.
    """
    return _within(tree, values, accuracy, np.abs(values).max())


def faithful_factor(tree: CliqueTree, values: Array, accuracy: float) -> Array:
    """`factor_within` at a unit diagonal, where what is dropped does not depend on units.

    Noise on a small row looks large there, and mending it must not move the large rows by more
    than their own noise. So those keep part of their size, or else the matrix is not scaled.
    """
    (row, column), diagonal = tree.entries(), values[tree.diagonals].real
    largest, negative = np.abs(values).max(), -spectra(tree, values).min()
    noise = max(_NOISE_REACH * negative, np.finfo(float).eps * largest)
    accuracy = min(accuracy, HALF_THE_DIGITS)

    def scaled(sizes: Array) -> Array:
        return values / np.sqrt(sizes)[row] / np.sqrt(sizes)[column]

    sizes = np.where(diagonal > _FAINTEST * largest, diagonal, noise or 1.0)
    if (relative := -_NOISE_REACH * spectra(tree, scaled(sizes)).min()) > accuracy:
        sizes = np.minimum(sizes, noise / relative)
    factor = _within(tree, scaled(sizes), accuracy, 1.0)
    factor *= np.sqrt(sizes)[:, None]
    allowed = max(_MISMATCH_ALLOWED * noise, ROOT_ERROR * largest)
    if _mismatch(tree, values, factor) <= allowed:
        return factor
    return factor_within(tree, values, accuracy)


def _within(tree: CliqueTree, values: Array, accuracy: float, scale: float) -> Array:
    roots = _Roots(tree, values)
    noise = max(accuracy * scale, -_NOISE_REACH * roots.eigenvalues.min())
    allowed = max(_MISMATCH_ALLOWED * noise, ROOT_ERROR * scale)
    for multiple in _THRESHOLDS:
        mismatch, factor = roots.truncate(multiple * noise)
        if mismatch <= allowed:
            return factor
    lifted = roots.lifted()
    return lifted.align(lifted.ranks(0.0))


class _Roots:
    """Each clique's eigenvalues, descending, and its eigenvectors times their square roots."""

    def __init__(self, tree: CliqueTree, values: Array) -> None:
        self.tree, self.values = tree, values
        self.squares = offsets(tree.sizes**2)
        self.eigenvalues = np.empty(len(tree.members))
        self.roots = np.empty(self.squares[-1], values.dtype)
        for cliques, matrices in dense_cliques(tree, values):
            size = matrices.shape[1]
            eigenvalues, vectors = np.linalg.eigh(matrices)
            vectors *= np.sqrt(np.maximum(eigenvalues, 0.0))[:, None, :]
            self.eigenvalues[tree.starts[cliques, None] + np.arange(size)] = eigenvalues[:, ::-1]
            places = self.squares[cliques, None] + np.arange(size**2)
            self.roots[places] = vectors[:, :, ::-1].reshape(len(cliques), -1)

    def lifted(self) -> "_Roots":
        tree = self.tree
        return _Roots(tree, shifted(tree, self.values, lift(tree, self.eigenvalues)))

    def ranks(self, threshold: float) -> Array:
        """By clique, the number of eigenvalues above both `threshold` and rounding."""
        tree = self.tree
        rounding = np.finfo(float).eps * tree.sizes * self.eigenvalues[tree.starts[:-1]]
        kept = self.eigenvalues > np.repeat(np.maximum(rounding, threshold), tree.sizes)
        return np.add.reduceat(kept, tree.starts[:-1], dtype=np.int64)

    def truncate(self, threshold: float) -> tuple[float, Array]:
        """The mismatch and factor of the rank that `threshold` gives.

        A clique of lower rank can drop its small eigenvalues, which is right if they are noise, or
        keep as many as there are columns, which is right if they are signal. Both are tried.
        """
        dropping = self.ranks(threshold)
        keeping = np.minimum(self.ranks(0.0), dropping.max())
        choices = [dropping] if np.array_equal(dropping, keeping) else [dropping, keeping]
        scored = ((_mismatch(self.tree, self.values, U), U) for U in map(self.align, choices))
        return min(scored, key=lambda pair: pair[0])

    def align(self, ranks: Array) -> Array:
        """The factor, by vertex, from so many leading eigenvalues of each clique."""
        tree = self.tree
        factor = np.zeros((tree.vertices, ranks.max()), self.values.dtype)
        joined = tree.parent >= 0
        # Room for one matrix of a separator's rows, and for LAPACK's blocked workspace.
        room = tree.sizes[joined].max(initial=0) * (factor.shape[1] + 128)
        work = np.empty((5, room), factor.dtype)
        reals = np.empty((2, 5 * factor.shape[1]))
        layout = tree.first, tree.starts, tree.members, self.squares
        if not _align(layout, self.roots, ranks, work, reals, factor):
            raise np.linalg.LinAlgError("The singular values of a separator did not converge.")
        return factor[tree.position]


def _mismatch(tree: CliqueTree, values: Array, factor: Array) -> float:
    """The largest difference between `factor @ factor^H` and the values on the pattern."""
    worst = 0.0
    for cliques, matrices in dense_cliques(tree, values):
        members = tree.members[tree.starts[cliques, None] + np.arange(matrices.shape[1])]
        rows = factor[tree.order[members]]
        worst = max(worst, np.abs(rows @ rows.conj().mT - matrices).max())
    return worst


@kernel
def _align(
    layout: tuple[Array, ...], roots: Array, ranks: Array, work: Array, reals: Array, factor: Array
) -> bool:
    """With V a clique's root and S its separator, the Q with orthonormal rows that brings `V[S] Q`
    nearest to `factor[S]` is the polar factor of `V[S]^H factor[S]`. LAPACK sees all transposed.
    False if it fails.
    """
    first, starts, members, squares = layout
    r, room = factor.shape[1], work.shape[1]
    placed = tile_at(roots, work, 0)
    product, left = shift(placed, room), shift(placed, 2 * room)
    right, spare = shift(placed, 3 * room), shift(placed, 4 * room)
    singular, real_spare = address(reals), shift(address(reals), 5 * r)
    for clique in range(len(ranks) - 1, -1, -1):
        size, own = starts[clique + 1] - starts[clique], first[clique + 1] - first[clique]
        k = ranks[clique]
        shared = size - own
        if shared == 0 or k == 0:
            for i in range(own):
                for j in range(k):
                    factor[first[clique] + i, j] = roots[squares[clique] + i * size + j]
            continue
        for i in range(shared):
            for j in range(r):
                work[0, i * r + j] = factor[members[starts[clique] + own + i], j]
        root = shift(tile_at(roots, roots, 0), squares[clique])
        target = shift(tile_at(roots, factor, 0), first[clique] * r)
        separator = shift(root, own * size)
        gemm((PLAIN, ADJOINT, r, k, shared, 1.0, placed, r, separator, size, 0.0, product, r))
        problem = (THIN, THIN, r, k, product, r, singular, left, r, right, k, spare, room)
        if isinstance(factor[0, 0], complex):
            info = gesvd((*problem, real_spare, 0))
        else:
            info = gesvd((*problem, 0))
        if info != 0:
            return False
        gemm((PLAIN, PLAIN, k, own, k, 1.0, right, k, root, size, 0.0, product, k))
        gemm((PLAIN, PLAIN, r, own, k, 1.0, left, r, product, k, 0.0, target, r))
    return True
