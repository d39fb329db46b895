"""Rows, bounds and costs that are nothing but rounding errors.

`trace(M X) = b`, with M Hermitian only to rounding, has an imaginary part like `1e-17 x = 0`.
Scaled to unit norm, that would be a constraint like any other. And a bound of `0.3 - 0.1 - 0.2` or
a cost of `cos(pi / 2)`, taken literally, can carry a whole certificate.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy import sparse

from cdcs_py.base.arrays import Array, largest_at, owners
from cdcs_py.base.rounding import SHORT_SUM_ERROR
from cdcs_py.presolve.far import FAR
from cdcs_py.presolve.form import FormAnswer, StandardForm
from cdcs_py.presolve.step import Options, Reduction
from cdcs_py.result import INFEASIBLE, Status

# A number is noise if it is a rounding error of the data beside it. But none above this is, so that
# one huge row cannot make noise of the ordinary ones.
LARGEST_NOISE = 1e-4
# The share and the limit for a single bound or cost. It is often a difference of terms hundreds of
# times the other data. But users write margins such as `X >= 1e-10 I`, and mean them.
NUMBER_NOISE = 1e-12
LARGEST_NUMBER_NOISE = 1e-10
DONE = "bounds and costs of rounding noise dropped"


def drop_noisy_numbers(form: StandardForm, options: Options) -> Reduction | None:
    """If that is asked for. Otherwise they count, but no certificate may rest on them."""

    def quiet() -> tuple[Array, Array]:
        A = form.without(form.slacks(form.layout.nonnegative).entry)
        is_free = A.indices < form.layout.free
        of_free = np.bincount(owners(A.indptr)[is_free], minlength=A.shape[0]) > 0
        A.data[np.repeat(of_free, np.diff(A.indptr)) & ~is_free] = 0.0  # the cones' own slacks
        return without_noise(A, form.b, form.c, form.b, form.softness)

    def undo(answer: FormAnswer) -> FormAnswer:
        if answer.status not in INFEASIBLE or answer.rests_on_noise:
            return answer
        b, c = quiet()
        if answer.status == Status.PRIMAL_INFEASIBLE:
            return answer._replace(rests_on_noise=b @ answer.y < form.b @ answer.y / 2)
        return answer._replace(rests_on_noise=c @ answer.v > form.c @ answer.v / 2)

    if not options.drops_noise:
        return Reduction.none(form)._replace(undo=undo)
    b, c = quiet()
    count = int(np.count_nonzero(b != form.b) + np.count_nonzero(c != form.c))
    return Reduction.none(replace(form, b=b, c=c))._replace(done={DONE: count}) if count else None


def drop_noisy_rows(form: StandardForm, options: Options) -> Reduction | None:
    """They are emptied before a substitution can take one for a definition."""
    if not (abs(form.A.data) <= LARGEST_NOISE).any() and not _is_small(form.b).any():
        return None
    slacks = form.slacks(form.layout.nonnegative)
    costs = np.minimum(abs(form.c), 1.0)
    rows = form.without(slacks.entry), *form.bounds(slacks)
    is_noise = noise_rows(*rows, lambda columns: np.maximum(columns, costs)) & (form.softness == 0)
    if not is_noise.any():
        return None
    A = form.without(np.repeat(is_noise, np.diff(form.A.indptr)))
    rest = replace(form, A=A, b=form.b * ~is_noise)
    return Reduction.none(rest)._replace(done={"rows of rounding noise": int(is_noise.sum())})


def _is_small(numbers: Array) -> Array:
    return (numbers != 0) & (abs(numbers) <= LARGEST_NOISE)


def without_noise(
    A: sparse.csr_array,
    bounds: Array,
    c: Array,
    targets: Array,
    softness: Array,
    share: float = NUMBER_NOISE,
) -> tuple[Array, Array]:
    """The bounds, one or two for each row, and the costs, with zeros for those that are noise."""
    squares, is_squared = A.data**2, softness > 0
    pull = A.T @ (is_squared * targets / np.where(is_squared, softness, 1.0))
    rows = np.sqrt(np.bincount(owners(A.indptr), squares, A.shape[0]))
    columns = np.sqrt(np.bincount(A.indices, squares, len(c)))
    in_c = _is_noise(c, columns, share, abs(pull).max(initial=0.0))
    return np.where(_is_noise(bounds, rows, share), 0.0, bounds), np.where(in_c, 0.0, c)


def _is_noise(numbers: Array, norms: Array, share: float, beside: float = 0.0) -> Array:
    """They must be so both as they are and over the norms of their rows or columns.

    `beside` is the size of further data.
    """
    sizes = np.where(abs(numbers) < FAR, abs(numbers), 0.0)
    noise = (sizes > 0) & (sizes < LARGEST_NUMBER_NOISE)
    for shares in sizes, sizes / np.where(norms > 0, norms, 1.0):
        noise &= shares < share * shares.max(initial=beside)
    return noise


def noise_level(size: Array | float) -> Array:
    """The largest rounding error of data of this size."""
    return np.minimum(SHORT_SUM_ERROR * size, LARGEST_NOISE)


def noise_rows(
    A: sparse.csr_array,
    lower: Array,
    upper: Array,
    widened: Callable[[Array], Array] = lambda sizes: sizes,
) -> Array:
    """Which rows have coefficients and finite bounds that are all noise.

    A coefficient is compared with the largest in its column; `widened` may raise those sizes by
    what else is known of the variables. A bound is compared with the row's columns too, and with
    the largest bound that excludes zero. A row that zero satisfies and that has no coefficients
    is not counted.
    """
    row, sizes, needed = owners(A.indptr), abs(A.data), abs(np.clip(0.0, lower, upper))
    empty = np.diff(A.indptr) == 0
    noise = np.where(empty, needed > 0, True) & (needed <= LARGEST_NOISE)
    noise[row[sizes > noise_level(max(sizes.max(initial=0.0), 1.0))]] = False
    if not noise.any():
        return noise

    beside = widened(largest_at(A.shape[1], sizes, A.indices))[A.indices]
    noise[row[sizes > noise_level(beside)]] = False
    scale = np.full(len(noise), needed[~empty & ~noise].max(initial=0.0))
    np.maximum.at(scale, row, beside)
    level = noise_level(np.where(scale > 0, scale, 1.0))
    within = [np.isinf(side) | (abs(side) <= level) for side in (lower, upper)]
    return noise & np.where(empty, needed <= level, within[0] & within[1])
