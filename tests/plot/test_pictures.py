import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import matplotlib
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import cdcs_py as cdcs
from cdcs_py import plot
from cdcs_py.plot import sparsity
from cdcs_py.result import History
from tests.cycles import write_cycle


@pytest.fixture(scope="module")
def refined(tmp_path_factory):
    problem = cdcs.read(write_cycle(tmp_path_factory.mktemp("plot") / "c41.dat-s", 41))
    return cdcs.solve(problem, method="refine")


@pytest.mark.parametrize(("against", "field"), [("iterations", "iteration"), ("time", "seconds")])
def test_each_phase_has_a_column_with_its_rows(refined, against, field):
    history = refined.history
    first, second, *objectives = plot.convergence(refined, against=against).axes
    assert (first.get_title(), second.get_title()) == (history.phase[0], "ipm")
    drawn = np.vstack([axes.lines[0].get_xydata() for axes in objectives])
    np.testing.assert_array_equal(drawn.T, [getattr(history, field), history.objective])
    gaps = np.concatenate([axes.lines[2].get_ydata() for axes in (first, second)])
    np.testing.assert_allclose(gaps, history.gap, atol=1e-15)


def test_several_results_are_labelled_and_mark_the_change_of_phase(refined):
    figure = plot.convergence({"_mine": refined, "yours": refined})
    labels = [text.get_text().split()[0] for text in figure.legends[0].get_texts()]
    assert labels == ["_mine", "yours"]
    history = refined.history
    assert figure.axes[0].lines[1].get_xdata() == [history.iteration[history.phase == "ipm"][0]]


def test_an_infeasible_run_does_not_flatten_the_other_objectives(refined):
    history = replace(refined.history, objective=1e15 * refined.history.objective)
    ray = replace(refined, status=cdcs.Status.DUAL_INFEASIBLE, history=history)
    low, high = plot.convergence([refined, ray]).axes[1].get_ylim()
    assert 0 < low < refined.objective < high < 2 * refined.objective


def test_names_stay_text(refined, tmp_path):
    name = r"$\nosuch{$ [red] =1"
    with matplotlib.rc_context({"svg.fonttype": "none"}):
        plot.convergence(replace(refined, name=name), tmp_path / "one.svg")
        plot.convergence({name: refined}, tmp_path / "several.svg")
    assert all(name in path.read_text() for path in tmp_path.iterdir())


@pytest.mark.filterwarnings("error", "ignore::DeprecationWarning")
def test_an_empty_history_still_draws(refined, tmp_path):
    empty = replace(refined, history=History.of([]))
    assert plot.convergence(empty, tmp_path / "a.png").axes[0].get_title() == "no iterations"
    assert len(plot.convergence([empty, refined], tmp_path / "b.png").legends[0].get_texts()) == 2


def test_bad_arguments(refined, tmp_path):
    for call in (
        lambda: plot.convergence([]),
        lambda: plot.convergence("result.npz"),
        lambda: plot.convergence(refined, against="cost"),
        lambda: plot.convergence(refined, tmp_path / "run.doc"),
        lambda: plot.pattern(refined),
    ):
        with pytest.raises(cdcs.InputError):
            call()


def test_a_failed_drawing_leaves_the_old_file(refined, tmp_path):
    path = tmp_path / "run.png"
    path.write_text("old")
    figure = plot.convergence(refined)
    figure.text(0, 0, r"$\nosuch$")
    with pytest.raises(ValueError, match="nosuch"):
        plot.save(figure, path)
    assert list(tmp_path.iterdir()) == [path] and path.read_text() == "old"


def test_drawing_leaves_pyplot_alone(refined, tmp_path):
    cdcs.save_result(refined, tmp_path / "r.npz")
    script = (
        "import sys, cdcs_py as c; c.plot.convergence(c.load_result(sys.argv[1]), sys.argv[2]);"
        "sys.exit('matplotlib.pyplot' in sys.modules)"
    )
    line = [sys.executable, "-c", script, tmp_path / "r.npz", tmp_path / "r.png"]
    assert subprocess.run(line, cwd=Path(__file__).parents[2]).returncode == 0


@settings(max_examples=15)
@given(order=st.integers(2, 40), cells=st.integers(3, 50), seed=st.integers(0, 999))
def test_the_pattern_picture_is_the_binned_pattern(order, cells, seed):
    i, j = np.random.default_rng(seed).integers(order, size=(2, 2 * order))
    blocks = [cdcs.Nonnegative(3), cdcs.PSD(order)]
    diagonal = np.arange(order)
    row = np.concatenate([np.full(2 * order, -1), diagonal])
    i, j = np.concatenate([i, diagonal]), np.concatenate([j, diagonal])
    problem = cdcs.Problem.from_entries(blocks, row, 1, i, j, 1.0, np.ones(order))
    analysis = cdcs.Solver(problem, method="admm-primal", merge=False).analyze()
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(sparsity, "CELLS", cells)
        panels = plot.pattern(analysis).axes[:2]

    side, tree = min(order, cells), analysis.tree.part(3, 3 + order)
    for axes, pairs in zip(panels, [(i, j), [tree.position[v] for v in tree.entries()]]):
        expected = np.zeros((side, side), dtype=bool)
        expected[tuple(index * side // order for index in pairs)] = True
        inked = (np.asarray(axes.images[0].get_array()) < 1).any(axis=2)
        np.testing.assert_array_equal(inked, expected | expected.T)
