"""Seeded random problems and graphs with chordal patterns."""

import numpy as np
import scipy.sparse as sp

from cdcs_py.base.arrays import Array, ranges
from cdcs_py.base.limits import MAX_ENTRIES, require_memory, require_order, require_within
from cdcs_py.cones.block import PSD
from cdcs_py.models.arguments import require_count
from cdcs_py.problem import OBJECTIVE, Problem
from cdcs_py.problem.entries import BYTES_PER_ENTRY


def block_arrow(blocks: int, size: int, head: int, rows: int, seed: int = 0) -> Problem:
    """A problem with `blocks` dense diagonal blocks of order `size`, and `head` dense last columns.

    This is the pattern of section V-A in Zheng et al., "Fast ADMM for Semidefinite Programs with
    Chordal Sparsity" (2017). Every row fills the pattern, and both sides are strictly feasible.
    """
    blocks, size = require_count("blocks", blocks, 1), require_count("size", size, 1)
    head, rows = require_count("head", head, 0), require_count("rows", rows, 1)
    body = blocks * size
    _require_size(body + head, body * (size + 1) // 2 + body * head + head * (head + 1) // 2, rows)
    vertex = np.arange(body + head)
    inside = np.where(vertex < body, size - vertex % size, body + head - vertex)
    # Each row of the upper triangle is two runs: the rest of its own block, then the head.
    starts = np.column_stack([vertex, np.full_like(vertex, body)])
    lengths = np.column_stack([inside, np.where(vertex < body, head, 0)])
    i, j = np.repeat(vertex, lengths.sum(axis=1)), ranges(starts.ravel(), lengths.ravel())
    return _strictly_feasible(i, j, rows, seed, f"block-arrow-{blocks}x{size}+{head}")


def band(order: int, bandwidth: int, rows: int, seed: int = 0) -> Problem:
    """A problem whose matrices are zero wherever `|i - j| > bandwidth`.

    It follows section 3.3 of Jiang, "Minimum rank positive semidefinite matrix completion with
    chordal sparsity pattern". Every row fills the band, and both sides are strictly feasible.
    """
    order, rows = require_count("order", order, 1), require_count("rows", rows, 1)
    bandwidth = min(require_count("bandwidth", bandwidth, 0), order - 1)
    _require_size(order, (bandwidth + 1) * (2 * order - bandwidth) // 2, rows)
    vertex = np.arange(order)
    lengths = np.minimum(bandwidth + 1, order - vertex)
    i, j = np.repeat(vertex, lengths), ranges(vertex, lengths)
    return _strictly_feasible(i, j, rows, seed, f"band-{order}-{bandwidth}")


def sparse_graph(vertices: int, width: int, seed: int = 0) -> sp.csr_array:
    """The adjacency matrix of a connected chordal graph with cliques of at most `width` vertices.

    Each vertex of a random tree is joined to a random number of its nearest ancestors. Degrees
    stay small at any size. The weights are uniform between 0.5 and 1.5.
    """
    vertices, width = require_count("vertices", vertices, 1), require_count("width", width, 2)
    width = min(width, vertices + 1)
    _require_size(vertices, vertices * width // 2, 0)
    random = np.random.default_rng(require_count("seed", seed, 0))
    vertex = np.arange(vertices)
    parent = (vertex * random.uniform(0.5, 1, vertices)).astype(np.int64)
    wanted = random.integers(1, width, vertices)
    wanted[0] = 0

    # The ancestors that a vertex is joined to form a clique if it reaches no higher than they do.
    reach = wanted
    for _ in range(width - 1):
        reach = np.minimum(wanted, reach[parent] + 1)
    low, high, ancestor = [], [], vertex
    for height in range(1, width):
        ancestor = parent[ancestor]
        low.append(ancestor[reach >= height])
        high.append(vertex[reach >= height])
    u, v = np.concatenate(low), np.concatenate(high)
    upper = sp.csr_array((random.uniform(0.5, 1.5, len(u)), (u, v)), shape=(vertices, vertices))
    return sp.csr_array(upper + upper.T)


def _require_size(order: int, pattern: int, rows: int) -> None:
    entries = pattern * (rows + 1)
    require_within("The number of entries", entries, MAX_ENTRIES)
    require_order("The sizes given", order)
    require_memory(f"Generating {entries:,} entries", BYTES_PER_ENTRY * entries)


def _strictly_feasible(i: Array, j: Array, rows: int, seed: int, name: str) -> Problem:
    """Random rows on the pattern `i <= j`, with `b` and `C` made from an interior point."""
    random = np.random.default_rng(require_count("seed", seed, 0))
    values = np.empty((rows + 1, len(i)))
    A = random.standard_normal(out=values[1:])
    X, Z = _positive_definite(i, j, random), _positive_definite(i, j, random)
    values[0] = Z + random.standard_normal(rows) @ A
    order, b = int(j[-1]) + 1, A @ np.where(i == j, X, 2 * X)
    row = np.repeat(np.arange(OBJECTIVE, rows, dtype=np.int32), len(i))
    i, j = (np.tile(index.astype(np.int32), rows + 1) for index in (i, j))
    return Problem.from_entries(PSD(order), row, 0, i, j, values.ravel(), b, name=name)


def _positive_definite(i: Array, j: Array, random: np.random.Generator) -> Array:
    """The values of a diagonally dominant matrix on the pattern."""
    values = np.where(i == j, 0, random.uniform(-1, 1, len(i)))
    values[i == j] = 1 + np.bincount(i, np.abs(values)) + np.bincount(j, np.abs(values))
    return values
