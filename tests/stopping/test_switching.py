import math

import pytest

from cdcs_py.stopping.switching import SwitchingRule


def switches_at(needed, alternative):
    """For errors that fall evenly from 1 to the tolerance in `needed` iterations."""
    rule = SwitchingRule(alternative, 1e-6)
    return next((k for k in range(1, needed) if rule.is_due(k, 1e-6 ** (k / needed))), None)


@pytest.mark.parametrize(("needed", "alternative"), [(500, 1000), (5000, math.inf)])
def test_a_method_that_will_end_first_goes_on(needed, alternative):
    assert switches_at(needed, alternative) is None


def test_a_slow_method_gives_way_early():
    assert switches_at(5000, 1000) <= 100
