"""An order of the vertices in which products with a sparse matrix are fast."""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import reverse_cuthill_mckee

from cdcs_py.base.arrays import Array
from cdcs_py.chordal.adjacency import Adjacency

WINDOW = 512  # vertices, whose rows of a factor stay in the cache together


def local_order(graph: Adjacency) -> Array:
    """Cuthill and McKee's order keeps neighbours close in memory. Within windows of it the vertices
    go by degree, so that the processor can predict the length of a row's loop."""
    n, marks = graph.vertices, np.ones(len(graph.neighbors), dtype=np.int8)
    matrix = sparse.csr_array((marks, graph.neighbors, graph.starts), shape=(n, n))
    order = reverse_cuthill_mckee(matrix, symmetric_mode=True).astype(np.int64)
    return order[np.argsort(np.arange(n) // WINDOW * n + graph.degrees[order], kind="stable")]
