import csv

import numpy as np
import pytest

from cdcs_py import InputWarning
from cdcs_py.models.power import opf
from tests.grids import ac_violation, small_case, tables


def local_optimum(case):
    """PYPOWER's solution."""
    api = pytest.importorskip("pypower.api")
    case = {key: np.array(value) for key, value in case.items() if key != "dcline"}
    case |= {"version": "2", "baseMVA": float(case["baseMVA"])}
    case["gen"] = np.pad(case["gen"], ((0, 0), (0, 21 - case["gen"].shape[1])))
    tight = {f"PDIPM_{name}TOL": 1e-8 for name in ("GRAD", "COMP", "COST")}
    solved = api.opf(case, api.ppoption(VERBOSE=0, OUT_ALL=0, **tight))
    assert solved["success"]
    return solved


def certified(case, *arguments):
    flow = opf(case, *arguments)
    assert flow.status == "optimal" and flow.certified
    assert ac_violation(case, flow, *arguments[1:]) < 1e-6
    return flow


def test_published_bounds_are_met(shared):
    with open(shared / "power-flow.csv") as file:
        rows = [row for row in csv.DictReader(file) if "pegase" not in row["case"]]
    assert len(rows) >= 18
    for row in rows:
        case, limits = tables(row["case"]), row["line_limits"] == "yes"
        flow = opf(case, row["objective"], limits)
        bound, local = float(row["bound"]), float(row["local_ac_optimum"])
        assert flow.status == "optimal", row
        assert abs(flow.objective - bound) <= float(row["uncertainty"]) * (1 + bound), row
        assert ac_violation(case, flow, limits) < 1e-6, row
        assert flow.value == pytest.approx(local, rel=1e-5), row
        assert flow.certified == (local - bound < 1e-5 * (1 + bound)), row


@pytest.mark.parametrize("name", ["case9", "case14", "case30", "case57"])
def test_an_exact_relaxation_gives_pypowers_point_and_prices(name):
    case = tables(name)
    case["branch"][case["branch"][:, 5] == 0, 5] = 9900  # PYPOWER fails with no ratings at all
    flow, expected = certified(case), local_optimum(case)
    assert flow.value == pytest.approx(expected["f"], rel=1e-6)
    assert flow.generation.real == pytest.approx(expected["gen"][:, 1], abs=1e-2)
    assert flow.prices == pytest.approx(expected["bus"][:, 13], rel=2e-3)


def test_taps_shifts_shunts_and_elements_out_of_service():
    flow, expected = certified(small_case()), local_optimum(small_case())
    live = [0, 1, 3, 4]
    assert flow.objective == pytest.approx(expected["f"], rel=1e-6)
    assert abs(flow.voltage[live]) == pytest.approx(expected["bus"][live, 7], abs=1e-4)
    assert np.angle(flow.voltage[live], deg=True) == pytest.approx(
        expected["bus"][live, 8], abs=1e-2
    )
    assert flow.rank == 1 and np.isnan(flow.voltage[2]) and flow.buses[3] == 1001
    assert certified(small_case(), "cost", False).objective < flow.objective - 1


@pytest.mark.parametrize("objective", ["cost", "loss"])
@pytest.mark.parametrize("bus", [0, 3])
def test_prices_are_derivatives_of_the_bound(objective, bus):
    flow = opf(small_case(), objective)
    for column, prices in ((2, flow.prices), (3, flow.reactive_prices)):
        more, less = small_case(), small_case()
        more["bus"][bus, column] += 0.25
        less["bus"][bus, column] -= 0.25
        slope = 2 * (opf(more, objective).objective - opf(less, objective).objective)
        assert prices[bus] == pytest.approx(slope, abs=1e-3 * abs(flow.prices[3]))


def test_loss_is_generation_minus_demand():
    flow = certified(small_case(), "loss")
    assert flow.objective == pytest.approx(flow.generation.real.sum() - 170, rel=1e-5)


