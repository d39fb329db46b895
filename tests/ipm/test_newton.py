"""The linear solvers of the embedding, on every kind of cone."""

import itertools
from functools import partial
from unittest.mock import Mock

import numpy as np
import pytest

from cdcs_py import PSD, HermitianPSD, Nonnegative, Problem, SecondOrder
from cdcs_py.chordal.build import clique_tree, whole_components
from cdcs_py.cones.product import Scaling
from cdcs_py.ipm.dense.newton import SchurNewton
from cdcs_py.ipm.dense.orthogonal import OrthogonalNewton
from cdcs_py.ipm.newton import Direction
from cdcs_py.ipm.standard import Standard
from cdcs_py.ipm.tree.condensation import Condensation
from cdcs_py.ipm.tree.newton import TreeNewton
from cdcs_py.ipm.tree.ordering import Orderer
from cdcs_py.ipm.tree.symbolic import Symbolic
from cdcs_py.prepare.layout import Layout
from cdcs_py.problem import vertex_pairs
from cdcs_py.runtime.threads import Workers
from tests.packed import project
from tests.planted import MIXED, planted

PROBLEMS = {
    "mixed": {"blocks": MIXED},
    "sparse rows": {"blocks": [Nonnegative(4), PSD(25)], "density": 0.1, "fill": 0.2, "rows": 20},
    "large cones": {"blocks": [SecondOrder(30), PSD(42), HermitianPSD(10)], "density": 1},
    "long cones": {"blocks": [SecondOrder(40), SecondOrder(3), SecondOrder(25), PSD(3)]},
}


@pytest.mark.parametrize("form", ["tree", "hasty tree", "schur", "orthogonal"])
@pytest.mark.parametrize("shape", PROBLEMS.values(), ids=PROBLEMS)
def test_a_solve_satisfies_the_newton_equations(form, shape):
    random, (problem, _) = np.random.default_rng(0), planted(0, **shape)
    build = clique_tree if "tree" in form else whole_components
    layout = Layout(problem.blocks, build(problem.blocks.vertices, *vertex_pairs(problem)))
    data = Standard(layout.decompose(problem)).data
    cones, index, condensation = data.cones, data.index, Condensation(data)
    common = data, Workers(1), Scaling(cones, Workers(1))
    if form == "tree":
        newton = TreeNewton(*common, condensation, Symbolic.best(data, condensation))
    elif form == "hasty tree":
        _, (order, _) = Orderer(data, condensation).of_whole("min-degree")
        newton = TreeNewton(*common, condensation, Symbolic(data, condensation, order))
    else:
        newton = (SchurNewton if form == "schur" else OrthogonalNewton)(*common)
    x = random.normal(size=len(data.c)) / 30
    x[index] += cones.identity()
    assert newton.start(x, project(cones, random.normal(size=cones.size)) + cones.identity())
    newton.factor()
    # A solve that breaks down leaves nothing behind that could spoil the next factor.
    newton.solve(np.full(data.A.shape[0], np.nan), np.full_like(x, np.nan), np.zeros_like(x))
    newton.factor()

    primal, dual = data.A @ random.normal(size=len(x)), random.normal(size=len(x))
    d = random.normal(size=cones.size) * (np.arange(cones.size) >= cones.free)
    solve = partial(newton.refined, goal=1e-9) if form == "hasty tree" else newton.solve
    step = solve(primal, dual, newton.lift(d))
    np.testing.assert_allclose(data.A @ step.x, primal, atol=1e-6)
    np.testing.assert_allclose(data.A.T @ step.y + step.z, dual, atol=1e-6)
    leading, other = (step.x, step.z) if "tree" in form else (step.z, step.x)
    np.testing.assert_allclose(step.u, newton.scaling.forward(leading[index]), atol=1e-9)
    in_cones = index[cones.free :]
    expected = data.summed(newton.scaling.backward(d - step.u))
    np.testing.assert_allclose(other[in_cones], expected[in_cones], atol=1e-9)


def test_a_refinement_beside_a_large_clique_is_cut_short(monkeypatch):
    """Each step there costs more than the factorization. These gain a fifth, and never arrive."""
    problem = Problem.from_matrices(np.ones((700, 700)), [np.eye(700)], [1])
    layout = Layout(problem.blocks, whole_components(700, *vertex_pairs(problem)))
    data, errors = layout.decompose(problem), (0.8**k for k in itertools.count())
    newton = SchurNewton(data, Workers(1), Scaling(data.cones, Workers(1)))
    assert newton.start(data.summed(data.cones.identity()), data.cones.identity())
    newton.factor()
    newton.refine_further()
    random, shapes = np.random.default_rng(0), (len(data.c), 1, len(data.c), len(data.c))
    solve = Mock(side_effect=lambda *_: Direction(*map(random.random, shapes)))
    monkeypatch.setattr(newton, "solve", solve)
    monkeypatch.setattr(newton, "error", lambda _: next(errors))
    newton.refined(np.ones(1), data.c, newton.zeros[1], 1e-30)
    assert 2 < solve.call_count <= 6


def test_a_refinement_gets_past_steps_that_gain_nothing(monkeypatch):
    """The first solve gives zero. Each later one gives its source rolled by one place."""
    problem = Problem.from_entries([Nonnegative(3)], 0, 0, [0, 1, 2], [0, 1, 2], 1.0, [1.0])
    layout = Layout(problem.blocks, whole_components(3, *vertex_pairs(problem)))
    data = layout.decompose(problem)
    common, condensation = (data, Workers(1), Scaling(data.cones, Workers(1))), Condensation(data)
    newton = TreeNewton(*common, condensation, Symbolic.best(data, condensation))

    def rolled(primal, dual, lifted):
        image = np.roll(np.append(primal, dual), 1) * (lifted is newton.zeros[1])
        return Direction(np.full(3, image[0] / 3), np.zeros(1), image[1:], np.zeros(3))

    monkeypatch.setattr(newton, "solve", rolled)
    step, _ = newton.refine(np.ones(1), np.zeros(3), np.zeros(3), 1e-12, newton.refinements)
    np.testing.assert_allclose([step.x.sum(), *step.z], [1, 0, 0, 0], atol=1e-12)
