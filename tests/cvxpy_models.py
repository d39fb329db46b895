"""Checks of a CVXPY model's solution, in the model's own terms."""

import cvxpy as cp
import numpy as np

from cdcs_py.conic.quadratic import with_quadratic
from cdcs_py.conic.translation import translate, without_repeats
from cdcs_py.cvxpy import CDCS
from cdcs_py.cvxpy.program import cone_program
from cdcs_py.presolve.step import Options


def translated(model):
    data = model.get_problem_data(CDCS())[0]
    program = cone_program(data)[0]
    program = with_quadratic(program, data["P"])[0] if "P" in data else program
    return translate(without_repeats(program)[0], Options(finds_symmetry=False, faces=0)).problem


def lowest_eigenvalue(matrix):
    return np.linalg.eigvalsh((matrix + matrix.conj().T) / 2)[0]


def assert_agrees_with_clarabel(model, tolerance=1e-5, **settings):
    """Values, feasibility and duals. Where duals are not unique, their optimality decides."""
    expected = model.solve(solver=cp.CLARABEL, chordal_decomposition_enable=False)
    assert model.status in (cp.OPTIMAL, cp.OPTIMAL_INACCURATE)
    theirs = [constraint.dual_value for constraint in model.constraints]
    model.solve(solver=CDCS(**settings))
    scale = tolerance * (1 + abs(expected))
    assert model.status == cp.OPTIMAL and abs(model.value - expected) <= scale
    for constraint in model.constraints:
        if isinstance(constraint, cp.PSD):
            assert lowest_eigenvalue(constraint.expr.value) >= -scale
            assert lowest_eigenvalue(constraint.dual_value) >= -1e-9 * (1 + abs(expected))
        else:
            assert np.max(constraint.violation()) <= scale
    return theirs


def assert_stationary(model, tolerance=1e-5):
    """The Lagrangian, built from the dual values, equals the optimum at random points too.

    So the duals are optimal. It needs a linear objective and variables with no cone attribute.
    """
    random, sign = np.random.default_rng(0), 1 if isinstance(model.objective, cp.Minimize) else -1
    optimum = sign * model.value
    for _ in range(3):
        for variable in model.variables():
            value = random.standard_normal(variable.shape)
            if variable.is_complex():
                value = value + 1j * random.standard_normal(variable.shape)
            variable.value = variable.project(value)
        total = sign * model.objective.value
        for constraint in model.constraints:
            dual = constraint.dual_value
            if isinstance(constraint, cp.SOC):
                assert np.linalg.norm(dual[1]) <= dual[0] + 1e-9
                total -= sum(np.vdot(d, side.value) for d, side in zip(dual, constraint.args))
            elif isinstance(constraint, cp.PSD):
                total -= np.vdot(dual, constraint.expr.value).real
            else:
                assert isinstance(constraint, cp.constraints.Equality) or np.min(dual) >= 0
                total += np.vdot(dual, constraint.expr.value).real
        assert abs(total - optimum) <= tolerance * (1 + abs(optimum))
