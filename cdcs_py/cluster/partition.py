"""Which part each cone goes to: equal work, and few entries and rows that parts must share."""

import numpy as np
from scipy import sparse

from cdcs_py.base.arrays import Array, owners
from cdcs_py.chordal.ordering import metis
from cdcs_py.engine.costs import ADMM_ENTRY_SECONDS
from cdcs_py.kernels.projection_time import clique_seconds
from cdcs_py.prepare.decomposed import Decomposed
from cdcs_py.runtime.threads import balance

# A longer row spans several parts wherever the cuts fall, so the partition ignores it.
LONGEST_TYING_ROW = 200
WEIGHT_SUM = 2**28  # METIS takes integer weights, whose sums must fit in 32 bits


def partition(data: Decomposed, parent: Array, shares: Array) -> Array:
    """The part of each cone, so that the parts' work is in the proportions of `shares`.

    `parent` is that of the clique tree. With few cones, some parts may stay empty.
    """
    starts, cliques = data.cones.starts, data.cones.semidefinite.cliques
    numbers = cliques.starts[0]
    sizes, clique_of_entry = np.diff(starts), owners(data.groups)
    # A clique owns the entry that it starts with. Each number is a clique of the tree.
    clique = clique_of_entry[data.index[starts[:-1]]]
    cone_of_clique = np.empty(len(parent), dtype=np.int64)
    cone_of_clique[clique] = np.arange(len(sizes))
    cone_of_clique[clique_of_entry[data.index[:numbers]]] = owners(starts[starts <= numbers])
    cone_of_entry = cone_of_clique[clique_of_entry]

    used = cone_of_entry[np.append(data.A.indices, np.flatnonzero(data.c))]
    # The consensus form copies each nonzero of the data, as it does each entry of a cone.
    work = ADMM_ENTRY_SECONDS * (sizes + np.bincount(used, minlength=len(sizes)))
    projections = clique_seconds(cliques.orders, cliques.hermitian)
    work[len(work) - len(projections) :] += projections

    if len(shares) == 1 or work.max() > 0.5 * work.sum() / len(shares):
        # With a cone this large, balance is what counts, and METIS leaves parts empty.
        part, postorder = np.empty_like(sizes), np.argsort(clique)
        part[postorder] = balance(work[postorder], len(shares))
        return part
    if metis() is None:
        return _runs(np.argsort(clique), work, shares)
    child = np.flatnonzero(parent[clique] >= 0)
    separators = sizes[child] - np.diff(data.groups)[clique[child]]
    tree = child, cone_of_clique[parent[clique[child]]], separators
    u, v, weights = map(np.concatenate, zip(tree, _ties(data.A, cone_of_entry)))
    return _metis(sparse.csr_array((weights, (u, v)), shape=(len(work),) * 2), work, shares)


def _runs(postorder: Array, work: Array, shares: Array) -> Array:
    """Consecutive runs of the postorder, which keep most subtrees whole but ignore the rows."""
    middles = np.empty_like(work)
    middles[postorder] = np.cumsum(work[postorder]) - work[postorder] / 2
    return np.searchsorted(np.cumsum(shares)[:-1] / shares.sum(), middles / work.sum())


def _ties(A: sparse.csr_array, cone_of_entry: Array) -> tuple[Array, Array, Array]:
    """Edges that chain the cones of each short row together."""
    row, cone = owners(A.indptr), cone_of_entry[A.indices]
    short = np.diff(A.indptr) <= LONGEST_TYING_ROW
    tied = np.flatnonzero((row[1:] == row[:-1]) & (cone[1:] != cone[:-1]) & short[row[1:]])
    return cone[tied], cone[tied + 1], np.ones_like(tied)


def _metis(edges: sparse.csr_array, work: Array, shares: Array) -> Array:
    pymetis = metis()
    graph = sparse.csr_array(edges + edges.T)
    found = pymetis.part_graph(
        len(shares),
        pymetis.CSRAdjacency(graph.indptr.astype(np.int64), graph.indices.astype(np.int64)),
        vweights=_integers(work),
        eweights=_integers(graph.data) if graph.nnz else None,
        tpwgts=list(shares / shares.sum()),
        recursive=True,
        options=pymetis.Options(seed=0),
    )
    return np.asarray(found.vertex_part, dtype=np.int64)


def _integers(weights: Array) -> Array:
    return np.ceil(weights * (WEIGHT_SUM / weights.sum())).astype(np.int64)
