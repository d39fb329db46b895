"""No claim depends on the units, on rounding noise or on bounds that never bind."""

import numpy as np
import pytest
from scipy.linalg import solve_continuous_lyapunov

from cdcs_py import PSD, Nonnegative, Problem, solve
from tests import invariance
from tests.dense import assert_honest
from tests.differential import OUTCOMES
from tests.planted import METHODS
from tests.units import system_in_mixed_units

SETTLED = 0.95


@pytest.mark.parametrize("way", invariance.WAYS)
def test_problems_of_known_outcome_are_settled_with_no_false_claim(way):
    statuses = [invariance.WAYS[way](invariance.draw(seed)) for seed in range(120)]
    assert np.isin(statuses, OUTCOMES).mean() >= SETTLED


@pytest.mark.parametrize("name", [name for name in METHODS if name != "auto"])
def test_no_method_makes_a_false_claim(name):
    cases = map(invariance.draw, range(200, 218))
    statuses = {invariance.natively(case, max_iter=400, **METHODS[name]) for case in cases}
    assert statuses >= set(OUTCOMES)


def lyapunov(A):
    """The least trace of P, with P PSD and `A' P + P A + I` negative semidefinite."""
    n = len(A)
    pairs = [np.outer(np.eye(n)[i], np.eye(n)[j]) for i, j in zip(*np.triu_indices(n))]
    basis = [(E + E.T) / 2 for E in pairs]
    rows = [[A @ E + E @ A.T, E] for E in basis]
    b = [-E.trace() for E in basis]
    return Problem.from_matrices([np.eye(n), None], rows, b, blocks=[PSD(n), PSD(n)])


@pytest.mark.parametrize("name", METHODS)
def test_a_stable_system_is_never_called_infeasible(name):
    for seed in range(8):
        A = system_in_mixed_units(seed, stable=True)
        result = solve(lyapunov(A), max_iter=400, **METHODS[name])
        assert result.certificate is None
        if result.status == "optimal":
            least = solve_continuous_lyapunov(A.T, -np.eye(4)).trace()
            assert result.objective == pytest.approx(least, rel=100 * result.tol)


@pytest.mark.parametrize("seed", range(20))
def test_an_unstable_system_is_proved_so(seed):
    problem = lyapunov(system_in_mixed_units(seed, stable=False))
    result = solve(problem)
    assert result.status == "primal_infeasible"
    assert_honest(problem, result)


@pytest.mark.parametrize("way", invariance.WAYS)
@pytest.mark.parametrize("seed", [1959, 3888, 4422])
def test_data_that_ruiz_leaves_faint_still_count(seed, way):
    """In the first, a cone's costs; in the others, a diagonal entry's coefficients."""
    assert invariance.WAYS[way](invariance.draw(seed, plain=True)) == "optimal"


def test_a_bound_does_not_hide_a_faint_variable_from_admm():
    status = invariance.WAYS["natively"](invariance.draw(250), method="admm-primal", max_iter=5000)
    assert status == "primal_infeasible"


def test_equalities_that_contradict_each_other_are_proved_infeasible_after_a_stall():
    """There are more rows than variables, so every Newton system is singular."""
    assert invariance.through_cvxpy(invariance.draw(5542)) == "primal_infeasible"


@pytest.mark.parametrize("unit", [1e4, 1e6, 1e8])
def test_a_variable_in_a_huge_unit_hides_no_cost(unit):
    """With `u = unit * x[0]`: minimize `u - x[1] / 1000`, where `x[1]` can reach 1000."""
    rows = [[np.array([unit, 1e-3, 0])], [np.array([0, 1.0, 1.0])]]
    cost = [np.array([unit, -1e-3, 0])]
    problem = Problem.from_matrices(cost, rows, upper=[100, 1000], blocks=[Nonnegative(3)])
    result = solve(problem)
    assert (result.status, result.objective) == ("optimal", pytest.approx(-1, abs=1e-5))


def test_noise_that_only_a_substitution_leaves_is_dropped_too():
    assert invariance.through_cvxpy(invariance.draw(540)) == "optimal"
