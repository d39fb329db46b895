"""A weighted undirected graph, as the readers make it and the graph models take it."""

from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp

from cdcs_py.base.arrays import Array


@dataclass(frozen=True, eq=False, repr=False)
class Graph:
    """Edge e joins the vertices `u[e] < v[e]`, counted from 0. Edges are sorted and distinct.

    `labels` holds what the source calls each vertex: its number in the file, its bus number, or
    its NetworkX node.
    """

    labels: Array
    u: Array
    v: Array
    weight: Array
    name: str = ""

    @property
    def vertices(self) -> int:
        return len(self.labels)

    @property
    def edges(self) -> int:
        return len(self.u)

    def to_sparse(self) -> sp.csr_array:
        """The symmetric adjacency matrix."""
        ends = np.concatenate([self.u, self.v]), np.concatenate([self.v, self.u])
        return sp.csr_array((np.tile(self.weight, 2), ends), shape=(self.vertices, self.vertices))

    def __repr__(self) -> str:
        return f"Graph(name={self.name!r}, vertices={self.vertices}, edges={self.edges})"