@pytest.mark.parametrize(("row", "limits"), [(0, (-9, 2.9)), (1, (-2.9, 9)), (0, (2.9, 2.9))])
def test_a_binding_angle_limit(row, limits):
    case = small_case()
    case["branch"][row, 11:13] = limits
    flow = certified(case)
    assert np.angle(flow.voltage[1] / flow.voltage[3], deg=True) == pytest.approx(2.9, abs=1e-4)


@pytest.mark.parametrize(
    ("row", "limits"), [(0, (-360, 2.9)), (1, (-2.9, 360)), (0, (-np.inf, 2.9)), (0, (-179, 2.9))]
)
def test_a_one_sided_angle_limit_binds_the_point(row, limits):
    case, two_sided = small_case(), small_case()
    case["branch"][row, 11:13], two_sided["branch"][0, 11:13] = limits, (-9, 2.9)
    with pytest.warns(InputWarning, match="180 degrees"):
        flow, unpolished = opf(case), opf(case, polish=False)
    assert flow.feasible and ac_violation(case, flow) < 1e-6 and not flow.certified
    assert flow.value == pytest.approx(local_optimum(two_sided)["f"], rel=1e-6)
    assert not unpolished.feasible


@pytest.mark.parametrize("limits", [(-360, 20), (-20, 360), (-170, 20), (-100, 100), (-360, 179)])
def test_a_wide_angle_limit_that_does_not_bind_changes_nothing(limits):
    case = small_case()
    case["branch"][:2, 11:13] = limits, (-limits[1], -limits[0])
    with pytest.warns(InputWarning, match="180 degrees"):
        assert certified(case).value == pytest.approx(local_optimum(small_case())["f"], rel=1e-6)


def test_islands_add_up():
    one, other = small_case(), small_case()
    for table, columns in (("bus", 1), ("gen", 1), ("branch", 2)):
        other[table][:, :columns] += 5000
    other["bus"][1, 1] = 2  # an island needs no reference bus
    both = one | {k: np.vstack([one[k], other[k]]) for k in ("bus", "gen", "branch", "gencost")}
    assert certified(both).objective == pytest.approx(2 * opf(one).objective, rel=1e-6)


def copper_plate(limits, costs, demand=(100, 0)):
    """Generators on one bus, each with PMIN, PMAX, QMIN, QMAX."""
    gen = np.zeros((len(limits), 21))
    gen[:, [0, 7]] = 1
    gen[:, [9, 8, 4, 3]] = limits
    return {
        "baseMVA": 100,
        "bus": np.array([[1, 3, *demand, 0, 0, 1, 1, 0, 1, 1, 1.1, 0.9]]),
        "gen": gen,
        "branch": [],
        "gencost": [[*cost, *[0] * (10 - len(cost))] for cost in costs],
    }


def linear(price):
    return [2, 0, 0, 2, price, 0]


INF = np.inf
PIECES = [1, 0, 0, 3, 0, 5, 40, 405, 90, 1905]  # 10 per MWh, and 30 from 40 MW on
SQUARE = [2, 0, 0, 3, 0.1, 0, 7]


@pytest.mark.parametrize(
    ("limits", "costs", "outputs", "cost", "price"),
    [
        ([(0, 90), (0, 200)], [PIECES, linear(20)], [40, 60], 1605, 20),
        ([(0, 90), (0, 30)], [PIECES, linear(20)], [70, 30], 1905, 30),
        ([(-INF, INF), (0, INF)], [SQUARE, linear(8)], [40, 60], 647, 8),
        ([(-INF, INF), (-INF, INF)], [PIECES, SQUARE], [40, 60], 772, 12),
        ([(-INF, 30), (-INF, INF)], [linear(1), linear(2)], [30, 70], 170, 2),
        ([(20, 20), (0, 200)], [SQUARE, linear(8)], [20, 80], 687, 8),
        (
            [(0, 40), (0, 80), (0, 5)],
            [linear(3), linear(3), linear(4)],
            [100 / 3, 200 / 3, 0],
            300,
            3,
        ),
    ],
)
def test_economic_dispatch(limits, costs, outputs, cost, price):
    case = copper_plate([(*limit, -INF, INF) for limit in limits], costs)
    flow, unpolished = certified(case), opf(case, polish=False)
    assert flow.objective == pytest.approx(cost, rel=1e-6)
    assert flow.prices[0] == pytest.approx(price, rel=1e-3)
    assert unpolished.generation.real == pytest.approx(outputs, abs=2e-2)


