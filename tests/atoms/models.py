"""Random models around a planted point. Some are then made infeasible, and some are unbounded."""

from typing import NamedTuple

import cvxpy as cp
import numpy as np

from tests.atoms.expressions import Composer
from tests.atoms.leaves import Leaves, random_value, real_entries


class Model(NamedTuple):
    problem: cp.Problem
    variables: list  # those that the problem uses, in the order in which they were drawn
    planted: list  # their values at a point that is feasible, unless that was spoilt on purpose
    changes: list  # each parameter, with its value for a second solve


def draw(seed):
    random = np.random.default_rng(seed)
    leaves, plain = Leaves(random), random.random() < 0.35
    composer = Composer(leaves, plain, depth=int(random.integers(1, 3)))
    cost = sum(_weight(leaves) * composer.scalar() for _ in range(random.integers(1, 3)))
    constraints = [_constraint(composer, plain) for _ in range(random.integers(0, 4))]

    # An infimum that is not attained has no right status. Each of these rules one out.
    entries = cp.hstack([real_entries(variable) for variable in leaves.variables])
    ending = leaves.pick(
        ["ball", "ball", "squares", "squares", "slope", "slope"] + ["none"] * 2 * plain
    )
    if ending == "ball":
        size = cp.norm(entries, leaves.pick([1, 2, "inf"]))
        constraints.append(size <= size.value * random.uniform(1.1, 3))
    elif ending == "squares":
        cost = cost + random.uniform(0.05, 1) * cp.sum_squares(entries)
    elif ending == "slope":
        cost = cost + leaves.datum(random.normal(size=entries.size) / 10) @ entries
    if random.random() < 0.15:
        constraints += _conflict(composer)

    objective = cp.Minimize(cost) if random.random() < 0.7 else cp.Maximize(-cost)
    problem = cp.Problem(objective, constraints)
    used = {variable.id for variable in problem.variables()}
    variables = [variable for variable in leaves.variables if variable.id in used]
    planted = [variable.value for variable in variables]
    _leave_earlier_values(leaves)
    changes = [(p, p.value * random.uniform(0.6, 1.4, p.shape)) for p in leaves.parameters]
    return Model(problem, variables, planted, changes)


def _weight(leaves):
    return leaves.datum(10 ** leaves.random.uniform(-1, 1), nonneg=True)


def _constraint(composer, plain):
    """One that holds at the planted point: an inequality does so strictly."""
    leaves, random = composer.leaves, composer.random
    kind = leaves.pick(["equal", "linear", "scalar", "elementwise"] + ["matrix"] * (not plain))
    if kind == "matrix":
        return leaves.definite(hermitian=True) >> 0
    if kind == "equal":
        left = leaves.linear(int(random.integers(1, 3)))
        return left == left.value
    n = int(random.integers(1, 5))
    left = {
        "linear": lambda: leaves.linear(n),
        "scalar": composer.scalar,
        "elementwise": lambda: composer.convex(n),
    }[kind]()
    bound = leaves.datum(left.value + random.uniform(0.1, 1, left.shape))
    return left <= bound if random.random() < 0.7 else -left >= -bound


def _conflict(composer):
    """Constraints that cannot hold together, or one that often cannot hold."""
    random, n = composer.random, int(composer.random.integers(1, 4))
    if random.random() < 0.5:
        left = composer.scalar()
        return [left <= left.value - random.uniform(1, 5) * (1 + abs(left.value))]
    a, radius = composer.leaves.affine(n), random.uniform(0.2, 2)
    near = cp.norm(a, composer.leaves.pick([1, 2, "inf"])) <= radius
    return [near, cp.sum(a) >= n * radius * random.uniform(1.05, 2)]


def _leave_earlier_values(leaves):
    """Before the solve, a variable holds its planted value, another one, or none."""
    for kind, variable in zip(leaves.kinds, leaves.variables):
        other = random_value(leaves.random, kind, variable.shape[0])
        variable.value = leaves.pick([variable.value, other, None, None])
