"""The part of a problem on which a ray is significant, as a problem of its own.

A true ray may decay along a network. Its faint end is then all error, and never passes the test
entry by entry; cut off, it leaves the equations at the cut unmet. But a certificate needs only some
of the rows, or some of the vertices. On those alone, a small solve finds one that holds throughout.
"""

import math
from typing import NamedTuple

import numpy as np

from cdcs_py.base.arrays import Array, offsets
from cdcs_py.base.rates import FEW_ROWS
from cdcs_py.prepare.decomposed import Iterate
from cdcs_py.prepare.prepared import Prepared
from cdcs_py.problem import OBJECTIVE, Blocks, Entries, Problem, vertex_pairs
from cdcs_py.problem.entries import canonical
from cdcs_py.result import CERTIFICATE_TOL, Status
from cdcs_py.solution.solution import Solution

# A ray with a residual this small is seldom that of a feasible problem. A part is tried then, and
# again whenever the residual has gained as much.
PROMISING = 1e-2
# A ray whose residual falls by more than this in an iteration will soon settle the matter itself.
QUICK = 0.05
# Each part in turn has at most this fraction of the rows or vertices, those where the ray is
# largest. The last costs about as much as the whole, and waits until the ray has failed entry by
# entry.
FRACTIONS = 0.1, 0.3, 0.9
# Slacks and whole cones add to a part. It may have this many times its fraction of the entries.
GROWTH = 4
SHORT_ROW = 4  # diagonal entries; a longer row, such as a trace, would bring in every vertex


class Lead(NamedTuple):
    """A scaled ray, with the status that it comes nearest to proving and its residual by norm."""

    residual: float
    status: Status
    ray: Iterate


class PartSearch:
    """Says when a part is worth a solve, and which."""

    def __init__(self, prepared: Prepared) -> None:
        self._prepared, self._fractions = prepared, list(FRACTIONS)
        self._last, self._next = math.inf, PROMISING
        self._is_large = prepared.problem.rows + prepared.problem.blocks.vertices >= FEW_ROWS

    def part_for(self, lead: Lead) -> "Subproblem | None":
        """Given each ray of a run in turn, for as long as none is a certificate."""
        (residual, status, ray), last, self._last = lead, self._last, lead.residual
        is_slow = residual > QUICK * last and len(self._fractions) > 1 and self._is_large
        has_failed = residual <= CERTIFICATE_TOL  # the test entry by entry
        if not (self._fractions and residual < self._next and (is_slow or has_failed)):
            return None
        self._next = PROMISING * residual
        ray = self._prepared.ray_to_user(ray)
        sizes = _sizes(self._prepared, ray, status)
        least = np.quantile(sizes, 1 - (fraction := self._fractions.pop(0)))
        part = Subproblem.of(self._prepared, status, sizes > least)
        return part if 0 < part.entries.mean() <= GROWTH * fraction else None


def _sizes(prepared: Prepared, ray: Iterate, status: Status) -> Array:
    """Those of the user's ray in the equilibrated units: of y by row, or of X by vertex."""
    if status == Status.PRIMAL_INFEASIBLE:
        return prepared.ray_sizes(prepared.user.enforced.admissible(ray.y), True)
    return prepared.ray_sizes(ray.x, False)[prepared.layout.places]


