"""Every bus of type 3 keeps its angle."""

import csv

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import cdcs_py as cdcs
from cdcs_py.models.power import opf
from cdcs_py.models.power.model import Model
from cdcs_py.models.power.relaxation import relax
from tests.grids import ac_violation, mesh_case, small_case, tables


def with_references(case, angles):
    """`angles` are by row of the bus table."""
    case["bus"][list(angles), 1] = 3
    case["bus"][list(angles), 8] = list(angles.values())
    return case


def assert_held(case, flow):
    held = case["bus"][:, 1] == 3
    wanted = np.exp(1j * np.radians(case["bus"][held, 8]))
    assert np.angle(flow.voltage[held] / wanted) == pytest.approx(0, abs=1e-6)


@pytest.mark.parametrize(
    ("angles", "line_limits", "cost"),  # the costs are MATPOWER 8.1's; no rating binds
    [
        ({1: -3}, True, 5627.742967),
        ({3: -2}, False, 5345.176889),
        ({0: 10, 1: 7, 2: 12}, True, 5710.524223),
        ({0: -179, 1: 178}, False, 5627.742967),
    ],
)
def test_the_optimum_is_matpowers(angles, cost, line_limits, tmp_path):
    case = with_references(tables("case9"), angles)
    flow = opf(case, line_limits=line_limits)
    assert flow.feasible and ac_violation(case, flow) < 1e-6
    assert flow.value == pytest.approx(cost, rel=1e-6)
    assert 5300 < flow.lower_bound <= cost  # with one reference the optimum is 5296.69
    assert flow.certified == (3 in angles)
    flow.write_buses(tmp_path / "buses.csv")
    with open(tmp_path / "buses.csv") as file:
        written = [float(row["va_deg"]) for row in csv.DictReader(file)]
    assert [written[row] for row in angles] == pytest.approx(list(angles.values()), abs=1e-5)
    assert_held(case, opf(case, line_limits=line_limits, polish=False))


def test_each_island_has_its_own_references():
    one = with_references(small_case(), {0: 14})
    other = with_references(small_case(), {1: -40, 4: -41.5})
    cost = 4194.920722 + 4229.350653  # by PYPOWER, island by island
    for table, columns in (("bus", 1), ("gen", 1), ("branch", 2)):
        other[table][:, :columns] += 5000
    both = one | {k: np.vstack([one[k], other[k]]) for k in ("bus", "gen", "branch", "gencost")}
    flow = opf(both)
    assert flow.feasible and flow.lower_bound <= cost == pytest.approx(flow.value, rel=1e-6)
    assert_held(both, flow)


def test_a_point_that_misses_a_reference_is_not_feasible():
    flow = opf(tables("case9"))
    model = Model.of(with_references(tables("case9"), {1: -3}), "cost", False)
    u = np.append(flow.generation.real, flow.generation.imag) / 100
    assert model.violation(flow.voltage, u) == pytest.approx(np.radians(4.893 + 3), abs=1e-3)


def test_references_that_break_an_angle_limit_are_infeasible():
    case = with_references(small_case(), {0: 8, 4: 2})
    case["branch"][2, 11:13] = -5, 5
    assert opf(case).status == "primal_infeasible"


@settings(max_examples=10)
@given(st.integers(0, 999), st.sets(st.integers(0, 8), min_size=2, max_size=4))
def test_the_rows_admit_just_the_voltages_that_keep_the_references(seed, rows):
    random, case = np.random.default_rng(seed), mesh_case(3)
    case["bus"][0, 1], angles = 1, random.uniform(-400, 400, 9)
    model = Model.of(with_references(case, {row: angles[row] for row in rows}), "cost", False)
    matrix, upper = model.angle_rows()

    def is_admitted(voltage):
        values = matrix @ model.network.lift(voltage)
        return ((values > -1e-12) & (values < upper + 1e-12)).all()

    voltage = random.uniform(0.9, 1.1, 9) * np.exp(1j * (np.radians(angles) + random.normal()))
    assert is_admitted(voltage)
    for row, turn in np.ndindex(9, 2):
        moved = voltage * np.where(np.arange(9) == row, [np.exp(0.01j), -1][turn], 1)
        assert is_admitted(moved) == (row not in rows)


def test_a_tie_can_be_loosened():
    model = Model.of(with_references(tables("case9"), {1: -3}), "cost", True)
    loose = relax(model, np.flatnonzero(model.network.stiffness == 0))
    assert list(loose.copied) == [0, 1]
    assert cdcs.solve(loose.problem).objective == pytest.approx(5296.686, rel=1e-6)
