"""Plants a symmetry or a face in problems of known outcome, hides it, and checks each claim.

In a third of them the structure is then broken, by 1e-3 down to 1e-12.

python -m tests.hidden 3000 [--first SEED]
"""

import sys
import traceback
from collections import Counter
from contextlib import contextmanager
from typing import NamedTuple
from unittest import mock

import numpy as np
from scipy.linalg import block_diag

from cdcs_py import PSD, Free, HermitianPSD, Nonnegative, Problem, SecondOrder, Solver
from cdcs_py.cones.block import Kind
from cdcs_py.presolve.step import Guide
from sdplib.verify import verify
from tests.dense import assert_honest, dense_data
from tests.differential import MAX_ITER, OBJECTIVE_SLACK, OUTCOMES, asked_seeds, kind_of, summarize
from tests.packed import positive_part, second_order_projection
from tests.planted import METHODS, planted

WAYS = METHODS | {"low-rank": {"method": "low-rank", "max_iter": 100}}
_I, _J = np.array([[0.0, -1], [1, 0]]), np.diag([1.0, -1])
# By their generators, as signed permutations. The last three are complex or of quaternions.
GROUPS = {
    "signs": [np.diag([1.0, -1])],
    "exchange": [np.eye(2)[::-1]],
    "triangle": [np.roll(np.eye(3), 1, 0), np.eye(3)[::-1]],
    "square": [_I, _J],
    "cycle": [np.roll(np.eye(5), 1, 0)],
    "quarter turn": [_I],
    "quaternions": [np.kron(_I, np.eye(2)), np.kron(_J, _I)],
}


class Planted(NamedTuple):
    problem: Problem
    outcome: str | None  # None where it is not known
    value: float  # NaN likewise


@contextmanager
def always_reducing():
    """Small problems are not worth a search for symmetry, unless time is no object."""
    with mock.patch("cdcs_py.driver.pipeline.Guide", lambda *_: Guide()):
        yield


def _elements(generators):
    found = [np.eye(len(generators[0]))]
    for element in found:
        products = (element @ generator for generator in generators)
        found += [p for p in products if not any(np.array_equal(p, known) for known in found)]
    return found


def _inner(A, X):
    return sum(np.vdot(a, x).real for a, x in zip(A, X))


class _Action:
    """A group on some blocks. Equal blocks, if there are any, come last, and are permuted."""

    def __init__(self, random, group):
        self.elements, self._random = _elements(GROUPS[group]), random
        d = len(self.elements[0])
        self._kind = HermitianPSD if random.random() < 0.3 else PSD
        self._copies, self._fixed = random.integers(1, 4), random.integers(3)
        self.blocks = [self._kind(d * self._copies + self._fixed), Free(d), Nonnegative(d)]
        self.blocks += [SecondOrder(3)] * (random.random() < 0.3)
        self._equal = d * (random.random() < 0.4)
        self.blocks += [PSD(2)] * self._equal

    def moved(self, g, parts):
        P = block_diag(*[g] * self._copies, np.eye(self._fixed))
        first = len(parts) - self._equal
        equal = [parts[first + k] for k in abs(g).argmax(axis=1)[: self._equal]]
        return [P @ parts[0] @ P.T, g @ parts[1], abs(g) @ parts[2], *parts[3:first], *equal]

    def drawn(self, share=1.0):
        parts = []
        for block in self.blocks:
            shape = (block.order,) * (1 + block.is_matrix)
            part = self._random.normal(size=shape) * (self._random.random(shape) < share)
            if block.kind == Kind.HERMITIAN:
                part = part * np.exp(1j * self._random.normal(size=shape))
            parts.append(part + part.conj().T if block.is_matrix else part)
        return parts

    def averaged(self, parts):
        images = zip(*(self.moved(g, parts) for g in self.elements))
        return [sum(image) / len(self.elements) for image in images]


def _in_cone(block, part):
    if block.is_matrix:
        return positive_part(part)
    if block.kind == Kind.SECOND_ORDER:
        return second_order_projection(part)
    return part.clip(0) if block.kind == Kind.NONNEGATIVE else part


