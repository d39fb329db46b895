"""Graph files: Gset and plain edge lists, DIMACS and Matrix Market, told apart by content."""

import re
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from cdcs_py.base.arrays import triangle
from cdcs_py.errors import InputError
from cdcs_py.io.graphs.edges import graph_of
from cdcs_py.io.graphs.table import NUMBER, Table, read_table, unquoted
from cdcs_py.io.source import warn
from cdcs_py.problem.graph import Graph

# The % of 50% starts no comment, nor does a spreadsheet's #N/A or #DIV/0!, which may hide an edge.
_COMMENT = re.compile(r"(?:#(?!N/A\b|[A-Z/0]{3,8}[!?])|%(?<![0-9]%)|//).*")
_BANNER = re.compile(r"\s*%%?MatrixMarket\b(.*)", re.IGNORECASE)
_DIMACS_START = re.compile(r"\s*(?:[cC].*\n\s*)*+[pP][ \t,;]+\w+[ \t,;]+[0-9]")
# How a geometric graph was made: its dimension and metric, its points, and other parameters.
_DIMACS_DESCRIPTOR = re.compile(r"\n[ \t]*[dvxDVX][ \t,;].*")
_DIMACS_GRAPHS = ("edge", "edges", "col", "clq", "sp", "tw", "cut", "maxcut")

# What header rows call the columns.
_SOURCES = {"source", "src", "from", "u", "i", "node1", "vertex1", "tail", "start", "row"}
_TARGETS = {"target", "dst", "to", "v", "j", "node2", "vertex2", "head", "end", "col", "column"}
_WEIGHTS = {"weight", "weights", "w", "value", "cost"}
_INDICES = {"index", "id", "edge", "no"}


class _Line(NamedTuple):
    """A line of a graph file, and where it stands."""

    number: int
    text: str
    words: list[str]
    start: int
    end: int


def parse_graph(data: bytes, name: str) -> Graph:
    """The graph in text that `plain_bytes` has normalized. Messages call the file `name`."""
    text = data.replace(b"\xc2\xa0", b" ").replace(b"\xa0", b" ").decode(errors="replace")
    banner = _BANNER.match(text)
    if any(mark in text for mark in ("#", "%", "//")):
        text = _COMMENT.sub("", text)
    text = unquoted(text)
    if banner:
        return _matrix_market(text, name, re.findall(r"[\w-]+", banner[1].lower())[:4])
    return _dimacs(text, name) if _DIMACS_START.match(text) else _edge_list(text, name)


def _lines(text: str) -> Iterator[_Line]:
    """The lines that hold anything, for reading headers."""
    for number, match in enumerate(re.finditer(r"^.*", text, re.MULTILINE), 1):
        if words := re.findall(r"[^\s,;|]+", match[0]):
            yield _Line(number, match[0], words, *match.span())


def _counts(line: _Line | None, words: slice, size: int, name: str, form: str) -> list[int]:
    """The `size` whole numbers among a header's words."""
    if line is None:
        raise InputError(f"{name}: the file ends before the line '{form}'.")
    given = line.words[words]
    if len(given) != size or not all(re.fullmatch(r"\+?[0-9]{1,15}(\.0*)?", w) for w in given):
        raise InputError(
            f"{name}, line {line.number}: expected '{form}', found {line.text.strip()[:60]!r}."
        )
    return [int(float(word)) for word in given]


def _require_edges(line: _Line, stated: int, table: Table, graph: Graph) -> Graph:
    """The graph, provided that the header counts either its lines or its distinct edges."""
    if stated not in (len(table.values), graph.edges):
        raise InputError(
            f"{table.name}, line {line.number}: the header gives {stated:,} edges, but "
            f"{len(table.values):,} follow. Is the file whole? If so, correct the header."
        )
    return graph


def _matrix_market(text: str, name: str, kind: list[str]) -> Graph:
    fields = ("real", "double", "integer", "unsigned-integer", "pattern")
    allowed = [("matrix",), ("coordinate", "array"), fields, ("general", "symmetric")]
    if len(kind) != 4 or any(word not in words for word, words in zip(kind, allowed)):
        raise InputError(
            f"{name}, line 1: a Matrix Market '{' '.join(kind)[:60]}' is not an adjacency matrix. "
            "It must be real, integer or pattern, and general or symmetric."
        )
    dense, symmetric = kind[1] == "array", kind[3] == "symmetric"
    line = next(_lines(text), None)
    form = "ROWS COLUMNS" if dense else "ROWS COLUMNS ENTRIES"
    n, columns, *rest = _counts(line, slice(None), 2 if dense else 3, name, form)
    assert line is not None
    if n != columns:
        raise InputError(f"{name}, line {line.number}: the matrix is {n} x {columns}, not square.")
    table = read_table(text[line.end :], name, line.number)
    stated = (triangle(n) if symmetric else n * n) if dense else rest[0]
    width = 1 if dense else 2 if kind[2] == "pattern" else 3
    if len(table.values) != stated:
        raise InputError(
            f"{name}, line {line.number}: the header calls for {stated:,} entries, but "
            f"{len(table.values):,} follow. Is the file whole?"
        )
    if stated and table.values.shape[1] != width:
        table.refuse(0, f"the first line calls for {width} number(s) in each entry.")
    if dense and stated:
        column, row = np.triu_indices(n) if symmetric else np.divmod(np.arange(n * n), n)
        table = replace(table, values=np.column_stack([row + 1, column + 1, table.values]))
    graph = graph_of(table, n, expected=("loops",) if symmetric else ("loops", "mirrors"))
    edge = graph.weight != 0
    return Graph(graph.labels, graph.u[edge], graph.v[edge], graph.weight[edge])


