"""The short path against the general step, and the endgame that both have."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from cdcs_py import PSD, Free, Nonnegative, Problem, SecondOrder, Solver, read, solve
from cdcs_py.chordal.build import whole_components
from cdcs_py.cones.product import Scaling
from cdcs_py.ipm.dense.newton import SchurNewton
from cdcs_py.ipm.standard import Standard
from cdcs_py.ipm.start import interior_start
from cdcs_py.ipm.step import NewtonStepper
from cdcs_py.ipm.tiny import stepper as short
from cdcs_py.prepare.layout import Layout
from cdcs_py.prepare.patterns import Patterns
from cdcs_py.problem import vertex_pairs
from cdcs_py.runtime.threads import Workers
from tests.dense import assert_optimal
from tests.planted import MIXED, planted

BLOCKS = [MIXED, [PSD(6), PSD(3)], [Free(2), Nonnegative(9)], [SecondOrder(5), SecondOrder(7)]]


@given(st.integers(0, 999), st.sampled_from(BLOCKS))
def test_its_steps_are_those_of_the_embedding(seed, blocks):
    problem, _ = planted(seed, blocks, rows=5, fill=1)
    tree = whole_components(problem.blocks.vertices, *vertex_pairs(problem))
    data, workers = Standard(Layout(problem.blocks, tree).decompose(problem)).data, Workers(1)
    general = NewtonStepper(SchurNewton(data, workers, Scaling(data.cones, workers)))
    states = []
    for stepper in (general, short.ShortStepper(data)):
        state = stepper.advance(interior_start(stepper, ()), 1e-7)
        states.append(np.hstack(stepper.advance(state, 1e-7)))
    # Each finds its step lengths to 0.2%, clique by clique or batch by batch.
    assert np.linalg.norm(states[0] - states[1]) < 0.02 * np.linalg.norm(states[0])


def test_a_tiny_problem_is_ordered_only_for_its_analysis(monkeypatch):
    problem, _ = planted(0)
    assert set(Solver(problem, tol=1e-3).analyze().predictions) == {"ipm:schur", "ipm:tree", "admm"}
    monkeypatch.setattr(Patterns, "first", lambda _: pytest.fail("It was ordered."))
    for tol in (None, 1e-3):
        assert_optimal(problem, solve(problem, tol=tol))


def on_a_face(seed, n):
    """X v = 0 for a dense v, so that the dual is not attained; and the value, an eigenvalue."""
    random = np.random.default_rng(seed)
    basis, noise = np.linalg.qr(random.normal(size=(n, n)))[0], random.normal(size=(n, n))
    C, v, face = noise + noise.T, basis[:, 0], basis[:, 1:]
    problem = Problem.from_matrices(C, [np.eye(n), np.outer(v, v)], [1, 0])
    return problem, np.linalg.eigvalsh(face.T @ C @ face)[0]


@pytest.mark.parametrize("n", [5, 12, 60])
@pytest.mark.parametrize("seed", range(3))
def test_a_problem_with_no_interior(seed, n):
    problem, value = on_a_face(seed, n)
    assert_optimal(problem, result := solve(problem, tol=1e-6))
    assert result.objective == pytest.approx(value, rel=1e-4)


@pytest.mark.parametrize(
    ("file", "value"),
    [("sdplib/hinf10.dat-s", 109), ("sdplib/hinf11.dat-s", 65.9), ("field/minphase.mat", 5.98)],
)
def test_published_problems_with_no_interior(shared, file, value):
    """The values are those of the SDPLIB and DIMACS tables, which give three digits."""
    result = solve(problem := read(shared / file), tol=1e-6)
    assert_optimal(problem, result)
    assert result.objective == pytest.approx(value, rel=5e-3)