def symmetric(random, group, broken=0.0):
    """X and Z are the two parts of an average, and the rows are whole orbits."""
    action = _Action(random, group)
    blocks, both = action.blocks, action.averaged(action.drawn())
    X = action.averaged([_in_cone(block, part) for block, part in zip(blocks, both)])
    Z = [(x - part) * (block.kind != Kind.FREE) for block, x, part in zip(blocks, X, both)]
    As, y, rooms, weights = [], [], [], []
    for _ in range(random.integers(2, 6)):
        row, kind = action.drawn(0.3), random.integers(5)
        As += [action.moved(g, row) for g in action.elements]
        y += [random.normal() * (kind != 4)] * len(action.elements)
        rooms += [[0, 0, 0, np.inf, 1][kind]] * len(action.elements)
        weights += [2.0 if kind == 2 and random.random() < 0.3 else np.inf] * len(action.elements)
    inside = [
        np.eye(b.order) if b.is_matrix else np.full(b.order, 1.0 * b.self_dual) for b in blocks
    ]
    As.append([np.eye(3)[0] if b.kind == Kind.SECOND_ORDER else a for b, a in zip(blocks, inside)])
    y, rooms, weights = np.append(y, 1.0), np.append(rooms, 0.0), np.append(weights, np.inf)
    As[0] = [a + broken * b for a, b in zip(As[0], action.drawn(0.2))]
    values = np.array([_inner(A, X) for A in As]) + y / weights
    lower = np.where(y > 0, values, values - rooms)
    upper = np.where(y < 0, values, values + rooms)
    C = [z + sum(w * A[k] for w, A in zip(y, As)) for k, z in enumerate(Z)]
    C = C if broken else action.averaged(C)
    sign = random.choice([-1, 1])
    bounds = {"lower": lower, "upper": upper, "weights": weights, "maximize": bool(sign < 0)}
    problem = Problem.from_matrices([sign * c for c in C], As, **bounds, blocks=blocks)
    return Planted(problem, "optimal", sign * (_inner(C, X) + y @ (y / weights) / 2))


def _widened(random, seed, extra):
    """A problem of known value, and its data with more vertices in its first block."""
    kind = HermitianPSD if random.random() < 0.3 else PSD
    blocks = [kind(random.integers(4, 8)), Free(1), *[Nonnegative(2), SecondOrder(3)][: seed % 3]]
    shape = {"ranged": random.random() < 0.5, "maximize": random.random() < 0.5}
    problem, value = planted(seed, blocks, random.integers(2, 5), **shape, density=1, fill=1)
    data = dense_data(problem)
    data[0] = np.pad(data[0], [(0, 0), (0, extra), (0, extra)])
    return problem, value, [kind(blocks[0].order + extra), *blocks[1:]], data


def _with_steps(random, problem, blocks, data, steps, b):
    """They become further rows, each mixed with equalities if it is not to be found by itself."""
    lower, upper = np.append(problem.lower, b), np.append(problem.upper, b)
    data = [np.pad(part, [(0, len(b))] + [(0, 0)] * (part.ndim - 1)) for part in data]
    data[0][len(data[0]) - len(b) :] = steps
    if random.random() < 0.5:
        mixing = np.eye(len(lower))
        equal = np.flatnonzero(problem.lower == problem.upper)[:2]
        mixing[problem.rows :, equal] = random.choice([-1, 0.5, 2], (len(b), len(equal)))
        data = [np.concatenate([part[:1], np.tensordot(mixing, part[1:], 1)]) for part in data]
        lower[problem.rows :] += mixing[problem.rows :, equal] @ lower[equal]
        upper[problem.rows :] = lower[problem.rows :]
    C, *As = zip(*data)
    stated = {"lower": lower, "upper": upper, "maximize": problem.maximize, "blocks": blocks}
    return Problem.from_matrices(list(C), list(map(list, As)), **stated, offset=problem.offset)


def on_primal_face(random, seed, is_infeasible, broken=0.0):
    """Each new vertex is zero only once the one before is. Any other data may use them."""
    depth = random.integers(1 + is_infeasible, 5)
    problem, value, blocks, data = _widened(random, seed, depth)
    n = blocks[0].order - depth
    more = np.triu(random.normal(size=data[0].shape) * (random.random(data[0].shape) < 0.3))
    more[:, :, :n] = 0
    data[0] = data[0] + more + more.mT
    steps = np.zeros((depth, n + depth, n + depth))
    for k, step in enumerate(steps):
        if k:
            step[n + k - 1, random.integers(n)] = random.choice([-1, 1])
        step += step.T
        step[n + k, n + k] = random.uniform(0.5, 2)
    b = np.zeros(depth)
    b[0], b[-1] = broken, b[-1] - is_infeasible if depth > 1 else broken
    problem = _with_steps(random, problem, blocks, data, steps, b)
    if is_infeasible:
        return Planted(problem, None if broken else "primal_infeasible", np.nan)
    return Planted(problem, None if broken else "optimal", np.nan if broken else value)


