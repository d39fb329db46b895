"""The sections of a CBF file. Each is a keyword, a line of counts, and that many lines."""

import re
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from cdcs_py.base.arrays import Array, offsets, owners, triangle, triangle_order
from cdcs_py.base.limits import MAX_ROWS, require_order, require_within
from cdcs_py.errors import InputError
from cdcs_py.io.cbf.lines import Lines
from cdcs_py.io.cbf.model import CbfModel, Coefficients, Domain, Domains
from cdcs_py.io.cbf.qics import as_meant
from cdcs_py.io.numerals import Text, quoted
from cdcs_py.io.source import warn
from cdcs_py.problem.validation import first_true

NEWEST_VERSION = 4
# The sections of coefficients, in the order of `CbfModel`, and what each leading index counts.
# Where one of those is a matrix, a row and a column of it follow.
TABLES = {
    "OBJACOORD": ["VAR"],
    "OBJFCOORD": ["PSDVAR"],
    "ACOORD": ["CON", "VAR"],
    "FCOORD": ["CON", "PSDVAR"],
    "BCOORD": ["CON"],
    "HCOORD": ["PSDCON", "VAR"],
    "DCOORD": ["PSDCON"],
}
_COUNTED = {
    "VAR": "variable",
    "CON": "constraint",
    "PSDVAR": "matrix variable",
    "PSDCON": "matrix constraint",
}
_EXPONENTS = {Domain.POWER: "POWCONES", Domain.DUAL_POWER: "POW*CONES"}
# Each cone's domain and least size. A geometric mean is a power cone with equal exponents.
_CONES = {
    "F": (Domain.FREE, 0),
    "L=": (Domain.ZERO, 0),
    "L+": (Domain.NONNEGATIVE, 0),
    "L-": (Domain.NONPOSITIVE, 0),
    "Q": (Domain.QUADRATIC, 1),
    "QR": (Domain.ROTATED, 2),
    "EXP": (Domain.EXPONENTIAL, 3),
    "EXP*": (Domain.DUAL_EXPONENTIAL, 3),
    "GMEANABS": (Domain.POWER, 2),
    "GMEANABS*": (Domain.DUAL_POWER, 2),
    "SVECPSD": (Domain.LOWER_TRIANGLE, 1),
    "@k:POW": (Domain.POWER, 1),
    "@k:POW*": (Domain.DUAL_POWER, 1),
}
# The sections that list what is not convex: what they count, what it is, and what it becomes.
_RELAXED = {
    "INT": ("VAR", "integer variables", "continuous ones"),
    "PSDVARRANK1": ("PSDVAR", "matrix variables of rank one", "any rank"),
    "PSDCONRANK1": ("PSDCON", "matrix constraints of rank one", "any rank"),
}
_OPENING = re.compile(
    rb"(?:\s|\xc2?\xa0|#.*+)*+(?:VER|OBJSENSE|POW\*?CONES|PSDVAR|VAR)\s*+(?:\d|M|#|$)"
)
_DOMAIN = re.compile(rb"(?:@(\d{1,18}):)?(\S+)")


def is_cbf(data: bytes) -> bool:
    return _OPENING.match(data) is not None


def parse_cbf(text: Text) -> CbfModel:
    lines = Lines(text)
    return as_meant(_Sections(text.name, lines).model(), text, lines.bare)


