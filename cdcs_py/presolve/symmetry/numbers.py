"""The data as a search for symmetry compares them: as shares of their rows, up to rounding."""

from dataclasses import replace

import numpy as np

from cdcs_py.base.arrays import Array, inverse, offsets
from cdcs_py.base.rounding import LONG_SUM_ERROR, SHORT_SUM_ERROR
from cdcs_py.kernels.structure.hashing import numbered
from cdcs_py.presolve.step import Claim, Reduction
from cdcs_py.problem import Problem, vertex_pairs
from cdcs_py.problem.problem import row_starts
from cdcs_py.solution.mapped import Mapped


def row_scales(problem: Problem) -> Array:
    """The largest magnitude in the objective, and then in each row; 1 where there is none."""
    starts, scales = row_starts(problem), np.ones(problem.rows + 1)
    used = np.flatnonzero(np.diff(starts))
    scales[used] = np.maximum.reduceat(abs(problem.entries.value), starts[used])
    return scales


def without_rounding(problem: Problem) -> Reduction:
    """With zeros for what is left where terms of an entry or of a bound should have cancelled."""
    entries, bounds = problem.entries, np.array([problem.lower, problem.upper])
    sizes = abs(entries.value)
    if sizes.min() > SHORT_SUM_ERROR * sizes.max() and not _are_faint(bounds).any():
        return Reduction.none(problem)
    scales = row_scales(problem)
    is_faint = sizes <= SHORT_SUM_ERROR * scales[entries.row + 1]
    lower, upper = np.where(_are_faint(bounds / scales[1:]), 0.0, bounds)
    dropped = [end[is_faint] for end in vertex_pairs(problem)]

    def undo(claim: Claim) -> Claim:
        """The check needs X wherever the user's data have an entry."""
        source = claim.solution
        u, v = map(np.append, source.pattern(), dropped)
        covering = Mapped(source.blocks, source.y, (u, v), source, lambda read, u, v: read(u, v))
        return claim._replace(solution=covering) if len(dropped[0]) else claim

    quiet = replace(problem, entries=entries.take(~is_faint), lower=lower, upper=upper)
    return Reduction.none(quiet)._replace(undo=undo)


def _are_faint(bounds: Array) -> Array:
    """Beside the largest that excludes zero, since others may stand for no bound at all."""
    return (bounds != 0) & (abs(bounds) <= SHORT_SUM_ERROR * _largest_needed(bounds))


def _largest_needed(bounds: Array) -> float:
    return float(max(bounds[0].max(initial=0.0), -bounds[1].min(initial=0.0)))


def scaled_bounds(problem: Problem, scales: Array) -> tuple[Array, float]:
    """Both, over the rows' scales, and the size that their rounding errors are relative to."""
    bounds = np.stack([problem.lower, problem.upper]) / scales[1:]
    return bounds, _largest_needed(bounds)


def keys(numbers: Array, size: float, random: np.random.Generator) -> Array:
    """Random ones, which are an odd function of the numbers and ignore their rounding errors."""
    magnitudes = abs(numbers).ravel()
    label, firsts = numbered(magnitudes.view(np.int64))
    order = np.argsort(magnitudes[firsts])
    ascending = magnitudes[firsts[order]]
    is_new = ascending[1:] > (1 + LONG_SUM_ERROR) * ascending[:-1] + SHORT_SUM_ERROR * size
    cluster = offsets(is_new)[: len(order)][inverse(order)]
    drawn = random.integers(2**63, size=len(order), dtype=np.int64) | 1
    signs = np.sign(numbers).astype(np.int64)
    return (drawn[cluster][label].reshape(signs.shape) * signs).view(np.uint64)
