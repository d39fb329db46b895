"""No operating point beats `lower_bound`, whatever the method and wherever it stops."""

import math
import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import cdcs_py as cdcs
from cdcs_py.engine import candidates
from cdcs_py.models.power import flow as flows
from cdcs_py.models.power import opf, opf_problem
from cdcs_py.models.power.bound import FlowMultipliers, lower_bound
from cdcs_py.models.power.loose import looser
from cdcs_py.models.power.model import Model
from cdcs_py.models.power.relaxation import NO_PAIRS, relax
from cdcs_py.result import solution_of
from tests.grids import ac_violation, mesh_case, small_case, tables
from tests.models.power.test_flow import (
    INF,
    PIECES,
    SQUARE,
    copper_plate,
    linear,
    local_optimum,
)

METHODS = [
    *(
        {"method": name}
        for name in ("auto", "refine", "admm-primal", "admm-dual", "admm-consensus")
    ),
    *({"method": "ipm", "normal_equations": form} for form in ("tree", "schur")),
]
SLACK = 1e-8  # of PYPOWER's point, which is feasible only to its own tolerance


@pytest.fixture(scope="module", params=["small", "pglib_opf_case5_pjm"])
def solved_case(request):
    case = small_case() if request.param == "small" else tables(request.param)
    return case, local_optimum(case)["f"]


@pytest.mark.parametrize("settings", METHODS, ids=lambda settings: "-".join(settings.values()))
def test_it_holds_at_every_iterate(solved_case, settings):
    case, known = solved_case
    relaxation = relax(Model.of(case, "cost", True))
    solver, bounds = cdcs.Solver(relaxation.problem, **settings), []
    for limit in [*range(1, 31), 100, 2000]:
        result = solver.solve(max_iter=limit, warm_start=None)
        slack = relaxation.slack(solution_of(result))
        bounds.append(lower_bound(relaxation.model, relaxation.multipliers(result.y), slack))
    assert np.isfinite(bounds).all() and max(bounds) <= known * (1 + SLACK)
    assert bounds[-1] > 0.9 * known
    assert opf(case, max_iter=5, **settings).lower_bound == pytest.approx(bounds[4])


@given(st.integers(0, 999), st.floats(-6, 3))
def test_it_holds_for_any_multipliers(seed, power):
    random, case = np.random.default_rng(seed), small_case()
    case["gencost"] = np.array([[*row, *[0] * (10 - len(row))] for row in case["gencost"]])
    case["gencost"][1] = PIECES
    case["branch"][0, 11:13] = -9, 2.9
    flow, relaxation = opf(case), relax(Model.of(case, "cost", True))
    assert ac_violation(case, flow) < 1e-8
    given = [
        part + 10**power * (abs(part) + 1) * random.normal(size=len(part))
        for part in relaxation.multipliers(flow.result.y)
    ]
    slack = relaxation.slack(solution_of(flow.result))
    assert lower_bound(relaxation.model, FlowMultipliers(*given), slack) <= flow.value * (1 + SLACK)


@pytest.mark.parametrize("method", ["ipm", "admm-primal"])
@pytest.mark.parametrize(
    ("limits", "costs", "cost"),
    [
        ([(0, 90), (0, 30)], [PIECES, linear(20)], 1905),
        ([(-INF, INF), (0, INF)], [SQUARE, linear(8)], 647),
        ([(-INF, 30), (-INF, INF)], [linear(1), linear(2)], 170),
        ([(-1e20, 30), (0, 1e20), (0, INF)], [linear(1), linear(2), linear(3)], 170),
    ],
)
def test_prices_are_repaired_where_outputs_have_no_limit(limits, costs, cost, method):
    case = copper_plate([(*limit, -INF, INF) for limit in limits], costs)
    bounds = [opf(case, method=method, max_iter=k).lower_bound for k in (1, 2, 4, 8, 3000)]
    assert -math.inf < min(bounds) and max(bounds) <= cost
    assert bounds[-1] == pytest.approx(cost, rel=1e-2)


