"""The problem as users hold it."""

import warnings
from collections.abc import Iterable
from dataclasses import dataclass, fields
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from cdcs_py.base.arrays import Array
from cdcs_py.cones.block import Block
from cdcs_py.errors import InputError, InputWarning
from cdcs_py.problem.blocks import Blocks
from cdcs_py.problem.entries import OBJECTIVE, Entries, canonical, first_fault, has_both_triangles
from cdcs_py.problem.matrices import read_matrices
from cdcs_py.problem.nominal import Nominal
from cdcs_py.problem.sedumi import Cone, read_sedumi
from cdcs_py.problem.validation import finite_scalar, flag, row_bounds, row_weights, stated_rows


@dataclass(frozen=True, eq=False, repr=False)
class Problem:
    """Minimize or maximize `<C, X> + offset` subject to `lower <= A(X) <= upper`, X in the cones.

    A row with a finite weight w is not enforced: w / 2 times its squared distance from its bounds
    counts against the objective.

    Build one with `from_matrices`, `from_entries`, `from_sedumi` or `cdcs_py.read`, which check
    and copy their arguments. The arrays of a problem are read-only.
    """

    blocks: Blocks
    entries: Entries
    lower: Array
    upper: Array
    maximize: bool = False
    offset: float = 0.0
    name: str = ""
    _cone: Cone | None = None  # the K of SeDuMi data
    _weights: Array | None = None  # None if every row is enforced
    _nominal: Nominal | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "maximize", flag(self.maximize, "maximize"))
        object.__setattr__(self, "offset", finite_scalar(self.offset, "offset"))
        if not isinstance(self.name, str):
            raise InputError(f"name is {self.name!r}; it must be a string.")
        if self._nominal is not None and len(self._nominal.center) != self.blocks.vertices:
            object.__setattr__(self, "_nominal", None)  # the blocks have been replaced
        for array in (*self.entries, self.lower, self.upper, self._weights):
            if array is not None:
                array.flags.writeable = False

    @property
    def weights(self) -> Array:
        """One for each row; infinite where the row is enforced."""
        return np.broadcast_to(np.inf, self.rows) if self._weights is None else self._weights

    @property
    def rows(self) -> int:
        return len(self.lower)

    @property
    def sign(self) -> float:
        """+1 when minimizing, -1 when maximizing."""
        return -1.0 if self.maximize else 1.0

    @classmethod
    def from_matrices(
        cls,
        C: Any,
        As: Any,
        b: ArrayLike | None = None,
        *,
        lower: ArrayLike | None = None,
        upper: ArrayLike | None = None,
        weights: ArrayLike | None = None,
        maximize: bool = False,
        offset: float = 0.0,
        blocks: Block | Iterable[Block] | None = None,
        name: str = "",
    ) -> "Problem":
        """Build a problem from the objective `C` and a list `As` with one item per row.

        With one block, each is an array, a SciPy sparse matrix or a nested list. With several,
        each is a list of those by block. None stands for zero. Unless `blocks` says otherwise, a
        real matrix means `PSD`, a complex one `HermitianPSD`, and a vector `Nonnegative`.
        Matrices must be symmetric or Hermitian, up to rounding. Give `b` for equalities, or
        `lower` and `upper`; a scalar holds for every row. So it does for `weights`.
        """
        table, entries, rows = read_matrices(C, As, blocks)
        bounds = row_bounds(rows, b, lower, upper)
        return cls(
            table, entries, *bounds, maximize, offset, name, None, row_weights(rows, weights)
        )

    @classmethod
    def from_entries(
        cls,
        blocks: Block | Iterable[Block],
        row: ArrayLike,
        block: ArrayLike,
        i: ArrayLike,
        j: ArrayLike,
        value: ArrayLike,
        b: ArrayLike | None = None,
        *,
        lower: ArrayLike | None = None,
        upper: ArrayLike | None = None,
        weights: ArrayLike | None = None,
        maximize: bool = False,
        offset: float = 0.0,
        name: str = "",
    ) -> "Problem":
        """Build a problem from index arrays, counted from 0; row -1 is the objective.

        An off-diagonal entry sets both triangles, with the conjugate at `(j, i)`, so give each
        pair once, in either triangle. Repeated entries add up, and so do `(i, j)` and `(j, i)`.
        An element of a vector block has `i == j`. Scalars are repeated. The bounds give the number
        of rows; if they are scalars, the highest row does.
        """
        table = Blocks.of(blocks)
        raw = Entries.raw(row, block, i, j, value)
        rows = stated_rows(b, lower, upper)
        if rows is None:
            rows = max(0, int(raw.row.max()) + 1) if len(raw.row) else 0
        bounds, finite = row_bounds(rows, b, lower, upper), row_weights(rows, weights)
        if fault := first_fault(table, rows, raw, base=0):
            raise InputError(f"At position {fault[0]} of row, block, i, j and value: {fault[1]}.")
        if has_both_triangles(table, raw):
            warnings.warn(
                "Every off-diagonal entry is given in both triangles, and so counts twice. "
                "Give one triangle.",
                InputWarning,
                stacklevel=2,
            )
        return cls(table, canonical(table, raw), *bounds, maximize, offset, name, None, finite)

    @classmethod
    def from_sedumi(cls, A: Any, b: Any, c: Any, K: Any, *, name: str = "") -> "Problem":
        """Minimize `c' x` subject to `A x = b`, with `x` in the cone `K`, as SeDuMi states it.

        `K` has any of `f`, `l`, `q`, `r` and `s`, and `xcomplex`, `scomplex` and `ycomplex`, which
        count from 1. `A` may be given as its conjugate transpose, unless it is square. Rows need
        not be symmetric. `cdcs_py.io.to_sedumi` turns a result into `x` and `y`.
        """
        cone, entries, right = read_sedumi(A, b, c, K)
        bounds = row_bounds(len(right), right, None, None)
        return cls(cone.blocks, entries, *bounds, name=name, _cone=cone)

    def updated(
        self,
        *,
        b: ArrayLike | None = None,
        lower: ArrayLike | None = None,
        upper: ArrayLike | None = None,
        C: Any = None,
        As: Any = None,
        offset: float | None = None,
        weights: ArrayLike | None = None,
    ) -> "Problem":
        """A problem on the same blocks, with the given parts replaced as in `from_matrices`.

        Unless `C` or `As` is given, the two problems share one `entries` object.
        """
        entries, rows = self.entries, self.rows
        if C is not None or As is not None:
            _, new, count = read_matrices(C, [] if As is None else As, self.blocks)
            objective, body = entries if C is None else new, entries if As is None else new
            rows = rows if As is None else count
            objective = objective.take(objective.row == OBJECTIVE)
            entries = Entries.joined(objective, body.take(body.row != OBJECTIVE))
        if b is None:
            lower = self.lower if lower is None else lower
            upper = self.upper if upper is None else upper
        low, high = row_bounds(rows, b, lower, upper)
        offset = self.offset if offset is None else offset
        cone = self._cone if rows == self.rows else None
        finite = row_weights(rows, self._weights if weights is None else weights)
        private = cone, finite, self._nominal if As is None else None
        return Problem(self.blocks, entries, low, high, self.maximize, offset, self.name, *private)

    def __reduce__(self) -> tuple[Any, ...]:
        """Unpickle through the constructor, which makes the arrays read-only again."""
        return type(self), tuple(getattr(self, field.name) for field in fields(self))

    def __repr__(self) -> str:
        name = f"{self.name!r}, " if self.name else ""
        counts = {"ranged": self.lower != self.upper, "squared": np.isfinite(self.weights)}
        some = ", ".join(f"{rows.sum()} {word}" for word, rows in counts.items() if rows.any())
        return (
            f"Problem({name}{'maximize' if self.maximize else 'minimize'}, blocks={self.blocks}, "
            f"rows={self.rows}{f' ({some})' if some else ''}, "
            f"entries={len(self.entries.value)})"
        )