def on_dual_face(random, seed, is_infeasible, broken=0.0):
    """No row bounds the first new vertex, and each of the others only by an entry of the one
    before. An entry of the last stands in for the free number, or has a cost and no more."""
    depth = random.integers(1, 4)
    problem, value, blocks, data = _widened(random, seed, depth)
    n = blocks[0].order - depth
    costs = np.eye(problem.rows + 1)[0] if is_infeasible else data[1][:, 0].copy()
    data[0][:, -1, 0] = data[0][:, 0, -1] = costs / 2
    data[1] = data[1] * is_infeasible
    data[0][0, n, n] = problem.sign * broken
    steps = np.zeros((depth - 1, n + depth, n + depth))
    for k, step in enumerate(steps):
        step[n + k + 1, n + k + 1], step[n + k, 1], step[1, n + k] = 1.0, 0.5, 0.5
    problem = _with_steps(random, problem, blocks, data, steps, np.zeros(depth - 1))
    if broken:
        return Planted(problem, None, np.nan)
    return Planted(problem, *(("dual_infeasible", np.nan) if is_infeasible else ("optimal", value)))


def hidden(random, problem):
    """With its vertices and rows renumbered, signs flipped, and rows rescaled."""
    blocks, (row, block, i, j, value) = problem.blocks, problem.entries
    owner = blocks.block_of(np.arange(blocks.vertices))
    stays = blocks.is_vector_cone[owner]
    keys = np.where(stays, np.arange(len(owner)), random.random(len(owner)))
    place = np.argsort(np.lexsort((keys, owner))) - blocks.starts[owner]
    signs = random.choice([-1.0, 1.0], len(owner))
    u, v = blocks.starts[block] + i, blocks.starts[block] + j
    flips = np.where(blocks.is_free[block], signs[u], signs[u] * signs[v])
    factors = random.choice([-1, 1], problem.rows) * 10 ** random.uniform(-1, 1, problem.rows)
    number = random.permutation(problem.rows)
    ends, order = (
        np.sort([problem.lower * factors, problem.upper * factors], axis=0),
        np.argsort(number),
    )
    return Problem.from_entries(
        blocks,
        np.append(number, -1)[row],
        block,
        place[u],
        place[v],
        value * flips * np.append(factors, 1.0)[row],
        lower=ends[0, order],
        upper=ends[1, order],
        weights=(problem.weights / factors**2)[order],
        maximize=problem.maximize,
        offset=problem.offset,
    )


KINDS = ("symmetry", "primal face", "symmetry", "dual face")


class Case(NamedTuple):
    name: str
    planted: Planted
    settings: dict


def draw(seed):
    random = np.random.default_rng([seed, 3])
    name = KINDS[seed % len(KINDS)]
    broken = 10.0 ** -random.integers(3, 13) * (seed % 3 == 2)
    if name == "symmetry":
        known = symmetric(random, list(GROUPS)[seed % len(GROUPS)], broken)
    else:
        plant = on_primal_face if name == "primal face" else on_dual_face
        known = plant(random, seed, random.random() < 0.3, broken)
    known = known._replace(problem=hidden(random, known.problem))
    way = random.choice(list(WAYS)) if random.random() < 0.5 else "auto"
    is_plain = (
        not known.problem.blocks.is_vector_cone.any() and np.isinf(known.problem.weights).all()
    )
    settings = WAYS["auto" if way == "low-rank" and not is_plain else way]
    duals = "face" if random.random() < 0.2 else "whole"
    settings = {"max_iter": MAX_ITER, "threads": 1, "duals": duals} | settings
    return Case(f"{name}, broken" if broken else name, known, settings)


def verdict(case):
    """The status, once it is known to be no false claim, and whether anything was found."""
    problem, outcome, value = case.planted
    with always_reducing():
        solver = Solver(problem, **case.settings)
        result = solver.solve()
        is_found = any(word in solver.analyze().presolve for word in ("symmetry", "face", "proved"))
    if result.status in OUTCOMES:
        assert_honest(problem, result)
        assert not (result.face and verify(problem, result).fault)
        assert outcome in (None, result.status), (outcome, result)
    if result.status == "optimal" and np.isfinite(value):
        allowed = OBJECTIVE_SLACK * result.tol * (1 + abs(value))
        assert abs(result.objective - value) <= allowed, (value, result)
    if case.name == "primal face, broken" and result.face:
        raise AssertionError("A face of a problem that has an interior.")
    return result.status, is_found


def main():
    tally, found = Counter(), Counter()
    for seed in asked_seeds(__doc__):
        case = draw(seed)
        try:
            status, is_found = verdict(case)
        except Exception:
            status, is_found = "failed", False
            traceback.print_exc()
        tally[case.name, kind := kind_of(status)] += 1
        found[case.name] += is_found
        if kind == "failed" or (case.planted.outcome and kind == "open"):
            print(f"seed {seed}: {case.name}, {case.settings}, {case.planted.outcome}: {status}")
    print("found:", dict(found))
    return summarize(tally, sorted(found))


if __name__ == "__main__":
    sys.exit(main())
