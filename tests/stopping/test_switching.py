import math

import numpy as np
import pytest

from cdcs_py.stopping.switching import SwitchingRule


def switches_at(needed, alternative):
    """For errors that fall evenly from 1 to the tolerance in `needed` iterations."""
    rule = SwitchingRule(alternative, 1e-6)
    return next((k for k in range(1, needed) if rule.is_due(1e-6 ** (k / needed))), None)


@pytest.mark.parametrize(("needed", "alternative"), [(500, 1000), (5000, math.inf)])
def test_a_method_that_will_end_first_goes_on(needed, alternative):
    assert switches_at(needed, alternative) is None


def test_a_slow_method_gives_way_early():
    assert switches_at(5000, 1000) <= 100


@pytest.mark.parametrize("power", [0.5, 1.0])
def test_an_error_that_falls_like_a_power_gets_only_the_budget(power):
    """It needs a million iterations or more, though its present rate promises some thousands."""
    rule = SwitchingRule(20_000, 1e-6)
    assert 1000 <= next(k for k in range(1, 20_000) if rule.is_due(k**-power)) < 1050


@pytest.mark.parametrize("alternative", [2000, 20_000, 200_000])
def test_a_method_that_slows_down_but_ends_within_a_few_of_the_others_iterations_goes_on(
    alternative,
):
    """The other takes 20 iterations. This one halves its rate early, and ends after four."""
    rule, share = SwitchingRule(alternative, 1e-6), np.arange(1, alternative // 5) / alternative
    digits = np.interp(share, [0, 0.025, 0.2], [0, 1.5, 6])
    assert not any(rule.is_due(10**-reached) for reached in digits)


def test_a_plateau_at_the_start_is_waited_out():
    rule = SwitchingRule(1000, 1e-6)
    assert not any(rule.is_due(min(1.0, 0.9 ** (k - 45))) for k in range(1, 180))


@pytest.mark.parametrize(("rate", "has_gained"), [(0.999, False), (0.98, True)])
def test_only_an_iterate_that_has_left_its_first_plateau_is_worth_handing_on(rate, has_gained):
    rule = SwitchingRule(1000, 1e-6)
    for k in range(80):
        rule.is_due(max(0.5**k, 0.1 * rate**k))
    assert rule.has_gained == has_gained