def vertex_pairs(problem: Problem) -> tuple[Array, Array]:
    """The two vertices of each of the problem's entries."""
    start = problem.blocks.starts[problem.entries.block]
    return start + problem.entries.i, start + problem.entries.j


def row_starts(problem: Problem) -> Array:
    """Where the entries of the objective start, then those of each row, and where the last end."""
    row = problem.entries.row
    return np.searchsorted(row, np.arange(OBJECTIVE, problem.rows + 1, dtype=row.dtype))


def on_rows(problem: Problem, rows: Array) -> Problem:
    """The problem with only these rows, which ascend."""
    number = np.full(problem.rows + 1, OBJECTIVE - 1, dtype=np.int32)
    number[rows], number[OBJECTIVE] = np.arange(len(rows)), OBJECTIVE
    entries = problem.entries._replace(row=number[problem.entries.row])
    stated = problem.lower[rows], problem.upper[rows], problem.weights[rows]
    return restated(problem, problem.blocks, entries.take(entries.row >= OBJECTIVE), *stated)


def restated(
    problem: Problem, blocks: Blocks, entries: Entries, lower: Array, upper: Array, weights: Array
) -> Problem:
    """Other data, with the problem's sense, offset and name."""
    finite = weights if np.isfinite(weights).any() else None
    stated = problem.maximize, problem.offset, problem.name
    return Problem(blocks, entries, lower, upper, *stated, _weights=finite)


def has_squares(problem: Problem) -> bool:
    return problem._weights is not None  # noqa: SLF001


def sedumi_cone(problem: Problem) -> Cone | None:
    """The `K` that the problem was stated with, if it came from SeDuMi data."""
    return problem._cone  # noqa: SLF001


def nominal_of(problem: Problem) -> Nominal | None:
    """What the model that has built the problem knows about its solution."""
    return problem._nominal  # noqa: SLF001
