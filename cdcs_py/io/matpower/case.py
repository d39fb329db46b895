"""A MATPOWER case: its tables, checked, in the file's own units and order."""

from collections.abc import Mapping
from dataclasses import dataclass
from enum import IntEnum
from typing import Any, NoReturn

import numpy as np
import scipy.sparse as sp

from cdcs_py.base.arrays import Array
from cdcs_py.errors import InputError
from cdcs_py.io.source import warn


class Bus(IntEnum):
    """The columns of MATPOWER's bus table."""

    NUMBER, TYPE, PD, QD, GS, BS, AREA, VM, VA, BASE_KV, ZONE, VMAX, VMIN = range(13)


class Gen(IntEnum):
    """The columns of its generator table."""

    BUS, PG, QG, QMAX, QMIN, VG, MBASE, STATUS, PMAX, PMIN = range(10)
    PC1, PC2, QC1MIN, QC1MAX, QC2MIN, QC2MAX = range(10, 16)


class Branch(IntEnum):
    """The columns of its branch table."""

    FROM, TO, R, X, B, RATE_A, RATE_B, RATE_C, TAP, SHIFT, STATUS, ANGMIN, ANGMAX = range(13)


class DcLine(IntEnum):
    """The columns of its table of DC lines."""

    FROM, TO, STATUS, PF, PT, QF, QT, VF, VT, PMIN, PMAX = range(11)
    QMINF, QMAXF, QMINT, QMAXT, LOSS0, LOSS1 = range(11, 17)


REFERENCE, ISOLATED = 3, 4  # bus types
GEN_COLUMNS = 21  # in version 2 of the format

# By table: its columns, how many of them must be present, and those that may be infinite.
_TABLES: dict[str, tuple[type[IntEnum], int, str]] = {
    "bus": (Bus, 13, "VMAX VMIN"),
    "gen": (Gen, 10, "QMAX QMIN PMAX PMIN"),
    "branch": (Branch, 11, "RATE_A ANGMIN ANGMAX"),
    "dcline": (DcLine, 17, "PMIN PMAX QMINF QMAXF QMINT QMAXT"),
}
_UNUSED_COLUMNS = "AREA VM BASE_KV ZONE PG QG VG MBASE RATE_B RATE_C PF PT QF QT VF VT"
_COSTS = ("gencost", "dclinecost")
# Above this a number counts as infinite, and below its inverse as zero. Files write 1e99 or realmax
# for no limit, and within this range no product that the model forms can overflow.
LARGEST_NUMBER = 1e30

# Fields that change the problem, and that the model does not have.
_LEFT_OUT = {
    "a DC network with converters": "busdc convdc branchdc dcbus dcconv dcbranch",
    "extra linear constraints": "A",
    "extra costs": "N H Cw",
    "extra nonlinear constraints": "user_constraints",
    "callback functions": "userfcn",
    "reserve requirements": "reserves",
    "interface flow limits": "if",
    "soft limits": "softlims",
    "storage": "storage",
    "switches": "switch",
    "three-phase elements": "bus3p line3p gen3p load3p xfmr3p shunt3p buslink",
}
# Labels, and what a solver leaves in a solved case.
_DESCRIPTIVE = (
    "version baseMVA areas bus_name gen_name branch_name gentype genfuel name "
    "order success et iterations f x om mu var lin nle nli nln qdc cost raw g dg internal"
)
# Tables that pandapower adds to every case, mostly with no rows.
_OF_PANDAPOWER = "bus_dc branch_dc source_dc svc ssc tcsc vsc"


