"""Each of ADMM's heuristics on its own, fed with made-up numbers."""

import math
from unittest.mock import Mock

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from cdcs_py.admm.anderson import Anderson
from cdcs_py.admm.penalty import Penalty, Sizes, final_lean
from cdcs_py.admm.policies import ProjectionAccuracy, RaySearch, has_stalled
from cdcs_py.prepare.decomposed import Iterate
from cdcs_py.result import Errors
from cdcs_py.stopping.estimates import Estimate


def changes_of(penalty, iterations, norms, moves=None):
    """Given the multipliers over the copies. By default their moves are balanced."""
    return [
        penalty.is_due()
        and penalty.update(Sizes(1.0, norms**2, 1.0, (moves or penalty.value) ** 2))
        for _ in range(iterations)
    ]


@given(st.floats(-4, 4))
def test_the_penalty_settles_near_half_the_ratio_of_the_norms(exponent):
    penalty, ratio = Penalty(None, adaptive=True), 10**exponent
    changes = changes_of(penalty, 500, ratio)
    assert 1 / 3 < penalty.value / ratio < 1
    assert not any(changes[100:]) and not penalty.runaway


@pytest.mark.parametrize("moves", [1e-3, 1e3])
def test_the_penalty_leans_to_the_side_that_still_moves_and_comes_back(moves):
    penalty = Penalty(None, adaptive=True)
    changes_of(penalty, 1000, 1.0, moves)
    assert 0.05 < penalty.value / moves < 20 and not penalty.runaway
    changes_of(penalty, 5000, 1.0)
    assert 1 / 3 < penalty.value < 1


@pytest.mark.parametrize(
    ("errors", "lean"),
    [((8e-6, 1e-7, 0), 12**0.5), ((8e-4, 1e-7, 0), None), ((8e-6, 1e-7, 1e-3), None)],
)
def test_errors_are_balanced_only_if_that_would_end_the_run(errors, lean):
    estimate = Estimate(0.0, 0.0, Errors(*errors), Errors(*errors), 0.0)
    assert final_lean(estimate, 1e-6, 0.15) == pytest.approx(lean)


def test_a_gap_that_only_crosses_zero_brings_no_lean():
    errors = Errors(8e-6, 1e-7, 0)
    assert final_lean(Estimate(0.0, 0.0, errors, errors, 1e-3), 1e-6, 0.15) is None


def test_no_tilt_is_added_to_a_level_that_runs_away():
    tilted, level = Penalty(None, adaptive=True), Penalty(None, adaptive=True, overlap=2.0)
    for penalty in tilted, level:
        changes_of(penalty, 33, 1e15, 1e15)
    assert tilted.value == level.value < 1e6


def test_the_penalty_does_not_follow_the_moves_of_overlapping_cliques():
    assert not any(changes_of(Penalty(None, adaptive=True, overlap=1.5), 2000, 1.0, 1e3))


@pytest.mark.parametrize(
    ("adaptive", "lean", "due"), [(True, 3.0, True), (True, 1.1, False), (False, 3.0, False)]
)
def test_only_a_large_lean_of_an_adaptive_penalty_ends_a_window_early(adaptive, lean, due):
    penalty = Penalty(None, adaptive)
    changes_of(penalty, 657, 1.0)
    assert any(penalty.is_due(lean) for _ in range(30)) == due


def test_the_penalty_stays_if_it_is_fixed_and_is_bounded_if_it_runs_away():
    fixed, free = Penalty(2.0, adaptive=False), Penalty(2.0, adaptive=True)
    assert not any(changes_of(fixed, 1000, 1e15))
    changes_of(free, 1000, 1e15)
    assert (fixed.value, free.value, free.runaway) == (2.0, 1e6, True)


def test_anderson_solves_a_linear_map_in_about_as_many_steps_as_it_has_dimensions():
    rates, anderson = np.array([0.02, 0.3, 0.9]), Anderson(5)
    vector, residuals, images = np.zeros(3), [], []
    for _ in range(6):
        residuals.append(residual := rates * (1 - vector))
        images.append(vector + residual)
        changes, moves = np.diff(residuals, axis=0), np.diff(images, axis=0)
        products = changes @ np.column_stack([*changes[-1:], residual])
        vector = images[-1] - anderson.weights(products, np.linalg.norm(residual)) @ moves
    assert vector == pytest.approx(1, abs=1e-6)  # plain steps would be at 0.11


def test_anderson_rejects_only_an_extrapolation_that_did_harm():
    anderson = Anderson(3)
    anderson.weights(np.zeros((0, 2)), 1.0)
    assert not anderson.rejects(1e9)
    anderson.weights(np.array([[1.0, 0.5]]), 1.0)
    assert [anderson.rejects(size) for size in (1.5, 3.0, math.nan)] == [False, True, True]


def test_projections_are_as_accurate_as_the_residual_and_exact_when_it_matters():
    accuracy, values = ProjectionAccuracy(100, inexact=True), []
    for update in (2, 1, 0), (0.2, 1, 0), (2, 1e-4, 0), (2, 1, 1), (2, 1, 1):
        accuracy.update(*update)
        values.append(accuracy.value)
    assert values == pytest.approx([0.01, 0.001, 1e-6, 0, 0.01])
    (exact := ProjectionAccuracy(100, inexact=False)).update(2, 1, 0)
    assert exact.value == 0


def test_a_stall_takes_longer_far_from_a_solution():
    assert not has_stalled(1e-6, 1e-7, 1000) and has_stalled(1e-6, 1e-7, 10_000)
    assert not has_stalled(1.0, 0.1, 10_000) and has_stalled(1.0, 0.1, 100_000)
    assert has_stalled(math.inf, 0.1, 0)


def searched(merit, residual, iterations):
    """The search and its monitor, after a run whose errors are `merit` and still falling."""
    ray = Iterate(np.array([1.0, 1e-3]), np.zeros(1), np.zeros(1))
    monitor, iterates = Mock(offer=Mock(return_value=residual)), Mock(drift=lambda try_: try_(ray))
    search = RaySearch(monitor)
    for monitor.iterations in range(1, iterations + 1):
        monitor.best_iteration = monitor.iterations
        search.update(iterates, merit)
    return search, [call.args for call in monitor.offer.call_args_list]


def test_rays_are_tried_now_and_then_but_not_near_a_solution():
    search, offers = searched(1.0, 1.0, 100)
    assert len(offers) == 4 and not search.promising
    assert searched(1e-3, 1.0, 100)[1] == []


def test_a_promising_ray_is_also_tried_without_its_small_entries():
    search, offers = searched(1.0, 1e-4, 25)
    assert search.promising and [list(ray.x) for ray, _ in offers] == [[1, 1e-3], [1, 0]]


def test_a_ray_that_is_barely_valid_is_taken_only_once_it_has_lasted():
    accepted = [wanted >= 1e-8 for _, wanted in searched(1.0, 1e-8, 250)[1]]
    assert accepted == [False] * 8 + [True] * 2
