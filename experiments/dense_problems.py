"""Seeded relaxations with one large dense block, most of them with nonnegative entries too."""

from typing import Any

import numpy as np

from cdcs_py.base.arrays import Array
from cdcs_py.cones.block import PSD
from cdcs_py.problem import OBJECTIVE, Problem


def relaxation(C: Array, equalities: tuple[Any, ...], b: Array, nonnegative: Array) -> Problem:
    """Minimize `C . X`, with the marked entries nonnegative.

    `equalities` are rows, indices and coefficients of single entries, from either triangle.
    """
    p, q = np.triu_indices(len(C))
    row, i, j, value = np.broadcast_arrays(*equalities)
    u, v = np.nonzero(np.triu(nonnegative, 1))
    terms = (
        (np.full(len(p), OBJECTIVE), p, q, C[p, q]),
        (row, np.minimum(i, j), np.maximum(i, j), value * np.where(i == j, 1.0, 0.5)),
        (len(b) + np.arange(len(u)), u, v, np.full(len(u), 0.5)),
    )
    row, i, j, value = map(np.concatenate, zip(*terms))
    lower, upper = np.append(b, np.zeros(len(u))), np.append(b, np.full(len(u), np.inf))
    return Problem.from_entries(PSD(len(C)), row, 0, i, j, value, lower=lower, upper=upper)


def assignment(flows: Array, distances: Array) -> Problem:
    """Povh and Rendl's relaxation, which has no interior. Vertex `n a + i` puts a in place i."""
    n = len(flows)
    first, second = np.triu_indices(n)
    pair, k = np.divmod(np.arange(len(first) * n), n)
    by_place = pair, n * k + first[pair], n * k + second[pair]
    by_item = len(first) + pair, n * first[pair] + k, n * second[pair] + k
    pair, (k, m) = np.arange(len(first)).repeat(n * n), np.indices((len(first), n, n))[1:]
    sums = 2 * len(first) + pair, n * first[pair] + k.ravel(), n * second[pair] + m.ravel()
    equalities = *map(np.concatenate, zip(by_place, by_item, sums)), 1.0
    b = np.concatenate([first == second, first == second, np.ones(len(first))])
    return relaxation(np.kron(flows, distances), equalities, b, np.ones((n * n, n * n)))


def random_assignment(items: int, seed: int = 0, density: float = 0.5) -> Problem:
    random = np.random.default_rng(seed)
    flows = np.triu(
        random.integers(1, 10, (items, items)) * (random.random((items, items)) < density), 1
    )
    places = random.random((items, 2))
    return assignment(flows + flows.T, np.round(30 * abs(places[:, None] - places).sum(axis=2)))


def binary_quadratic(bits: int, seed: int = 0, density: float = 0.1) -> Problem:
    """The last vertex is the constant 1, and the diagonal equals its row."""
    random, k = np.random.default_rng(seed), np.arange(bits)
    Q = np.triu(random.integers(-100, 101, (bits, bits)) * (random.random((bits, bits)) < density))
    last = np.full(bits, bits)
    equalities = (
        np.r_[k, k, bits],
        np.r_[k, k, bits],
        np.r_[k, last, bits],
        np.r_[[1.0] * bits, [-1.0] * bits, 1],
    )
    b = np.append(np.zeros(bits), 1.0)
    return relaxation(np.pad(Q + Q.T, (0, 1)), equalities, b, np.ones((bits + 1, bits + 1)))


def theta_plus(vertices: int, seed: int = 0, density: float = 0.2) -> Problem:
    """Schrijver's bound on the stable sets of a random graph, negated."""
    edges = np.triu(np.random.default_rng(seed).random((vertices, vertices)) < density, 1)
    (i, j), k = np.nonzero(edges), np.arange(vertices)
    equalities = np.r_[0 * k, 1 + np.arange(len(i))], np.r_[k, i], np.r_[k, j], 1.0
    return relaxation(-np.ones(edges.shape), equalities, np.append(1.0, np.zeros(len(i))), ~edges)


def clustering(points: int, seed: int = 0, clusters: int = 5) -> Problem:
    """Peng and Wei's relaxation of k-means."""
    random, k = np.random.default_rng(seed), np.arange(points)
    where = 2 * random.normal(size=(clusters, 3))[k % clusters] + random.normal(size=(points, 3))
    i, j = np.divmod(np.arange(points * points), points)
    equalities = np.r_[i, 0 * k + points], np.r_[i, k], np.r_[j, k], 1.0
    distances = ((where[:, None] - where) ** 2).sum(axis=2)
    return relaxation(distances, equalities, np.append(np.ones(points), clusters), distances > 0)
