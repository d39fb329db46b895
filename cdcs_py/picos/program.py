"""A PICOS problem as a cone program, and the multipliers of its constraints."""

from collections.abc import Callable
from typing import Any, NamedTuple

import cvxopt
import numpy as np
import scipy.sparse as sp
from picos import RealVariable, constraints

from cdcs_py.base.arrays import Array, offsets, owners
from cdcs_py.cones.block import Kind
from cdcs_py.conic.forms import Answer, ConeProgram
from cdcs_py.conic.powers import with_power_cones
from cdcs_py.presolve.packed import PackedBlocks, packing_matrix

# The kinds of block, in the order of `PackedBlocks`.
KINDS = Kind.FREE, Kind.NONNEGATIVE, Kind.SECOND_ORDER, Kind.EXPONENTIAL, Kind.PSD


class Stated(NamedTuple):
    """`restate` takes the entries of `expressions` into a block; its transpose gives the dual."""

    kind: Kind
    order: int
    expressions: list[Any]
    restate: sp.sparray
    sign: float = 1.0  # of the dual, as PICOS has it


def _affine(constraint: Any) -> Stated:
    size, expressions = len(constraint), [constraint.le0]
    if constraint.is_equality():
        return Stated(Kind.FREE, size, expressions, sp.eye_array(size))
    return Stated(Kind.NONNEGATIVE, size, expressions, -sp.eye_array(size), -1.0)


def _second_order(constraint: Any) -> Stated:
    size = len(constraint.ne) + 1
    return Stated(Kind.SECOND_ORDER, size, [constraint.ub, constraint.ne], sp.eye_array(size))


def _rotated(constraint: Any) -> Stated:
    """`|w|^2 <= a b` is `(a + b, a - b, 2 w)` in the cone."""
    size, parts = len(constraint.ne) + 2, [constraint.ub1, constraint.ub2, constraint.ne]
    restate = sp.block_diag([np.array([[1.0, 1.0], [1.0, -1.0]]), 2 * sp.eye_array(size - 2)])
    return Stated(Kind.SECOND_ORDER, size, parts, restate)


def _exponential(constraint: Any) -> Stated:
    """PICOS has the three numbers the other way round."""
    return Stated(Kind.EXPONENTIAL, 3, [constraint.element], sp.csr_array(np.eye(3)[::-1]))


def _matrix(constraint: Any) -> Stated:
    order = constraint.size[0]
    return Stated(Kind.PSD, order, [constraint.psd], packing_matrix(order))


PARTS: dict[type, Callable[[Any], Stated]] = {
    constraints.AffineConstraint: _affine,
    constraints.SOCConstraint: _second_order,
    constraints.RSOCConstraint: _rotated,
    constraints.ExpConeConstraint: _exponential,
    constraints.LMIConstraint: _matrix,
}
MEAN = constraints.GeometricMeanConstraint


class PicosModel:
    """`program` minimizes `sign` times the objective of a problem that has only `PARTS` and `MEAN`.

    `t <= geomean(x)` becomes `t <= u`, for a new variable u, and `(x, u)` in a power cone.
    """

    def __init__(self, problem: Any) -> None:
        means = {
            own: RealVariable("u") for own in problem.constraints.values() if type(own) is MEAN
        }
        self._problem, variables = problem, [*problem.variables.values(), *means.values()]
        starts = offsets(np.array([variable.dim for variable in variables], dtype=np.int64))
        self._offsets = dict(zip(variables, starts.tolist()))
        stated = [*problem.constraints.values(), *(v.bound_constraint for v in variables)]
        stated += [own.lowerBound <= u for own, u in means.items()]
        pairs = [(own, PARTS[type(own)](own)) for own in stated if type(own) in PARTS]
        self._parts = dict(sorted(pairs, key=lambda pair: KINDS.index(pair[1].kind)))

        parts = list(self._parts.values())
        linear = [sum(part.order for part in parts if part.kind == kind) for kind in KINDS[:2]]
        cones = [part for part in parts if part.kind not in KINDS[:2]]
        layout = PackedBlocks(
            np.array([*KINDS[:2], *(part.kind for part in cones)]),
            np.array([*linear, *(part.order for part in cones)], dtype=np.int64),
        )
        direction, objective = problem.no
        self.sign = 1.0 if direction == "min" else -1.0
        cost = self.sign * self._rows([objective]).toarray()[0]
        restate = sp.block_diag([sp.csr_array((0, 0)), *(part.restate for part in parts)], "csr")
        rows = restate @ self._rows([e for part in parts for e in part.expressions])
        self._ends = offsets(np.array([part.restate.shape[1] for part in parts], dtype=np.int64))
        self._restate = restate
        self.program = ConeProgram.of(layout, *_split(rows), cost[:-1], cost[-1])
        self._multiplier: Callable[[Array], Array] = lambda z: z
        if means:
            counts = np.array([len(own.geoMean.x) for own in means])
            rows = self._rows([e for own, u in means.items() for e in (own.geoMean.x, u)])
            self.program, self._multiplier = with_power_cones(
                self.program, *_split(rows), counts, np.ones(counts.sum())
            )

    def _rows(self, expressions: list[Any]) -> sp.csr_array:
        """One for each of their entries, with the constants as a last column."""
        width = sum(variable.dim for variable in self._offsets)
        triples: list[tuple[Array, Array, Array]] = [
            (np.zeros(0, int), np.zeros(0, int), np.zeros(0))
        ]
        height = 0
        for expression in expressions:
            A, b = expression.sparse_matrix_form(varOffsetMap=self._offsets, dense_b=True)
            starts, row, value = (np.array(part).ravel() for part in A.CCS)
            at = np.flatnonzero(constants := np.array(b).ravel())
            triples.append((height + row.astype(int), owners(starts), value))
            triples.append((height + at, np.full(len(at), width), constants[at]))
            height += len(expression)
        row, column, value = map(np.concatenate, zip(*triples))
        return sp.csr_array((value, (row, column)), shape=(height, width + 1))

    def primals(self, answer: Answer) -> dict[Any, Any]:
        variables, at = self._problem.variables.values(), self._offsets
        return {v: cvxopt.matrix(answer.x[at[v] : at[v] + v.dim]) for v in variables}

    def duals(self, answer: Answer) -> dict[Any, Any]:
        """PICOS defines none for a geometric mean."""
        stated = self._problem.constraints.values()
        z = self._restate.T @ self._multiplier(answer.z)[: self._restate.shape[0]]
        found = dict.fromkeys(own for own in stated if type(own) is MEAN)
        for (constraint, part), start, stop in zip(self._parts.items(), self._ends, self._ends[1:]):
            found[constraint] = cvxopt.matrix(part.sign * z[start:stop], constraint.size)
        return {c: found[c] if c in found else cvxopt.spmatrix([], [], [], c.size) for c in stated}


def _split(rows: sp.sparray) -> tuple[sp.csc_array, Array]:
    """Into the coefficients and the constants."""
    rows = sp.csc_array(rows)
    return rows[:, :-1], rows[:, [-1]].toarray().ravel()