@dataclass(frozen=True, eq=False, repr=False)
class Case:
    """The tables have exactly the columns of `Bus`, `Gen`, `Branch` and `DcLine`."""

    name: str
    base_mva: float
    bus: Array
    gen: Array
    branch: Array
    dcline: Array
    gencost: Array  # no rows if the case has no costs
    dclinecost: Array
    places: Mapping[str, str]  # where each field was set
    branch_g: Array | float = 0.0  # by branch: the conductance beside its charging B, per unit

    @classmethod
    def of(
        cls, fields: Mapping[str, Any], name: str, label: str, places: Mapping[str, str]
    ) -> "Case":
        """Check the fields of a case, and copy them. Messages cite `places`, or else `label`."""
        places = {key: places.get(key, label) for key in (*fields, *_TABLES, *_COSTS)}
        _require_known(fields, label, places)
        base = _numbers(fields["baseMVA"], f"{places['baseMVA']}: baseMVA")
        if base.size != 1 or not 0 < base.item() < np.inf:
            raise InputError(f"{places['baseMVA']}: baseMVA must be one positive number.")
        tables = {
            key: _numbers(fields.get(key, ()), f"{places[key]}: {key}")
            for key in (*_TABLES, *_COSTS)
        }
        # MATPOWER takes such a case for version 1. Here the columns of branch can overrule that.
        looks_old = "version" not in fields and tables["gen"].shape[1] < GEN_COLUMNS
        is_old = looks_old and tables["branch"].shape[1] != len(Branch)
        if is_old or _version(fields, places) == "1":  # later columns are results, not limits
            tables["gen"], tables["branch"] = tables["gen"][:, :10], tables["branch"][:, :11]
        if "branch_g" in fields:
            tables["branch_g"] = _conductances(fields, len(tables["branch"]), places["branch_g"])
        for key in _TABLES:
            tables[key] = _with_all_columns(tables[key], key, places[key])
        case = cls(name, base.item(), places=places, **tables)
        case._check_numbers()
        case._check_buses()
        if looks_old:
            case.warn_of_second_version(
                label,
                f"it has no version and gen has under {GEN_COLUMNS} columns",
                "Set version to '2' or '1'.",
            )
        case.warn_any(
            "branch",
            np.flatnonzero(~np.isin(case.branch[:, Branch.STATUS], (0, 1))),
            "has a status other than 0 or 1. It is switched on, as in MATPOWER; 0 switches it off.",
        )
        return case

    def positions(self, numbers: Array) -> Array:
        """The rows of `bus` that have these bus numbers."""
        order = np.argsort(self.bus[:, Bus.NUMBER])
        found = np.searchsorted(self.bus[order, Bus.NUMBER], numbers)
        return order[np.minimum(found, len(order) - 1)]

    def in_service(self, table: str) -> Array:
        """The rows of a table that are switched on, and touch no isolated bus."""
        live = self.bus[:, Bus.TYPE] != ISOLATED
        if table == "bus":
            return np.flatnonzero(live)
        rows, status = getattr(self, table), _TABLES[table][0]["STATUS"]
        connected = live[self.positions(rows[:, _bus_columns(table)])].all(axis=1)
        is_on = rows[:, status] != 0 if table == "branch" else rows[:, status] > 0  # as in MATPOWER
        return np.flatnonzero(is_on & connected)

    def refuse(self, table: str, row: int, cause: str) -> NoReturn:
        raise InputError(f"{self.places[table]}: row {row + 1} of {table} {cause}")

    def refuse_any(self, table: str, rows: Array, cause: str) -> None:
        if len(rows):
            self.refuse(table, rows[0], cause)

    def warn_any(self, table: str, rows: Array, words: str) -> None:
        if len(rows):
            others = f" (and {len(rows) - 1:,} more)" if len(rows) > 1 else ""
            warn(self.places[table], f"row {rows[0] + 1} of {table}{others} {words}")

    def warn_of_second_version(self, place: str, cause: str, way_out: str) -> None:
        """For a case that MATPOWER takes for version 1: warn if that would drop any limit."""
        least, most = self.branch[:, [Branch.ANGMIN, Branch.ANGMAX]].T
        limited = ((least > -180) | (most < 180)) & ((least != 0) | (most != 0))
        if limited.any() or self.gen[:, [Gen.PC1, Gen.PC2]].any():
            warn(
                place,
                "the case's angle limits and capability curves are kept, but MATPOWER would read "
                f"it as version 1 and drop them, since {cause}. {way_out}",
            )

    def require_ordered(
        self, table: str, rows: Array, lower: Array, upper: Array, low: str, high: str
    ) -> None:
        crossed = (lower > upper) | np.isposinf(lower) | np.isneginf(upper)
        self.refuse_any(table, rows[crossed], f"leaves no value between its {low} and its {high}.")

    def _check_numbers(self) -> None:
        for table, (columns, _, limits) in _TABLES.items():
            for column in columns:
                if column.name not in _UNUSED_COLUMNS.split():
                    values = getattr(self, table)[:, column]
                    is_limit = column.name in limits.split()
                    bad = np.isnan(values) if is_limit else ~np.isfinite(values)
                    for row in np.flatnonzero(bad)[:1]:
                        self.refuse(table, row, f"has {values[row]} as {column.name}.")

    def _check_buses(self) -> None:
        numbers = self.bus[:, Bus.NUMBER]
        if len(numbers) == 0:
            raise InputError(f"{self.places['bus']}: the case has no buses.")
        inexact = (numbers != np.floor(numbers)) | (abs(numbers) > 2**53)
        self.refuse_any("bus", np.flatnonzero(inexact), "has a bus number that is no integer.")
        unknown = ~np.isin(self.bus[:, Bus.TYPE], (1, 2, REFERENCE, ISOLATED))
        self.refuse_any("bus", np.flatnonzero(unknown), "has a type other than 1, 2, 3 or 4.")
        found = self.positions(numbers)
        for row in np.flatnonzero(found != np.arange(len(numbers)))[:1]:
            self.refuse("bus", row, f"is bus {numbers[row]:.0f}, and so is row {found[row] + 1}.")
        for table in ("gen", "branch", "dcline"):
            named = getattr(self, table)[:, _bus_columns(table)]
            for row, end in np.argwhere(numbers[self.positions(named)] != named)[:1]:
                self.refuse(table, row, f"names bus {named[row, end]:.15g}, which is not in bus.")

    def __repr__(self) -> str:
        return (
            f"Case({self.name!r}, {len(self.bus):,} buses, {len(self.gen):,} generators, "
            f"{len(self.branch):,} branches)"
        )


