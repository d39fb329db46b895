"""The tests that the newest CVXPY runs on its own solvers."""

import pytest
from cvxpy.tests import solver_test_helpers as standard

from cdcs_py.cvxpy import CDCS

# These test that a solver has integers, native bounds or multiple precision.
CAPABILITIES = ("test_mi_", "test_lp_bound_attr", "test_lp_7")
STANDARD = [
    getattr(group, name)
    for group in (standard.StandardTestLPs, standard.StandardTestSOCPs, standard.StandardTestSDPs)
    for name in vars(group)
    if name.startswith("test_") and not name.startswith(CAPABILITIES)
]


@pytest.mark.parametrize("test", STANDARD, ids=lambda test: test.__name__)
def test_cvxpys_own_tests(test):
    test(solver=CDCS())


@pytest.mark.parametrize("make", [standard.lp_bound_attr, standard.lp_7])
def test_the_models_of_cvxpys_capability_tests(make):
    helper = make()
    helper.solve(CDCS())
    helper.verify_objective(places=4)


@pytest.mark.parametrize("name", ["lp_ineq_constraints", "lp_eq_constraints", "soc", "psd_cone"])
def test_cvxpys_own_infeasible_problems(name):
    getattr(standard.StandardTestInfeasibleProblems, f"test_{name}")(solver=CDCS())
