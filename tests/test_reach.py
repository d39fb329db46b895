"""Both trials reach every engine and form, and no claim that they meet there is false."""

import pytest

from cdcs_py import solve
from tests import aimed, differential, invariance
from tests.planted import METHODS, planted
from tests.reach import Reach

# Only a loss of accuracy leads to the QR factorization, so rounding decides each single case.
SEEDS = [seed for name in aimed.AIMS for seed in aimed.seeds(name, 4 if name == "QR" else 1)]
MAX_ITER = 300


def of_differential(seed):
    case = differential.draw_aimed(seed)
    case.settings["max_iter"] = MAX_ITER
    differential.verdict(case)


def of_invariance(seed):
    case, _, settings = invariance.draw_aimed(seed)
    invariance.natively(case, **settings | {"max_iter": MAX_ITER})


@pytest.mark.parametrize("trial", [of_differential, of_invariance])
def test_every_form_is_reached(trial):
    reach = Reach()
    for seed in SEEDS:
        with reach.watching():
            trial(seed)
    assert reach.missed() == []


def test_a_solve_counts_once_and_only_while_it_is_watched():
    reach, (problem, _) = Reach(), planted(0)
    for _ in range(2):
        with reach.watching():
            solve(problem, max_iter=5, **METHODS["admm-dual"])
    solve(problem, max_iter=5, **METHODS["admm-primal"])
    assert reach == {"admm-dual": 2}
