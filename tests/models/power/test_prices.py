"""The polished point's own prices and multipliers."""

import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from cdcs_py import InputWarning
from cdcs_py.models.power import opf
from tests.grids import mesh_case, small_case, tables
from tests.models.power.test_flow import local_optimum

OWN = "point_prices", "point_reactive_prices", "flow_multipliers", "angle_multipliers"


def assert_pypowers(flow, case):
    expected, live = local_optimum(case), case["bus"][:, 1] != 4
    bus, branch = expected["bus"][live], expected["branch"]
    close = {"rel": 1e-3, "abs": 1e-4 * bus[:, 13].max()}
    assert flow.value == pytest.approx(expected["f"], rel=1e-6)
    assert flow.point_prices[live] == pytest.approx(bus[:, 13], **close)
    assert flow.point_reactive_prices[live] == pytest.approx(bus[:, 14], **close)
    assert flow.flow_multipliers == pytest.approx(branch[:, 17:19], **close)
    assert flow.angle_multipliers == pytest.approx(branch[:, 19:21], **close)


@pytest.mark.parametrize("name", ["case5_pjm__api", "case3_lmbd__api"])
def test_they_are_pypowers_where_the_relaxations_are_not(name):
    flow = opf(case := tables(f"pglib_opf_{name}"))
    assert_pypowers(flow, case)
    assert abs(flow.prices - flow.point_prices).max() > 10


def test_they_follow_the_rows_of_the_case():
    flow = opf(case := small_case())
    assert_pypowers(flow, case)
    assert np.isnan(flow.point_prices[2]) and np.count_nonzero(flow.flow_multipliers) == 1


@settings(max_examples=5)
@given(st.integers(0, 999))
def test_they_predict_the_value_of_a_nearby_case(seed):
    random, case = np.random.default_rng(seed), mesh_case(3)
    case["gencost"][:, 5] = random.permutation([10, 40])
    case["branch"][:, 5] = random.uniform(25, 35, 12)
    turned = random.random(12) < 0.5
    case["branch"][turned, :2] = case["branch"][turned, 1::-1]
    before, (active, reactive), rating = opf(case), random.random((2, 9)), random.random(12)
    case["bus"][:, 2:4] += 0.01 * np.transpose([active, reactive])
    case["branch"][:, 5] -= 0.01 * rating
    slope = before.point_prices @ active + before.point_reactive_prices @ reactive
    congestion = before.flow_multipliers.sum(axis=1) @ rating
    assert congestion > 0
    assert opf(case).value - before.value == pytest.approx(0.01 * (slope + congestion), rel=2e-3)


@pytest.fixture(scope="module")
def whole():
    """PYPOWER's multiplier of a limit of 2.9 degrees on the first branch."""
    case = small_case()
    case["branch"][0, 11:13] = -9, 2.9
    multiplier = local_optimum(case)["branch"][0, 20]
    assert multiplier > 1
    return multiplier


@pytest.mark.parametrize(
    ("limits", "shares"),  # of the two parallel branches, which run in opposite directions
    [
        ([(-9, 2.9), (-8, 8)], [(0, 1), (0, 0)]),
        ([(0, 0), (-2.9, 9)], [(0, 0), (1, 0)]),
        ([(-9, 2.9), (-2.9, 9)], [(0, 0.5), (0.5, 0)]),
        ([(2.9, 2.9), (0, 0)], [(0, 1), (0, 0)]),
    ],
)
def test_an_angle_multiplier_goes_to_the_branches_that_set_the_limit(limits, shares, whole):
    case = small_case()
    case["branch"][:2, 11:13] = limits
    assert opf(case).angle_multipliers[:2] == pytest.approx(whole * np.array(shares), rel=1e-3)


def test_a_one_sided_angle_limit_has_its_multiplier(whole):
    case = small_case()
    case["branch"][0, 12] = 2.9
    with pytest.warns(InputWarning, match="180 degrees"):
        assert opf(case).angle_multipliers[0] == pytest.approx([0, whole], rel=1e-3)


def test_what_holds_a_reference_is_not_put_down_to_an_angle_limit():
    case = tables("case9")
    case["bus"][3, [1, 8]], case["branch"][0, 11:13] = (3, -2), (-3, 3)
    assert not opf(case).angle_multipliers.any()


def test_there_are_none_without_a_local_optimum(monkeypatch):
    infeasible, old = small_case(), opf(small_case())
    infeasible["bus"][3, 2] = 900
    del vars(old)["_point_prices"]
    flows = [opf(small_case(), polish=False), opf(infeasible), pickle.loads(pickle.dumps(old))]
    monkeypatch.setattr("cdcs_py.models.power.polish.MOST_STEPS", 2)
    for flow in *flows, opf(small_case()):
        assert [getattr(flow, name).shape for name in OWN] == [(5,), (5,), (7, 2), (7, 2)]
        assert all(np.isnan(getattr(flow, name)).all() for name in OWN)
