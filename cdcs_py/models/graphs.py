"""Graphs from matrices."""

from typing import Any

import numpy as np
import scipy.sparse as sp

from cdcs_py.graph import Graph


def as_graph(graph: Any) -> Graph:
    if isinstance(graph, Graph):
        return graph
    upper = sp.triu(sp.csr_array(graph), 1, format="csr").tocoo()
    return Graph(np.arange(upper.shape[0]), upper.row, upper.col, upper.data.astype(float))
