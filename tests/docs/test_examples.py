"""Each script in `examples/` runs, and finds what a closed form or dense algebra gives."""

import runpy
from pathlib import Path

import numpy as np
import pytest

EXAMPLES = Path(__file__).resolve().parents[2] / "examples"


def run(name):
    return runpy.run_path(str(EXAMPLES / f"{name}.py"), run_name="__main__")


def test_every_example_has_a_test():
    scripts = [path.stem for path in EXAMPLES.glob("*.py")]
    assert scripts and [name for name in scripts if f"test_{name}" not in globals()] == []


def test_first_problem():
    names = run("first_problem")
    n, result = names["n"], names["result"]
    angle = np.pi / (n + 1)
    assert result.status == "optimal"
    assert [result.objective, result.y[0]] == pytest.approx([2 - 2 * np.cos(angle)] * 2, abs=1e-6)
    vector = np.sqrt(2 / (n + 1)) * np.sin(angle * np.arange(1, n + 1))
    np.testing.assert_allclose(names["U"] @ names["U"].T, np.outer(vector, vector), atol=1e-4)


def test_lyapunov():
    pytest.importorskip("cvxpy")
    names = run("lyapunov")
    # A positive system has its greatest gain at frequency zero.
    steady_output = names["C"] @ np.linalg.solve(names["A"].toarray(), names["B"])
    assert names["problem"].status == "optimal"
    assert names["gain"] == pytest.approx(np.linalg.norm(steady_output), rel=1e-5)


def test_max_cut():
    names = run("max_cut")
    side, cut = names["side"], names["cut"]
    # The torus is 2 * side odd cycles with no edge in common, and each can be at its own optimum.
    bound, best = side**2 * (1 + np.cos(np.pi / side)), 2 * side * (side - 1)
    assert [names["result"].objective, cut.bound] == pytest.approx([bound, bound], rel=1e-5)
    assert 0.878 * bound <= names["weights"].max() <= best
    u, v = np.nonzero(np.triu(names["graph"].toarray()))
    assert cut.value == np.count_nonzero(cut.partition[u] != cut.partition[v]) == best


def test_warm_start():
    names = run("warm_start")
    weights, b, cold, warm = (names[name] for name in ("weights", "b", "cold", "warm"))
    # On a path, each X[i, i + 1] can reach its least value, -sqrt(b[i] b[i + 1]).
    optimum = -2 * weights @ np.sqrt(b[:-1] * b[1:])
    assert cold.objective == pytest.approx(-2 * weights.sum(), rel=1e-3)
    assert warm.objective == pytest.approx(optimum, rel=1e-3)
    assert names["accurate"].objective == pytest.approx(optimum, rel=1e-8)
    assert warm.iterations < cold.iterations


def test_power_flow():
    names = run("power_flow")
    case, flow = names["case"], names["flow"]
    base, price = case["baseMVA"], case["gencost"][0, 4]
    demand = (case["bus"][:, 2] + 1j * case["bus"][:, 3]) / base
    impedance = case["branch"][:, 2] + 1j * case["branch"][:, 3]
    # The losses are least with the substation at its highest voltage. Kirchhoff's and Ohm's laws,
    # applied in turn along the feeder, then give the other voltages.
    voltage = np.full(len(demand), case["bus"][0, 11], dtype=complex)
    for _ in range(50):
        current = np.cumsum((demand / voltage).conj()[::-1])[::-1]  # into each bus
        voltage[1:] = voltage[0] - np.cumsum(impedance * current[1:])
    cost = price * base * (voltage[0] * current[0].conj()).real
    assert flow.certified
    assert [flow.objective, flow.value] == pytest.approx([cost, cost], rel=1e-5)
    np.testing.assert_allclose(flow.voltage, voltage, atol=1e-4)