def test_reactive_costs():
    costs = [linear(1), linear(1), SQUARE, linear(2)]
    flow = certified(copper_plate([(0, 99, 0, 99)] * 2, costs, (100, 30)))
    assert flow.generation.imag == pytest.approx([10, 20], abs=1e-3)
    assert flow.objective == pytest.approx(100 + 17 + 40, rel=1e-6)


def test_a_capability_curve_trades_active_for_reactive_power():
    case = copper_plate([(0, 100, -50, 50), (0, 100, 0, 0)], [linear(1), linear(9)], (100, 30))
    case["gen"][0, 10:16] = 0, 100, -50, 50, -50, 10
    assert certified(case).generation == pytest.approx([50 + 30j, 50], abs=1e-3)


def test_a_dispatchable_load_keeps_its_power_factor():
    case = copper_plate([(0, 200, -5, 5), (-40, 0, -20, 0)], [linear(1), linear(9)])
    assert certified(case).generation == pytest.approx([110 + 5j, -10 - 5j], abs=1e-3)


def test_a_dispatchable_load_with_two_reactive_limits_is_pointed_out():
    case = copper_plate([(0, 200, 0, 0), (-40, 0, -20, 20)], [linear(1), linear(9)], (100, 3))
    with pytest.warns(InputWarning, match="row 2 of gen is a dispatchable load .* MATPOWER"):
        assert certified(case).generation == pytest.approx([140, -40 + 3j], abs=1e-3)


def test_a_curve_without_room_is_pointed_out_unless_the_limits_say_the_same():
    case = copper_plate([(0, 200, -9, 9), (0, 200, 2, 2)], [linear(1), linear(9)], (100, 5))
    case["gen"][:, 10:16] = [0, 200, 3, 3, 3, 3], [50, 50, 2, 2, 2, 2]
    with pytest.warns(InputWarning, match="row 1 of gen has a capability curve with no room"):
        assert certified(case).generation == pytest.approx([100 + 3j, 2j], abs=1e-3)


@pytest.mark.parametrize(
    ("prices", "sent", "arriving"), [((1, 9), 50, 43), ((9, 1), -20, -20), ((1, 1.2), -20, -20)]
)
def test_a_dc_line_joins_two_islands(prices, sent, arriving):
    case = copper_plate([(0, 300, 0, 0)] * 2, map(linear, prices), (100, 4))
    case["bus"] = np.vstack([case["bus"]] * 2)
    case["bus"][1, 0] = case["gen"][1, 0] = 2
    case["dcline"] = np.array([[1, 2, 1, 0, 0, 0, 0, 1, 1, -20, 50, -5, 5, -5, 5, 2, 0.1]])
    case["dclinecost"] = [linear(0.5)]
    flow = certified(case)
    assert flow.dc_injections[0] == pytest.approx([4j - sent, 4j + arriving], abs=1e-3)
    cost = prices[0] * (100 + sent) + prices[1] * (100 - arriving) + 0.5 * sent
    assert flow.objective == pytest.approx(cost, rel=1e-6)
    assert certified(case, "loss").objective == pytest.approx(2 - 0.1 * 20, abs=1e-5)


def test_an_inexact_relaxation_is_not_certified():
    case = tables("pglib_opf_case5_pjm")
    flow = opf(case, polish=False)
    assert flow.rank == 2 and not flow.feasible and not flow.certified
    assert ac_violation(case, flow) / 2 < flow.violation <= ac_violation(case, flow) + 1e-12


def test_a_rough_bound_certifies_nothing():
    flow = opf(small_case(), tol=1e-2)
    assert flow.feasible and not flow.certified


def test_too_much_demand_has_no_point():
    case = small_case()
    case["bus"][3, 2] = 900
    flow = opf(case)
    assert flow.status == "primal_infeasible" and not flow.certified
    assert np.isnan(flow.voltage).all() and np.isnan(flow.value)
