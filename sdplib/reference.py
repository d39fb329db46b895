"""The right status and value of each benchmark problem, as a `reference.csv` gives them."""

from collections.abc import Mapping
from functools import cache
from pathlib import Path, PureWindowsPath
from typing import NamedTuple

from cdcs_py.io.source import extension, uncompressed_name
from sdplib.files import SUFFIX, problem_name
from sdplib.sheet import Row, decimal_mark, read_rows

TABLE = "reference.csv"
CLAIMS = ("optimal", "primal_infeasible", "dual_infeasible")
UNKNOWN = "unknown"

# For a value that states none: that of the best-known values of SDPLIB.
DEFAULT_UNCERTAINTY = 1e-6

_NUMBERS = ("objective", "bound", "uncertainty")


class Reference(NamedTuple):
    status: str  # one of CLAIMS, or UNKNOWN
    objective: float | None  # in the file's own sense
    uncertainty: float  # bounds |value - objective| / (1 + |objective|)


@cache
def references() -> dict[str, Reference]:
    """The table that comes with the runner, for the SDPA files of SDPLIB and the grids."""
    return read_references(Path(__file__).with_name(TABLE))


def references_for(files: Mapping[str, Path]) -> dict[str, Reference]:
    """By name, what is known of these problems: from their folders' tables, or else from ours."""
    paths = dict.fromkeys(file.with_name(TABLE) for file in files.values())
    tables = {path.parent: read_references(path) for path in paths if path.exists()}
    known = {}
    for name, file in files.items():
        table = tables.get(file.parent, {})
        found = table.get(uncompressed_name(file).name) or table.get(problem_name(file))
        if found is None and extension(file) == SUFFIX:  # as SeDuMi data, the value is negated
            found = references().get(problem_name(file))
        if found is not None and found.status != UNKNOWN:
            known[name] = found
    return known


def read_references(path: Path) -> dict[str, Reference]:
    """A table's rows by the name of the uncompressed file, or else by that of the problem."""
    rows = read_rows(path, [("file", "problem"), ("objective", "bound")], ["status", "uncertainty"])
    mark = decimal_mark(rows, _NUMBERS)
    table: dict[str, Reference] = {}
    lines: dict[str, int] = {}
    for row in rows:
        name, reference = _name(row), _reference(row, mark)
        if table.setdefault(name, reference) != reference:
            row.refuse(f"{name!r} has other values on line {lines[name]}. Keep one of the two.")
        lines[name] = row.line
    return table


def _name(row: Row) -> str:
    if file := PureWindowsPath(row.cells.get("file", "")).name:  # after either kind of slash
        return uncompressed_name(file).name
    return row.cells.get("problem") or row.refuse("the row names no file and no problem.")


def _reference(row: Row, mark: str) -> Reference:
    objective = row.number("objective" if "objective" in row.cells else "bound", mark)
    uncertainty = row.number("uncertainty", mark)
    if uncertainty is not None and uncertainty < 0:
        row.refuse(f"the uncertainty {uncertainty:g} is negative.")
    given = row.cells.get("status") or (UNKNOWN if objective is None else "optimal")
    status = given.lower().replace(" ", "_")
    if status not in (*CLAIMS, UNKNOWN):
        row.refuse(f"the status {given[:40]!r} is none of {', '.join(CLAIMS)} and {UNKNOWN}.")
    return Reference(
        status,
        objective if status == "optimal" else None,
        DEFAULT_UNCERTAINTY if uncertainty is None else uncertainty,
    )