def _bus_columns(table: str) -> slice:
    return slice(1 if table == "gen" else 2)


def _require_known(fields: Mapping[str, Any], name: str, places: Mapping[str, str]) -> None:
    missing = [key for key in ("baseMVA", "bus", "gen", "branch") if key not in fields]
    if missing:
        raise InputError(f"{name} is not a MATPOWER case: it does not set {', '.join(missing)}.")
    meanings = {key: what for what, keys in _LEFT_OUT.items() for key in keys.split()}
    unused = [key for key in _OF_PANDAPOWER.split() if _is_empty(fields.get(key))]
    known = *_TABLES, *_COSTS, "branch_g", *_DESCRIPTIVE.split(), *unused
    unknown = [key for key in fields if key not in known]
    for key in unknown:
        if key in meanings and not _is_empty(fields[key]):
            raise InputError(
                f"{places[key]}: the field {key} describes {meanings[key]}, which the model does "
                "not have. Remove the field to solve the case without."
            )
    for key in unknown:
        if key not in meanings:
            warn(places[key], f"the field {key!r} is not part of the format, and is ignored.")


def _is_empty(value: Any) -> bool:
    if isinstance(value, list | tuple | dict):
        return not value
    return value is None or 0 in getattr(value, "shape", ())


def _version(fields: Mapping[str, Any], places: Mapping[str, str]) -> str:
    version = fields.get("version", "2")
    if not isinstance(version, str):
        numbers = _numbers(version, f"{places['version']}: version")
        version = " ".join(f"{v:g}" for v in numbers.flat)
    if version not in ("1", "2"):
        raise InputError(f"{places['version']}: the version is {version[:20]!r}, not '1' or '2'.")
    return version


def _conductances(fields: Mapping[str, Any], branches: int, place: str) -> Array:
    """pandapower's `branch_g`, which also covers the branches that it has left out of `branch`."""
    values = _numbers(fields["branch_g"], f"{place}: branch_g").ravel()
    internal = fields.get("internal")
    kept = np.ravel(internal.get("branch_is", ()) if isinstance(internal, Mapping) else ())
    if len(kept) == len(values) != branches:
        values = values[kept != 0]
    if len(values) != branches or not np.isfinite(values).all():
        raise InputError(f"{place}: branch_g must have one finite number for each row of branch.")
    return values


def _numbers(value: Any, what: str) -> Array:
    """A copy as a 2-D array of doubles, within the range of `LARGEST_NUMBER`."""
    value = () if value is None else value
    try:
        table = np.asarray(value.toarray() if sp.issparse(value) else value)
        if table.dtype.kind in "biufO" and table.ndim <= 2:
            table = np.array(table, dtype=float, ndmin=2) if table.size else np.zeros((0, 0))
            table[abs(table) > LARGEST_NUMBER] *= np.inf
            table[abs(table) < 1 / LARGEST_NUMBER] = 0
            return table
    except (TypeError, ValueError, OverflowError):
        pass
    raise InputError(f"{what} must be a matrix of real numbers, with rows of one length.")


def _with_all_columns(table: Array, key: str, place: str) -> Array:
    columns, required, _ = _TABLES[key]
    if len(table) and table.shape[1] < required:
        raise InputError(f"{place}: {key} has {table.shape[1]} columns; it needs {required}.")
    if key == "branch" and table.shape[1] == Branch.ANGMAX:
        raise InputError(f"{place}: branch has a column for ANGMIN but none for ANGMAX.")
    table = table[:, : len(columns)]
    return np.pad(table, ((0, 0), (0, len(columns) - table.shape[1])))
