"""Solves random problems of known outcome by every method, and checks each claim densely.

python -m tests.differential 5000 [--first SEED]
"""

import argparse
import faulthandler
import sys
import traceback
from collections import Counter
from typing import NamedTuple

import numpy as np

from cdcs_py import (
    PSD,
    Exponential,
    Free,
    HermitianPSD,
    Nonnegative,
    Power,
    Problem,
    SecondOrder,
    solve,
)
from tests import aimed
from tests.dense import assert_honest
from tests.planted import METHODS, planted, primal_infeasible, rescaled, unbounded, with_rows
from tests.reach import Reach

OUTCOMES = ("optimal", "primal_infeasible", "dual_infeasible")
LARGEST = {Free: 3, Nonnegative: 5, SecondOrder: 5, PSD: 12, HermitianPSD: 7}
MAX_ITER = 3000
HANG_SECONDS = 600  # for one problem, compilation included
# The errors bound the objective's error only through the size of the solution.
OBJECTIVE_SLACK = 100


class Case(NamedTuple):
    problem: Problem
    outcome: str
    value: float  # of a problem that has an optimum
    unit: float  # what the objective was multiplied by
    method: str
    settings: dict


def of_known_outcome(random, seed, plain):
    """A problem, its outcome, and its value if it has one."""
    kinds = random.choice(list(LARGEST), random.integers(1, 5), p=[0.15, 0.15, 0.15, 0.35, 0.2])
    shape = {
        "blocks": [kind(random.integers(1, LARGEST[kind] + 1)) for kind in kinds],
        "rows": int(random.integers(0, 14)),
        "ranged": random.random() < 0.6,
        "maximize": random.random() < 0.5,
    }
    if (
        seed % 5 >= 3 and not plain
    ):  # with a generator of their own, so that the rest is drawn alike
        shape |= _with_triples_and_squares(np.random.default_rng([seed, 1]), shape["blocks"])
    outcome, value = OUTCOMES[seed % len(OUTCOMES)], np.nan
    if outcome == "optimal":
        density, fill = random.uniform(0.05, 0.8), random.uniform(0.2, 1)
        problem, value = planted(seed, **shape, density=density, fill=fill)
    else:
        problem = (unbounded if outcome == "dual_infeasible" else primal_infeasible)(seed, **shape)
    if random.random() < 0.3:
        problem = _with_redundant_rows(random, problem)
    return problem, outcome, value


def _with_triples_and_squares(random, blocks):
    powers = Power(random.uniform(0.05, 0.95, random.integers(1, 4)))
    added = [
        block for block in (Exponential(random.integers(1, 4)), powers) if random.random() < 0.5
    ]
    blocks = [*blocks[len(added) * random.integers(2) :], *added]
    squared = random.uniform(0.2, 1) * (random.random() < 0.5 or not added)
    return {"blocks": [blocks[k] for k in random.permutation(len(blocks))], "squared": squared}


def draw(seed, plain=False):
    """A `plain` problem has no squares, and no exponential or power cones."""
    random = np.random.default_rng(seed)
    known = of_known_outcome(random, seed, plain)
    method = list(METHODS)[seed // len(OUTCOMES) % len(METHODS)]
    return _case(random, *known, method, METHODS[method])


def draw_aimed(seed):
    """A problem of a shape that leads to one engine or form."""
    random = np.random.default_rng([seed, 2])
    name, settings, known = aimed.draw(random, seed)
    return _case(random, *known, f"aimed: {name}", settings)


def _case(random, problem, outcome, value, method, settings):
    unit = 1.0
    if random.random() < 0.3:
        rows, objective, bounds = 10.0 ** (random.integers(-6, 7, 3) * (random.random(3) < 0.5))
        rows = np.where(random.random(problem.rows) < 0.3, rows, 1.0)
        problem, unit = rescaled(problem, rows, objective, bounds), objective * bounds
    usual = {"max_iter": MAX_ITER, "merge": random.random() < 0.5, "threads": 1}
    return Case(problem, outcome, value * unit, unit, method, usual | settings)


def _with_redundant_rows(random, problem):
    """Add an empty row, a row without bounds, a multiple of a row and a sum of equalities."""
    weights = np.zeros((4, problem.rows))
    lower, upper = np.array([-1, -np.inf, 0, 0]), np.array([0, np.inf, 0, 0])
    if problem.rows:
        row, multiple = random.integers(problem.rows), random.normal()
        weights[1], weights[2, row] = random.normal(size=problem.rows), multiple
        lower[2], upper[2] = sorted([multiple * problem.lower[row], multiple * problem.upper[row]])
        equal = (problem.lower == problem.upper) & np.isinf(problem.weights)
        if np.isfinite(problem.weights[row]):
            lower[2], upper[2] = -np.inf, np.inf
        weights[3, equal] = random.normal(size=equal.sum())
        lower[3] = upper[3] = weights[3, equal] @ problem.lower[equal]
    return with_rows(problem, weights, lower, upper)


def verdict(case):
    """The status, once it is known to be no false claim."""
    result = solve(case.problem, **case.settings)
    assert_honest(case.problem, result)
    assert result.status == case.outcome or result.status not in OUTCOMES, (case.outcome, result)
    if result.status == "optimal":
        allowed = OBJECTIVE_SLACK * result.tol * (case.unit + abs(case.value))
        assert abs(result.objective - case.value) <= allowed, (case.value, result)
    return result.status


def kind_of(status):
    return "settled" if status in OUTCOMES else "failed" if status == "failed" else "open"


def summarize(tally, names):
    """Print the counts of each kind by name, and return the exit status."""
    columns = ("settled", "open", "failed")
    print(f"{'':28}", *(f"{column:>8}" for column in columns))
    for name in names:
        print(f"{name:28}", *(f"{tally[name, column]:8}" for column in columns))
    return int(any(kind == "failed" for _, kind in tally))


def asked_seeds(description):
    """Those of the command line."""
    parser = argparse.ArgumentParser(description=description.splitlines()[0])
    parser.add_argument("count", type=int)
    parser.add_argument("--first", type=int, default=0, help="the first seed")
    options = parser.parse_args()
    return range(options.first, options.first + options.count)


def main():
    tally, reach = Counter(), Reach()
    for seed in asked_seeds(__doc__):
        faulthandler.dump_traceback_later(HANG_SECONDS, exit=True)
        for case in [draw(seed)] if seed % aimed.EVERY else [draw(seed), draw_aimed(seed)]:
            try:
                with reach.watching():
                    status = verdict(case)
            except Exception:
                status = "failed"
                traceback.print_exc()
            tally[case.method, kind := kind_of(status)] += 1
            if kind != "settled":
                print(f"seed {seed}: {case.method} on a problem that is {case.outcome}: {status}")
    faulthandler.cancel_dump_traceback_later()
    exit_status = summarize(tally, [*METHODS, *(f"aimed: {name}" for name in aimed.AIMS)])
    reach.print()
    return exit_status


if __name__ == "__main__":
    sys.exit(main())
