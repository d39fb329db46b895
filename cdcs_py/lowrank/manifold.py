"""The factors that meet the fixed rows: a product of spheres, Stiefel blocks and free rows."""

from typing import NamedTuple

import numpy as np

from cdcs_py.base.arrays import Array
from cdcs_py.kernels.lowrank.manifold import project_on_blocks, project_on_spheres
from cdcs_py.kernels.lowrank.symmetric import product_seconds
from cdcs_py.runtime.threads import Workers
from cdcs_py.stopping.definite import ROUNDING


class Stiefel(NamedTuple):
    """Consecutive blocks of rows, each with `U U' = B`."""

    rows: slice
    axes: Array  # the eigenvectors of each B
    squares: Array  # its eigenvalues
    root: Array  # its Cholesky factor

    @classmethod
    def of(cls, start: int, B: Array) -> "Stiefel":
        squares, axes = np.linalg.eigh(B)
        rows = slice(start, start + squares.size)
        return cls(rows, np.ascontiguousarray(axes), squares, np.linalg.cholesky(B))


class Manifold:
    """The first rows lie on spheres, as the kernels expect. Blocks follow, up to `held`."""

    def __init__(self, spheres: Array, blocks: list[Stiefel]) -> None:
        self.spheres, self.blocks, self._sizes = spheres, blocks, np.diff(spheres)
        self.held = blocks[-1].rows.stop if blocks else int(spheres[-1])
        self.least_rank = max((block.axes.shape[1] for block in blocks), default=1)

    def pairs(self) -> tuple[Array, Array]:
        """The entries of the multiplier matrix, in the order of `multipliers`."""
        i, j = [np.arange(self.spheres[-1])], [np.arange(self.spheres[-1])]
        for block in self.blocks:
            rows = np.arange(block.rows.start, block.rows.stop).reshape(block.squares.shape)
            a, b = np.tril_indices(block.axes.shape[1])
            i.append(rows[:, a].ravel())
            j.append(rows[:, b].ravel())
        return np.concatenate(i), np.concatenate(j)

    def project(self, U: Array, V: Array, workers: Workers) -> list[Array]:
        """Make V tangent at U, in place, by taking off a multiplier matrix times U."""
        found: list[Array] = [np.empty(len(self._sizes))]
        width = U.shape[1]
        if len(self._sizes):
            seconds = product_seconds(2 * self.spheres[-1], width)
            workers.split(project_on_spheres, len(self._sizes), seconds, self.spheres, U, V, *found)
        for rows, axes, squares, _ in self.blocks:
            found.append(np.empty((len(axes), 2, *axes.shape[1:])))
            arguments = axes, squares, U[rows], V[rows], found[-1]
            workers.split(
                project_on_blocks, len(axes), product_seconds(4 * axes.size, width), *arguments
            )
        return found

    def multipliers(self, projected: list[Array]) -> Array:
        """The entries of that matrix, from what `project` has returned."""
        lower = (S[:, 0][:, *np.tril_indices(S.shape[2])].ravel() for S in projected[1:])
        return np.concatenate([np.repeat(projected[0], self._sizes), *lower])

    def retract(self, U: Array) -> None:
        """Move U onto the manifold, in place. No sphere may be at the origin."""
        if len(self._sizes):
            rows = U[: self.spheres[-1]]
            squares = np.add.reduceat(np.einsum("ij,ij->i", rows, rows), self.spheres[:-1])
            rows *= np.repeat(np.sqrt(self._sizes / squares), self._sizes)[:, None]
        for block in self.blocks:
            rows = U[block.rows].reshape(*block.squares.shape, -1)
            gram = rows @ rows.mT
            gram += ROUNDING * np.eye(len(gram[0])) * gram  # so that it always factors
            rows[:] = block.root @ np.linalg.inv(np.linalg.cholesky(gram)) @ rows
