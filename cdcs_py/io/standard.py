"""A problem restated in the narrower forms that file formats allow."""

from dataclasses import replace

import numpy as np

from cdcs_py.base.arrays import Array, ranges
from cdcs_py.cones.block import PSD, Free, HermitianPSD, Nonnegative, SecondOrder
from cdcs_py.errors import InputError
from cdcs_py.problem import Blocks, Problem, has_squares
from cdcs_py.problem.entries import OBJECTIVE, Entries, canonical

RESTATED = {Free, Nonnegative, SecondOrder, PSD, HermitianPSD}  # the blocks that every format takes


def with_sense(problem: Problem, maximize: bool) -> Problem:
    """The problem with its objective negated, if that is needed to have this sense."""
    if problem.maximize == maximize:
        return problem
    entries = problem.entries
    value = np.where(entries.row == OBJECTIVE, -entries.value, entries.value)
    entries = entries._replace(value=value)
    return replace(problem, entries=entries, maximize=maximize, offset=-problem.offset)


def without_squares(problem: Problem) -> Problem:
    """The problem with one more second-order block `(t0, t1, r)`, and a last row `t0 - t1 = k`.

    Then `k (t0 + t1) / 2` is at least `|r|^2 / 2`, and joins the objective. A squared row of weight
    w is enforced, but for its own number of r, over `sqrt(w)`. `k` is a guess at the norm of r.
    """
    if not has_squares(problem):
        return problem
    weights, ignored = problem.weights, problem.weights == 0
    rows = np.flatnonzero(np.isfinite(weights) & ~ignored)
    lower = np.where(ignored, -np.inf, problem.lower)
    upper = np.where(ignored, np.inf, problem.upper)
    roots = np.sqrt(weights[rows])
    k = float(np.linalg.norm(roots * np.clip(0.0, lower[rows], upper[rows]))) or 1.0
    row = np.append([OBJECTIVE, OBJECTIVE, problem.rows, problem.rows], rows)
    index = np.append([0, 1, 0, 1], 2 + np.arange(len(rows)))
    value = np.append([problem.sign * k / 2, problem.sign * k / 2, 1.0, -1.0], -1 / roots)
    blocks = problem.blocks.extended(SecondOrder, 2 + len(rows))
    added = Entries(row, np.full(len(row), len(problem.blocks)), index, index, value)
    entries = canonical(blocks, Entries.joined(problem.entries, added))
    bounds = np.append(lower, k), np.append(upper, k)
    return Problem(blocks, entries, *bounds, problem.maximize, problem.offset, problem.name)


class Slacks:
    """Equalities in place of inequalities, through one more nonnegative block.

    A row with a lower bound becomes `a - s = lower`, and one with only an upper bound
    `a + s = upper`. One with both also gets a new last row, `s + t = upper - lower`. A row with no
    bound is dropped. The other rows keep their order, whereas `problem.sides.Sides` groups them by
    the kind of bound.
    """

    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        self._floored, capped = np.isfinite(problem.lower), np.isfinite(problem.upper)
        self._kept = self._floored | capped
        self._ranged = np.flatnonzero(self._kept & (problem.lower != problem.upper))
        self._boxed = np.flatnonzero((self._floored & capped)[self._ranged])  # among the ranged

    def equalities(self) -> Problem:
        problem, kept, ranged, boxed = self._problem, self._kept, self._ranged, self._boxed
        if kept.all() and len(ranged) == 0:
            return problem
        number = np.append(np.cumsum(kept) - 1, OBJECTIVE)  # so that OBJECTIVE, -1, maps to itself
        entries = problem.entries.take(np.append(kept, True)[problem.entries.row])
        entries = entries._replace(row=number[entries.row])
        with np.errstate(over="ignore"):
            widths = problem.upper[ranged[boxed]] - problem.lower[ranged[boxed]]
        if not np.isfinite(widths).all():
            raise InputError("The bounds of a row are too far apart; use inf for no bound.")
        b = np.concatenate([np.where(self._floored, problem.lower, problem.upper)[kept], widths])

        new_rows = kept.sum() + np.arange(len(boxed))
        count = len(ranged) + len(boxed)
        row = np.concatenate([number[ranged], new_rows, new_rows])
        slack = np.concatenate([np.arange(count), boxed])
        value = np.concatenate([np.where(self._floored[ranged], -1, 1), np.ones(2 * len(boxed))])
        added = Entries(row, np.full(len(row), len(problem.blocks)), slack, slack, value)
        blocks = problem.blocks.extended(Nonnegative, count)
        entries = canonical(blocks, Entries.joined(entries, added))
        return replace(problem, blocks=blocks, entries=entries, lower=b, upper=b)

    def values(self, activity: Array, is_ray: bool) -> Array:
        """The slack block, given `A(X)`. Along a ray the bounds count as zero."""
        rows = self._ranged
        above = activity[rows] - (0 if is_ray else self._problem.lower[rows])
        below = (0 if is_ray else self._problem.upper[rows]) - activity[rows]
        return np.concatenate([np.where(self._floored[rows], above, below), below[self._boxed]])

    def multipliers(self, y: Array) -> Array:
        """The multipliers of the equalities, given those of a minimization's own rows."""
        return np.concatenate([y[self._kept], np.minimum(y[self._ranged[self._boxed]], 0)])


