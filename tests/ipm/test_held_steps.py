"""Steps that leave tau alone: when they are taken, and what they do to the residuals."""

from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from cdcs_py import Problem, solve
from cdcs_py.ipm.step import NewtonStepper
from tests.planted import planted


def states_of(problem, **settings):
    """The result by the tree form, the data that it iterated on, and its iterates."""
    seen, advance = [], NewtonStepper.advance

    def watched(stepper, state, tol):
        seen.append((stepper.data, state))
        return advance(stepper, state, tol)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(NewtonStepper, "advance", watched)
        result = solve(problem, "ipm", normal_equations="tree", reduce=False, **settings)
    return result, seen[0][0], [state for _, state in seen]


@given(st.integers(0, 999))
def test_a_held_step_shrinks_each_residual_along_itself(seed):
    problem, value = planted(seed)
    result, data, states = states_of(problem)
    assert result.status == "optimal" and result.objective == pytest.approx(value, abs=1e-4)
    held = [(old, new) for old, new in pairwise(states) if old.tau == new.tau]
    assert held and all(state.kappa > 0 for state in states)
    primal = [data.lower * state.tau - data.A @ state.x for state in held[0]]
    dual = [data.c * state.tau - data.A.T @ state.y - state.summed for state in held[0]]
    allowed = 0.02 * np.linalg.norm(np.append(primal[0], dual[0]))  # the error of a solve
    for before, after in primal, dual:
        share = before @ after / (before @ before)
        assert 0 <= share < 1 and np.linalg.norm(after - share * before) <= allowed


def test_tau_keeps_falling_towards_an_optimum_that_is_not_attained():
    """The least X[0, 0] with X[0, 1] = 1 is 0, as X[1, 1] grows without bound."""
    problem = Problem.from_matrices(np.diag([1.0, 0]), [np.array([[0, 0.5], [0.5, 0]])], [1.0])
    *_, states = states_of(problem, max_iter=12)
    assert len(states) == 12
    assert all(new.tau < old.tau for old, new in pairwise(states[2:]))
