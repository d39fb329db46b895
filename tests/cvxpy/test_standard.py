"""The tests that the newest CVXPY runs on its own solvers."""

import pytest
from cvxpy.tests import solver_test_helpers as standard

from cdcs_py.cvxpy import CDCS

# These need integers, or another solver's package.
OTHERS = ("test_mi_", "test_lp_7")
# These insist that the solver asks for the bounds of variables, and not for them as rows.
OTHERS += ("test_lp_bound_attr", "test_qp_bound_attr")
STANDARD = [
    getattr(group, name)
    for title, group in vars(standard).items()
    if title.startswith("StandardTest")
    for name in vars(group)
    if name.startswith("test_") and not name.startswith(OTHERS)
]


@pytest.mark.parametrize("test", STANDARD, ids=lambda test: test.__name__)
def test_cvxpys_own_tests(test):
    test(solver=CDCS())


@pytest.mark.parametrize("make", [standard.lp_bound_attr, standard.qp_bound_attr])
def test_the_models_with_bounded_variables(make):
    helper = make()
    helper.solve(CDCS())
    helper.verify_objective(places=4)
    helper.verify_primal_values(places=4)


def test_the_model_that_is_meant_for_multiple_precision():
    helper = standard.lp_7()
    helper.solve(CDCS())
    helper.verify_objective(places=4)