def test_some_voltages_need_no_upper_limit():
    case = small_case()
    case["bus"][3:, 11] = INF
    flow = opf(case)
    assert flow.certified and flow.lower_bound <= local_optimum(small_case())["f"]


def test_without_voltage_limits_poor_multipliers_prove_nothing():
    case = small_case()
    case["bus"][:, 11] = INF
    relaxation = relax(Model.of(case, "cost", True))
    y = np.random.default_rng(0).normal(size=relaxation.problem.rows) * 1e5
    slack = np.zeros(4), np.zeros(relaxation.ends.shape[1])
    assert lower_bound(relaxation.model, relaxation.multipliers(y), slack) == -math.inf


def test_an_infeasible_case_has_an_infinite_bound():
    case = small_case()
    case["bus"][3, 2] = 900
    assert opf(case).lower_bound == math.inf


def test_a_pickle_without_a_bound_keeps_its_certificate():
    flow = opf(small_case())
    for name in "lower_bound", "loose_branches", "polish_seconds":
        del vars(flow)[name]
    old = pickle.loads(pickle.dumps(flow))
    assert old.certified and old.lower_bound == -math.inf and "PowerFlow" in repr(old)


def test_auto_never_takes_admm():
    solver = cdcs.Solver(opf_problem(mesh_case(14)), tol=1e-2, time_limit=1e-3)
    assert solver.analyze().method == "ipm"


def test_a_grid_that_does_not_fit_gets_a_weaker_bound(monkeypatch):
    case = mesh_case(10)
    whole = opf(case)
    needed = cdcs.Solver(opf_problem(case)).analyze().predictions["ipm:tree"].bytes
    monkeypatch.setattr(candidates, "SMALL_BYTES", 0)
    monkeypatch.setattr(candidates, "available_memory", lambda: int(0.6 * needed))
    flow = opf(case)
    assert whole.loose_branches == 0 < flow.loose_branches and flow.status == "optimal"
    assert flow.result.X[0].tree.sizes.max() < whole.result.X[0].tree.sizes.max()
    assert ac_violation(case, flow) < 1e-6
    assert 0.99 * flow.value < flow.lower_bound <= local_optimum(case)["f"]
    with pytest.raises(cdcs.InputError, match="memory"):
        opf(case, method="ipm")
    monkeypatch.setattr(candidates, "available_memory", lambda: 1000)
    with pytest.raises(cdcs.InputError, match="memory"):
        opf(case)


def test_loosening_ends_at_a_forest():
    network = Model.of(mesh_case(6), "cost", True).network
    loose = looser(network, NO_PAIRS, 0.0)
    assert network.pairs.shape[1] - len(loose) < network.buses
    assert list(looser(network, loose, 0.0)) == list(loose)


def test_the_polish_shows_its_steps_and_obeys_the_time_limit(capsys, monkeypatch):
    case = tables("pglib_opf_case5_pjm")
    assert opf(case, verbose=True).feasible and "polish, step 1:" in capsys.readouterr().err
    clock = flows.recovery.working_time
    monkeypatch.setattr(flows.recovery, "working_time", lambda: clock() + 1000)
    late = opf(case, verbose=True, time_limit=999)
    assert late.status == "optimal" and not late.feasible
    assert "polish" not in capsys.readouterr().err


@pytest.mark.parametrize(
    ("name", "objective"), [("case3120sp", "loss"), ("pglib_opf_case2746wp_k__api", "cost")]
)
def test_the_last_digit_is_reached_without_a_second_start(name, objective):
    """The first grid has very stiff lines. In the second the cost hardly depends on W."""
    flow = opf(case := tables(name), objective, limits := objective == "cost", threads=1)
    assert flow.status == "optimal" and flow.result.iterations < 50
    assert ac_violation(case, flow, limits) < 1e-6
    assert flow.objective * (1 - 1e-5) < flow.lower_bound <= flow.value