def _dimacs(text: str, name: str) -> Graph:
    text = re.sub(r"\n[^\S\n]*[cC].*", "\n", "\n" + text)[1:]
    line = next(_lines(text))
    if line.words[1].lower() not in _DIMACS_GRAPHS:
        raise InputError(
            f"{name}, line {line.number}: a DIMACS {line.words[1][:30]!r} problem is not a graph; "
            "expected 'p edge VERTICES EDGES'."
        )
    vertices, edges = _counts(line, slice(2, None), 2, name, "p edge VERTICES EDGES")
    body, weighted = re.subn(r"\n[ \t]*[nN][ \t,;].*", "\n", text[line.end :])
    if weighted:
        warn(name, "ignored the vertex weights ('n' lines).")
    body = _DIMACS_DESCRIPTOR.sub("\n", body)
    table = read_table(re.sub(r"\n[ \t]*[eaEA][ \t,;]", "\n", body), name, line.number)
    graph = graph_of(table, vertices, expected=("mirrors",))
    if edges == 2 * len(table.values) == 2 * graph.edges > 0:
        warn(
            f"{name}, line {line.number}",
            f"the header gives {edges:,} edges, twice as many as follow. It is taken to count "
            "both directions; check that the file is whole.",
        )
        return graph
    return _require_edges(line, edges, table, graph)


def _edge_list(text: str, name: str) -> Graph:
    """Titles and a row of column names, then perhaps `VERTICES EDGES`, then the edges."""
    lines, names = _lines(text), None
    for first in lines:
        if any(NUMBER.fullmatch(word) for word in first.words):
            break
        names = first
    else:
        raise InputError(
            f"{name}: no edges found. Expected lines 'VERTEX VERTEX [WEIGHT]' with numbered "
            "vertices, or a DIMACS, Matrix Market or MATPOWER file."
        )
    second, columns = next(lines, None), [] if names is None else _column_names(names)
    labelled = bool(_SOURCES.intersection(columns) and _TARGETS.intersection(columns))
    counts = len(first.words) == 2 and not labelled
    if counts and (first.words[1] == "0" if second is None else len(second.words) > 2):
        return _counted_list(text, name, first)

    body = text[first.start :]
    if labelled and len(columns) > 2:
        body, columns = _edge_columns(body, columns)
    table = _in_order(read_table(body, name, first.number), columns)
    if counts and second is not None:
        # With no weights, only its values tell the line 'VERTICES EDGES' from an edge.
        (vertices, edges), rest = table.values[0], table.values[1:]
        largest = rest.max(initial=0)
        if edges == len(rest) and vertices >= largest:
            if edges <= vertices:
                table.warn(0, "read as 'VERTICES EDGES'. If it is an edge, swap its two ends.")
            return _counted_list(text, name, first)
        if largest <= vertices < edges:
            table.warn(0, f"read as an edge. If it is 'VERTICES EDGES', only {len(rest)} follow.")
    return graph_of(table, None)


def _counted_list(text: str, name: str, header: _Line) -> Graph:
    vertices, edges = _counts(header, slice(None), 2, name, "VERTICES EDGES")
    table = read_table(text[header.end :], name, header.number)
    return _require_edges(header, edges, table, graph_of(table, vertices))


def _column_names(header: _Line) -> list[str]:
    names = [word.lower().replace("_", "") for word in header.words]
    return ["index", *names] if header.text[0] in ",;\t" else names  # a table's unnamed index


def _edge_columns(body: str, names: list[str]) -> tuple[str, list[str]]:
    """Keep only the columns that hold the two ends and the weight, if their names are clear.

    If no column is named as the weight, any that holds a digit could be it, so none is dropped.
    """
    sources, targets, weights = (
        [k for k, name in enumerate(names) if name in kind]
        for kind in (_SOURCES, _TARGETS, _WEIGHTS)
    )
    kept = sources + targets + weights
    if len(sources) != 1 or len(targets) != 1 or len(weights) > 1 or len(kept) == len(names):
        return body, names
    first = body.partition("\n")[0]
    mark = next((mark for mark in ";\t," if mark in first), " ")
    cell, gap = f"([^{mark}\n]*+)", " +" if mark == " " else mark
    line = re.compile(f"^ *+{cell}" + f"(?:{gap}{cell})?+" * (len(names) - 1) + "$", re.MULTILINE)

    def cut(columns: list[int]) -> str:
        return line.sub(mark.join(f"\\g<{k + 1}>" for k in columns), body)

    others = [k for k, name in enumerate(names) if k not in kept and name not in _INDICES]
    if not weights and re.search("[0-9]", cut(others)):
        return body, names
    return cut(kept), [names[k] for k in kept]


def _in_order(table: Table, names: list[str]) -> Table:
    """Put three columns in the order `u, v, weight`, as far as their names tell it."""
    if len(names) != 3:
        return table
    ends = [k for k in range(3) if names[k] in _SOURCES | _TARGETS]
    if table.values.shape[1] != 3:
        if len(ends) == 2 and len(table.values):
            table.refuse(
                0, f"the header names 3 columns, but {table.values.shape[1]} hold numbers."
            )
        return table
    others = [k for k in range(3) if names[k] in _WEIGHTS | _INDICES]
    third = 3 - sum(ends) if len(ends) == 2 else others[0] if len(others) == 1 else 2
    order = [k for k in range(3) if k != third] + ([] if names[third] in _INDICES else [third])
    return replace(table, values=table.values[:, order])