class _Sections:
    """`_found` holds what each section has given."""

    def __init__(self, name: str, lines: Lines) -> None:
        self._name, self._lines = name, lines
        self._found: dict[str, Any] = {}
        self._sections: dict[str, Callable[[], Any]] = {
            "VER": self._version,
            "OBJSENSE": self._sense,
            "OBJBCOORD": lambda: self._lines.numbers(1, 1, 0, "the objective's constant").item(),
            **{key: partial(self._relaxed, key) for key in _RELAXED},
            **{key: partial(self._exponents, key) for key in _EXPONENTS.values()},
            **{key: partial(self._domains, key) for key in ("VAR", "CON")},
            **{key: partial(self._orders, key) for key in ("PSDVAR", "PSDCON")},
            **{key: partial(self._table, key) for key in TABLES},
        }

    def model(self) -> CbfModel:
        lines, found, last = self._lines, self._found, None
        while lines.left:
            words = lines.take(1, "a keyword").strip()
            key = words.decode(errors="replace")
            if key == "CHANGE":
                warn(lines.where(), "only the first problem of this sequence is read.")
                break
            if key not in self._sections:
                longer = f"; {last} may be longer than it says" * bool(last and words[:1].isdigit())
                raise lines.error(f"expected a keyword, but found {quoted(words)}{longer}")
            if key in found or (key != "VER" and not found):
                raise lines.error(f"{key} comes twice" if found else f"VER must come before {key}")
            found[key] = self._sections[key]()
            last = key
        if "OBJSENSE" not in found:
            raise InputError(f"{self._name}: the file has no OBJSENSE section.")
        domains = (found.get(key, Domains.none()) for key in ("VAR", "CON"))
        orders = (found.get(key, np.zeros(0, dtype=np.int64)) for key in ("PSDVAR", "PSDCON"))
        tables = (
            found.get(key, Coefficients(np.zeros((_width(key) - 1, 0), np.int64), np.zeros(0)))
            for key in TABLES
        )
        return CbfModel._make(
            [found["OBJSENSE"], found.get("OBJBCOORD", 0.0), *domains, *orders, *tables]
        )

    def _version(self) -> int:
        (version,) = self._lines.counts(1, "the version")
        if not 1 <= version <= NEWEST_VERSION:
            raise self._lines.error(f"this is version {version:g}; 1 to {NEWEST_VERSION} are read")
        return version

    def _sense(self) -> bool:
        sense = self._lines.take(1, "MIN or MAX").strip()
        if sense.upper() not in (b"MIN", b"MAX"):
            raise self._lines.error(f"expected MIN or MAX, but found {quoted(sense)}")
        return sense.upper() == b"MAX"

    def _count(self, key: str) -> int:
        """Of what the section with this keyword has declared."""
        declared = self._found.get(key, ())
        return int(declared.sizes.sum()) if isinstance(declared, Domains) else len(declared)

    def _require_known(self, first: int, index: Array, key: str) -> None:
        if (k := first_true(index >= self._count(key))) is not None:
            known = f"{key} has declared {self._count(key):,} so far, counted from 0"
            raise self._lines.error(
                f"there is no {_COUNTED[key]} {index[k]:.15g}; {known}", first + k
            )

    def _relaxed(self, key: str) -> None:
        lines, (counted, what, relaxed) = self._lines, _RELAXED[key]
        first, table = lines.counted(key, 1, 1, "an index")
        self._require_known(first, table[:, 0], counted)
        if len(table):
            warn(lines.where(first - 2), f"{what} ({len(table):,} here) are relaxed to {relaxed}.")

    def _orders(self, key: str) -> Array:
        lines = self._lines
        first, table = lines.counted(key, 1, 1, "an order")
        orders = table[:, 0]
        if (k := first_true(orders == 0)) is not None:
            raise lines.error("the order of a matrix must be at least 1", first + k)
        require_order(lines.where(), int(orders.clip(max=1e18).sum()))
        return orders.astype(np.int64)

    def _exponents(self, key: str) -> tuple[Array, Array]:
        """Where each list starts, and all of them as shares of their list's sum."""
        lines, what = self._lines, f"a length or an exponent of {key}"
        (count, total), first = lines.counts(2, f"the counts of {key}"), lines.next
        values, heads = lines.numbers(count + total, 1, 0, what)[:, 0], [0]
        for _ in range(count):
            length = values[heads[-1]] if heads[-1] < len(values) else 0.0
            if not (1 <= length < len(values) - heads[-1] and length.is_integer()):
                line = first + min(heads[-1], len(values) - 1)
                raise lines.error(
                    f"the lengths in {key} must be integers that add up to {total:,}", line
                )
            heads.append(heads[-1] + 1 + int(length))
        if heads[-1] != len(values):
            raise lines.error(f"the lengths in {key} do not add up to {total:,}", first - 1)
        if (k := first_true(~((values >= 1e-100) & (values <= 1e100)))) is not None:
            raise lines.error(
                f"the exponent {values[k]:g} must be positive, from 1e-100 to 1e100", first + k
            )
        lengths, alphas = np.diff(heads) - 1, np.delete(values, heads[:-1])
        own = owners(offsets(lengths))
        return offsets(lengths), alphas / np.bincount(own, alphas)[own]

    def _domains(self, key: str) -> Domains:
        lines = self._lines
        (total, count), first = lines.counts(2, f"the counts of {key}"), lines.next
        require_within(f"{lines.where()}: the size of {key}", total, MAX_ROWS)
        taken = lines.take(count, f"a cone of {key}")
        run = [line.strip() for line in taken.split(b"\n") if line.strip()]
        known: dict[bytes, tuple[int, int, Array]] = {}
        for k, line in enumerate(run):
            if line not in known:
                known[line] = self._domain(line, first + k)
        kinds, sizes, alphas = zip(*map(known.__getitem__, run)) if run else ((), (), ())
        if sum(sizes) != total:
            cause = f"{key} declares {total:,} numbers, but its cones hold {sum(sizes):,}"
            raise lines.error(cause, first - 1)
        columns = np.array([kinds, sizes, list(map(len, alphas))], dtype=np.int64)
        domains = Domains._make([*columns, np.zeros(0)])
        blocks = domains if key == "VAR" else domains.curved()
        require_order(lines.where(first - 1), int(blocks.orders.sum()))
        return domains._replace(alphas=np.concatenate([[], *alphas]))

    def _domain(self, text: bytes, line: int) -> tuple[int, int, Array]:
        """The kind, the size and the exponents of one cone."""
        words, error = text.split(), partial(self._lines.error, line=line)
        if len(words) != 2 or not words[1].isdigit() or len(words[1]) > 18:
            raise error(f"expected a cone and its size, as in 'L+ 3', but found {quoted(text)}")
        number, name = _DOMAIN.findall(words[0])[0]
        cone, size = "@k:" * bool(number) + name.decode(errors="replace"), int(words[1])
        if cone not in _CONES or name.startswith(b"@"):
            raise error(f"the cone {quoted(words[0])} is not one of {', '.join(_CONES)}")
        (kind, least), alphas = _CONES[cone], np.zeros(0)
        if number:
            starts, values = self._found.get(_EXPONENTS[kind], ([0], ()))
            if (k := int(number)) >= len(starts) - 1:
                raise error(f"{_EXPONENTS[kind]} has declared no list {k} of exponents so far")
            alphas = values[starts[k] : starts[k + 1]]
        least = max(least, len(alphas))
        most = 3 if kind in (Domain.EXPONENTIAL, Domain.DUAL_EXPONENTIAL) else MAX_ROWS
        if not least <= size <= most:
            wanted = least if least == most else f"from {least:,} to {most:,}"
            raise error(f"this cone has size {size:,}; it must be {wanted}")
        if kind == Domain.LOWER_TRIANGLE and triangle(triangle_order(size)) != size:
            raise error(f"this cone has size {size:,}; it must be n (n + 1) / 2 for an order n")
        if kind in _EXPONENTS and not number:
            alphas = np.broadcast_to(1 / (size - 1), size - 1)
        return kind, size, alphas

    def _table(self, key: str) -> Coefficients:
        lines, counted = self._lines, TABLES[key]
        first, numbers = lines.counted(key, _width(key), _width(key) - 1, "an entry")
        *index, value = numbers.T
        for owner, column in zip(counted, index):
            self._require_known(first, column, owner)
            if owner.startswith("PSD") and len(value):
                orders = self._found[owner][column.astype(np.int64)]
                if (k := first_true(np.maximum(*index[-2:]) >= orders)) is not None:
                    entry = f"entry ({index[-2][k]:.15g}, {index[-1][k]:.15g})"
                    where = f"{_COUNTED[owner]} {column[k]:.0f}, which has order {orders[k]}"
                    raise lines.error(
                        f"{entry} lies outside {where}; indices count from 0", first + k
                    )
        table = np.array(index, dtype=np.int64)
        if len(index) > len(counted):
            table[-2:].sort(axis=0)
        order = np.lexsort(table)
        if (again := np.flatnonzero((np.diff(table[:, order]) == 0).all(axis=0))).size:
            k = again[order[again + 1].argmin()]
            other = lines.where(first + order[k]).rpartition(", ")[2]
            mirror = ", perhaps as its mirror image" * (len(index) > len(counted))
            raise lines.error(
                f"this entry of {key} is also on {other}{mirror}; keep one", first + order[k + 1]
            )
        return Coefficients(table, value)


def _width(key: str) -> int:
    """The numbers on each line of a section of coefficients."""
    indices = TABLES[key]
    return len(indices) + 1 + 2 * any(index.startswith("PSD") for index in indices)
