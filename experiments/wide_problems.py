"""Seeded problems with wide cliques and solutions of low rank."""

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.spatial import Delaunay
from scipy.spatial.transform import Rotation

from cdcs_py import PSD, HermitianPSD, Problem
from cdcs_py.base.arrays import Array


class Planted(NamedTuple):
    """Without noise, `left @ right^H` is the part of X in these rows and columns."""

    problem: Problem
    left: Array
    right: Array
    rows: slice = slice(None)
    columns: slice = slice(None)

    def error(self, U: Array) -> float:
        """The relative distance of that part of `U U^H` from it, in the Frobenius norm."""
        first = np.linalg.qr(np.hstack([U[self.rows], self.left])).R
        second = np.linalg.qr(np.hstack([U[self.columns], -self.right])).R
        rank = U.shape[1]
        size = np.linalg.norm(first[:, rank:] @ second[:, rank:].conj().T)
        return float(np.linalg.norm(first @ second.conj().T) / size)


def _edges(n: int, u: Array, v: Array) -> tuple[Array, Array]:
    keys = np.unique(np.minimum(u, v).astype(np.int64) * n + np.maximum(u, v))
    u, v = np.divmod(keys, n)
    return u[u != v], v[u != v]


def _random_edges(n: int, degree: float, random: np.random.Generator) -> tuple[Array, Array]:
    return _edges(n, *random.integers(n, size=(2, int(n * degree / 2))))


def _adjacency(n: int, u: Array, v: Array) -> sparse.csr_array:
    half = sparse.csr_array((np.ones(len(u)), (u, v)), shape=(n, n))
    return half + half.T


def random_graph(n: int, degree: float = 6, seed: int = 0) -> sparse.csr_array:
    return _adjacency(n, *_random_edges(n, degree, np.random.default_rng(seed)))


def delaunay_graph(n: int, seed: int = 0) -> sparse.csr_array:
    corners = Delaunay(np.random.default_rng(seed).random((n, 2))).simplices
    return _adjacency(n, *_edges(n, corners.ravel(), np.roll(corners, 1, axis=1).ravel()))


def phases(n: int, noise: float = 0.0, degree: float = 20, seed: int = 0) -> Planted:
    """Angles, from their differences on the edges of a random graph."""
    random = np.random.default_rng(seed)
    z, (u, v) = np.exp(2j * np.pi * random.random(n)), _random_edges(n, degree, random)
    seen = z[u] * z[v].conj() * np.exp(1j * noise * random.standard_normal(len(u)))
    vertex = np.arange(n)
    entries = np.append(np.full(len(u), -1), vertex), 0, np.append(u, vertex), np.append(v, vertex)
    values = np.append(seen, np.ones(n))
    problem = Problem.from_entries(HermitianPSD(n), *entries, values, np.ones(n), maximize=True)
    return Planted(problem, z[:, None], z[:, None])


def rotations(n: int, noise: float = 0.0, degree: float = 20, seed: int = 0) -> Planted:
    """Rotations of space, from the relative ones on the edges of a random graph."""
    random = np.random.default_rng(seed)
    R = Rotation.from_quat(random.standard_normal((n, 4))).as_matrix()
    u, v = _random_edges(n, degree, random)
    seen = R[u] @ Rotation.from_rotvec(noise * random.standard_normal((len(u), 3))).as_matrix()
    (a, b), (c, d) = np.indices((3, 3)).reshape(2, 9), np.triu_indices(3)
    first = 3 * np.arange(n)[:, None]
    i, j = np.append(3 * u[:, None] + a, first + c), np.append(3 * v[:, None] + b, first + d)
    row = np.append(np.full(9 * len(u), -1), np.arange(6 * n))
    values, right = np.append(seen @ R[v].mT, np.ones(6 * n)), np.tile(1.0 * (c == d), n)
    problem = Problem.from_entries(PSD(3 * n), row, 0, i, j, values, right, maximize=True)
    return Planted(problem, R.reshape(-1, 3), R.reshape(-1, 3))


def completion(n: int, rank: int, entries: int, seed: int = 0, gaussian: bool = False) -> Planted:
    """The n x n matrix of least nuclear norm that has some given entries.

    The planted factors are uniform, or else Gaussian. With few entries in a row, the longest rows
    of Gaussian factors make another matrix the least.
    """
    random, shape = np.random.default_rng(seed), (2, n, rank)
    left, right = random.standard_normal(shape) if gaussian else random.uniform(-1, 1, shape)
    u, v = np.divmod(random.choice(n * n, entries, replace=False), n)
    vertex = np.arange(2 * n)
    row = np.append(np.full(2 * n, -1), np.arange(entries))
    i, j, known = np.append(vertex, u), np.append(vertex, n + v), np.vecdot(left[u], right[v])
    problem = Problem.from_entries(PSD(2 * n), row, 0, i, j, 0.5, known)
    return Planted(problem, left, right, slice(n), slice(n, None))