def with_real_cones(problem: Problem) -> Problem:
    """The problem on the cones of an SDPA file. After `Slacks`, it has rows and none is empty.

    CSDP refuses a row with no entries, and both it and SDPA refuse a file with no rows. So `0 = b`
    becomes an inequality that is just as true or false, and keeps its place: `0 <= 1` for a zero
    `b`, otherwise `0 >= b` or `0 <= b`. A problem with no bounded row gains `0 <= 1`.
    """
    problem = _on_real_blocks(with_real_matrices(without_squares(problem)))
    lower, upper = problem.lower, problem.upper
    if not (np.isfinite(lower) | np.isfinite(upper)).any():
        return replace(problem, lower=np.append(lower, -np.inf), upper=np.append(upper, 1.0))
    counts = np.bincount(problem.entries.row - OBJECTIVE, minlength=problem.rows + 1)[1:]
    empty = (counts == 0) & (lower == upper)
    if not empty.any():
        return problem
    return replace(
        problem,
        lower=np.where(empty & (lower <= 0), -np.inf, lower),
        upper=np.select([empty & (upper > 0), empty & (upper == 0)], [np.inf, 1.0], upper),
    )


def with_real_matrices(problem: Problem) -> Problem:
    """A Hermitian block becomes `(Y11 + Y22 + i (Y21 - Y12)) / 2` for a real Y twice as large."""
    given, entries = problem.blocks, problem.entries
    if not (hermitian := given.is_hermitian).any():
        return problem
    kinds = np.where(hermitian, PSD.kind, given.kinds)
    blocks = given.with_orders(given.orders * (1 + hermitian), kinds)
    row, block, i, j, value = entries.take(hermitian[entries.block])
    n, real, imaginary = given.orders[block], value.real / 2, value.imag / 2
    quarters = (i, j, real), (n + i, n + j, real), (i, n + j, -imaginary), (j, n + i, imaginary)
    parts = [entries.take(~hermitian[entries.block]), *(Entries(row, block, *q) for q in quarters)]
    return replace(problem, blocks=blocks, entries=canonical(blocks, Entries.joined(*parts)))


def _on_real_blocks(problem: Problem) -> Problem:
    """A real problem on `Nonnegative` and `PSD` blocks only, each in the place of its original.

    - A free vector is `p - q`, stacked as `(p, q)`.
    - A second-order vector is the first row of a matrix whose other diagonal entries sum to its
      first, by a new last row.
    """
    given, orders, entries = problem.blocks, problem.blocks.orders, problem.entries
    unchanged = given.is_nonnegative | given.are(PSD)
    if unchanged.all():
        return problem
    is_arrow = given.are(SecondOrder) & (orders > 1)
    blocks = Blocks(
        np.where(is_arrow | given.is_matrix, PSD.kind, Nonnegative.kind),
        np.where(given.is_free, 2 * orders, orders),
    )
    parts = [entries.take(unchanged[entries.block])]

    row, block, i, _, value = free = entries.take(given.is_free[entries.block])
    parts += [free, Entries(row, block, i + orders[block], i + orders[block], -value)]

    row, block, _, j, value = entries.take(given.are(SecondOrder)[entries.block])
    parts.append(Entries(row, block, np.zeros_like(j), j, np.where(j == 0, value, value / 2)))
    arrows = np.flatnonzero(is_arrow)
    arrow = np.repeat(np.arange(len(arrows)), orders[arrows])
    i = ranges(np.zeros_like(arrows), orders[arrows])
    parts.append(Entries(problem.rows + arrow, arrows[arrow], i, i, np.where(i == 0, 1.0, -1.0)))

    lower, upper = (np.pad(bound, (0, len(arrows))) for bound in (problem.lower, problem.upper))
    entries = canonical(blocks, Entries.joined(*parts))
    return replace(problem, blocks=blocks, entries=entries, lower=lower, upper=upper)
