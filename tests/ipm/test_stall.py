"""The stall rule, fed with made-up errors."""

import math

import pytest

from cdcs_py.ipm.stall import Stall


def stalls_at(merit, lead):
    stall = Stall()
    return next(k for k in range(100) if stall.is_due(merit, merit, math.inf, lead(k)))


@pytest.mark.parametrize(("merit", "idle"), [(0.3, 30), (1e-6, 5)])
def test_large_errors_may_stand_still_for_longer_than_small_ones(merit, idle):
    assert stalls_at(merit, lambda k: 1.0) == idle


def test_a_run_whose_complementarity_falls_alone_is_given_up_early():
    assert stalls_at(0.3, lambda k: 0.01**k) == 5