class Subproblem(NamedTuple):
    """Some rows and vertices of `prepared.problem`, as masks, for a certificate of this status."""

    prepared: Prepared
    status: Status
    rows: Array
    vertices: Array

    @classmethod
    def of(cls, prepared: Prepared, status: Status, significant: Array) -> "Subproblem":
        """The one that has the marked rows of a y, or the marked vertices of an X."""
        problem = prepared.problem
        row, (u, v) = problem.entries.row, vertex_pairs(problem)
        if status == Status.PRIMAL_INFEASIBLE:
            rows = significant.copy()
            # An entry of Z vanishes unless rows hold both its diagonal entries.
            held = _marked(problem.blocks.vertices, u[np.append(rows, False)[row] & (u == v)])
            rows[row[(row != OBJECTIVE) & (u != v) & ~(held[u] & held[v])]] = False
            used = np.append(rows, False)[row]
            vertices = _marked(problem.blocks.vertices, np.append(u[used], v[used]))
            return cls(prepared, status, rows, _in_whole_cones(problem.blocks, vertices))
        # A vertex keeps those that share a short row with it, such as its slack.
        diagonal = (u == v) & (row != OBJECTIVE)
        own, vertex = row[diagonal], u[diagonal]
        tying = _marked(problem.rows, own[significant[vertex]])
        tying &= np.bincount(own, minlength=problem.rows) <= SHORT_ROW
        vertices = significant | _marked(len(significant), vertex[tying[own]])
        vertices = _in_whole_cones(problem.blocks, vertices)
        rows = _marked(problem.rows, row[(row != OBJECTIVE) & vertices[u] & vertices[v]])
        return cls(prepared, status, rows & ~prepared.kept.noise, vertices)

    @property
    def entries(self) -> Array:
        """Which of the problem's entries it has. Only an improving ray needs the objective."""
        problem, improves = self.prepared.problem, self.status == Status.DUAL_INFEASIBLE
        u, v = vertex_pairs(problem)
        kept = np.append(self.rows, improves)[problem.entries.row]
        return kept & self.vertices[u] & self.vertices[v]

    def problem(self) -> Problem:
        """It has this status or the optimum 0, and each of its rays is one of the whole problem."""
        whole, data = self.prepared.problem, self.prepared.user
        row, _, _, _, value = whole.entries.take(kept := self.entries)
        u, v = (end[kept] for end in vertex_pairs(whole))
        row = np.append(offsets(self.rows)[:-1], OBJECTIVE)[row]
        lower, upper = data.lower[self.rows], data.upper[self.rows]
        if self.status == Status.DUAL_INFEASIBLE:
            lower, upper = (np.where(np.isinf(side), side, 0.0) for side in (lower, upper))
            # One more row, with no bounds, keeps the entries that the whole problem's cliques hold.
            _, i, j = self._pattern()
            row, value = np.append(row, np.full(len(i), len(lower))), np.append(value, 1.0 + 0 * i)
            u, v = np.append(u, i), np.append(v, j)
            lower, upper = np.append(lower, -np.inf), np.append(upper, np.inf)
        blocks, place = whole.blocks.restricted(self.vertices), offsets(self.vertices)
        block = blocks.block_of(place[u])
        i, j = (place[end] - blocks.starts[block] for end in (u, v))
        entries = canonical(blocks, Entries(row, block, i, j, value))
        return Problem(blocks, entries, lower, upper, whole.maximize)

    def lifted(self, solution: Solution) -> Iterate:
        """A ray of the part as one of the user's problem, but for its Z."""
        layout, ray = self.prepared.layout, self.prepared.user.origin()
        if self.status == Status.PRIMAL_INFEASIBLE:
            ray.y[self.rows] = self.prepared.problem.sign * solution.y
            return ray
        (inside, u, v), place = self._pattern(), offsets(self.vertices)
        values = layout.values(ray.x)
        values[inside] = solution.primal(place[u], place[v])
        return ray._replace(x=layout.vector(values))

    def _pattern(self) -> tuple[Array, Array, Array]:
        """Which entries of the chordal pattern lie within the part, and their vertices."""
        u, v = self.prepared.layout.pattern.entries()
        inside = self.vertices[u] & self.vertices[v]
        return inside, u[inside], v[inside]


def _marked(count: int, places: Array) -> Array:
    return np.bincount(places, minlength=count) > 0


def _in_whole_cones(blocks: Blocks, vertices: Array) -> Array:
    """The marked vertices, and all that share a vector cone with one."""
    first = blocks.first_of_each(blocks.cone_orders())
    return _marked(blocks.vertices, first[vertices])[first]
