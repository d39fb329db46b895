"""A `Graph` from whatever the caller has: a file, a grid, a matrix or a NetworkX graph."""

import os
import re
import sys
from dataclasses import replace
from typing import Any

import numpy as np
import scipy.sparse as sp

from cdcs_py.base.arrays import Array
from cdcs_py.base.limits import require_order
from cdcs_py.errors import InputError
from cdcs_py.io.graphs.reader import parse_graph
from cdcs_py.io.matlab import is_mat
from cdcs_py.io.matpower.case import Bus, Case
from cdcs_py.io.matpower.reader import find_case, parse_case
from cdcs_py.io.source import Source, parse_file, plain_bytes
from cdcs_py.problem.graph import Graph
from cdcs_py.problem.matrices import nonzeros
from cdcs_py.problem.validation import first_true, reals

# A line that sets the table of buses, as every MATPOWER case does.
_CASE = re.compile(rb"^[ \t]*(?:\w+\.)?bus[ \t]*=", re.MULTILINE)
# The relative difference between A[i, j] and A[j, i] that passes for rounding, in any precision.
_ROUNDING = 1e-6


def read_graph(path: Source) -> Graph:
    """Read an edge list, a DIMACS or Matrix Market file, or a MATPOWER case, told by content.

    `path` may also be "-" for standard input, or the bare name of an installed MATPOWER case.
    """
    return parse_file(find_case(path), _parse)


def _parse(data: bytes, label: str, name: str) -> Graph:
    text = b"" if is_mat(data) else plain_bytes(data, label)
    if is_mat(data) or (b"bus" in text and _CASE.search(text)):
        return _of_case(parse_case(data, label, name))
    return replace(parse_graph(text, label), name=name)


def as_graph(graph: Any) -> Graph:
    if isinstance(graph, Graph):
        return graph
    if isinstance(graph, str | os.PathLike):
        return read_graph(graph)
    networkx = sys.modules.get("networkx")  # whoever has such a graph has imported it
    if networkx is not None and isinstance(graph, networkx.Graph):
        return _of_networkx(graph)
    return _of_matrix(graph)


def _of_case(case: Case) -> Graph:
    """Buses are joined with the weight `(|Y[i, j]| + |Y[j, i]|) / 2`, from the admittances."""
    from cdcs_py.models.power import admittance

    size = abs(admittance(case)).tocoo()
    labels = case.bus[:, Bus.NUMBER].astype(np.int64)
    joined = size.data != 0
    return _summed(labels, size.row[joined], size.col[joined], size.data[joined] / 2, case.name)


def _of_networkx(graph: Any) -> Graph:
    """Edges weigh their attribute "weight", or 1. Parallel edges add up."""
    if graph.is_directed():
        raise InputError("graph is directed; pass graph.to_undirected().")
    _require_vertices(len(graph))
    place = {node: k for k, node in enumerate(graph)}
    edges = np.fromiter(graph.edges(data="weight", default=1), dtype="O, O, O")
    u, v = (np.fromiter(map(place.get, edges[end]), np.int64) for end in ("f0", "f1"))
    weight = reals(edges["f2"], "graph: the attribute 'weight'")
    if (k := first_true(~np.isfinite(weight))) is not None:
        raise InputError(f"graph: edge {edges[k].item()[:2]} has weight {weight[k]}.")
    return _summed(np.fromiter(graph, dtype=object), u, v, weight, str(graph.name))


def _of_matrix(matrix: Any) -> Graph:
    """The nonzeros of a symmetric matrix are the edges. Its diagonal plays no part."""
    shape, i, j, value = nonzeros(matrix, "graph")
    if len(shape) != 2 or shape[0] != shape[1]:
        raise InputError(f"graph has shape {shape}; an adjacency matrix is square.")
    _require_vertices(shape[0])
    weight = reals(value, "graph")
    if (k := first_true(~np.isfinite(weight))) is not None:
        raise InputError(f"graph: entry ({i[k]}, {j[k]}) is {weight[k]}.")
    A = sp.csr_array((weight, (i, j)), shape=shape)
    lopsided = (abs(A - A.T) > _ROUNDING * abs(A)).tocoo()
    if lopsided.nnz:
        row, column = lopsided.row[0], lopsided.col[0]
        raise InputError(
            f"graph is not symmetric: entry ({row}, {column}) is {A[row, column]} and entry "
            f"({column}, {row}) is {A[column, row]}. For one triangle, pass A + A.T."
        )
    A.eliminate_zeros()
    entries = A.tocoo()
    return _summed(np.arange(shape[0]), entries.row, entries.col, entries.data / 2, "")


def _require_vertices(vertices: int) -> None:
    if vertices == 0:
        raise InputError("graph has no vertices.")
    require_order("graph", vertices)


def _summed(labels: Array, i: Array, j: Array, weight: Array, name: str) -> Graph:
    """Drop the loops, and add up the weights of each pair of vertices."""
    off = i != j
    ends = np.minimum(i, j)[off], np.maximum(i, j)[off]
    upper = sp.csr_array((weight[off], ends), shape=(len(labels), len(labels))).tocoo()
    return Graph(labels, upper.row.astype(np.int64), upper.col.astype(np.int64), upper.data, name)
