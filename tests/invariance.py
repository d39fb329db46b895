"""Solves problems of known outcome in mixed units, with rounding noise and huge idle bounds.

python -m tests.invariance 3000 [--first SEED] [--method METHOD]
"""

import argparse
import sys
import traceback
import warnings
from collections import Counter
from itertools import product
from typing import NamedTuple

import numpy as np

from cdcs_py import Problem, solve
from tests import aimed, differential
from tests.dense import assert_honest
from tests.reach import Reach
from tests.units import as_model, in_mixed_units, with_huge_bounds, with_noise

DECADES = 6
CVXPY_NAMES = dict(zip(("optimal", "infeasible", "unbounded"), differential.OUTCOMES))


class Case(NamedTuple):
    problem: Problem
    outcome: str
    value: float
    noise: int  # the row of rounding errors


def draw(seed, plain=False):
    random = np.random.default_rng(seed)
    return _disguised(random, *differential.of_known_outcome(random, seed, plain))


def draw_aimed(seed):
    """A problem of a shape that leads to one engine or form, its name, and the settings for it."""
    random = np.random.default_rng([seed, 3])
    name, settings, known = aimed.draw(random, seed)
    return _disguised(random, *known), f"aimed: {name}", _limited(settings)


def _limited(settings):
    is_slow = settings["method"].startswith(("admm", "low-rank"))
    return {"max_iter": differential.MAX_ITER} | settings if is_slow else settings


def _disguised(random, problem, outcome, value):
    problem = with_noise(random, in_mixed_units(random, problem, DECADES))
    noise = problem.rows - 1
    if random.random() < 0.5:
        problem = with_huge_bounds(random, problem, outcome != "dual_infeasible")
    return Case(problem, outcome, value, noise)


def natively(case, **settings):
    """The status, once it is known to be no false claim."""
    result = solve(case.problem, threads=1, **settings)
    if result.status == "optimal":
        assert_honest(case.problem, result)
    elif result.certificate is not None:  # it must hold without the row of noise
        free = np.where(np.arange(case.problem.rows) == case.noise, np.inf, 0.0)
        lower, upper = case.problem.lower - free, case.problem.upper + free
        assert_honest(case.problem.updated(lower=lower, upper=upper), result)
    return _confirmed(case, result.status, result.objective, result.tol)


def through_cvxpy(case, **settings):
    """The same, for the problem written as a CVXPY model."""
    import cvxpy as cp

    from cdcs_py.cvxpy import CDCS

    model = as_model(case.problem)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)
        try:
            model.solve(solver=CDCS(threads=1, **settings))
        except cp.SolverError:
            return "solver_error"
    tol = model.solver_stats.extra_stats.tol
    assert (case.outcome, model.status) != ("optimal", "infeasible_or_unbounded")
    return _confirmed(case, CVXPY_NAMES.get(model.status, model.status), model.value, tol)


def _confirmed(case, status, value, tol):
    assert status == case.outcome or status not in differential.OUTCOMES, (case.outcome, status)
    if status == "optimal":
        allowed = differential.OBJECTIVE_SLACK * max(tol, 1e-7) * (1 + abs(case.value))
        assert abs(value - case.value) <= allowed, (case.value, value)
    return status


WAYS = {"natively": natively, "through CVXPY": through_cvxpy}


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("count", type=int)
    parser.add_argument("--first", type=int, default=0, help="the first seed")
    parser.add_argument("--method", default="auto", help="any other leaves out the aimed problems")
    options = parser.parse_args()
    tally, reach = Counter(), Reach()
    for seed in range(options.first, options.first + options.count):
        cases = [(draw(seed), None, _limited({"method": options.method}))]
        if options.method == "auto" and seed % aimed.EVERY == 0:
            cases.append(draw_aimed(seed))
        for (case, aim, settings), (way, verdict) in product(cases, WAYS.items()):
            try:
                with reach.watching():
                    status = verdict(case, **settings)
            except Exception:
                status = "failed"
                traceback.print_exc()
            tally[aim or way, kind := differential.kind_of(status)] += 1
            if kind != "settled":
                how = f"{aim}, {way}" if aim else way
                print(f"seed {seed}: {how}, a problem that is {case.outcome}: {status}")
    aims = [f"aimed: {name}" for name in aimed.AIMS if options.method == "auto"]
    exit_status = differential.summarize(tally, [*WAYS, *aims])
    reach.print()
    return exit_status


if __name__ == "__main__":
    sys.exit(main())
