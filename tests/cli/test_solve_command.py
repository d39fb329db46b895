import errno
import gzip
import shutil
import sys
from importlib import import_module
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

import cdcs_py as cdcs
from cdcs_py.cli.outcome import print_json
from tests.command import run, strict_json
from tests.cycles import cycle_value

ADMM = ("--method", "admm-primal")


def replace_solver(monkeypatch, function):
    monkeypatch.setattr(import_module("cdcs_py.driver.solver"), "solve", function)


@pytest.mark.parametrize("method", ["auto", "admm-primal", "admm-dual", "ipm", "refine"])
def test_json_holds_the_closed_form(method):
    done = run("solve", "c5.dat-s", "--method", method, "--tol", 1e-6, "--json", "--quiet")
    answer = strict_json(done.stdout)
    assert (done.exit_code, answer["status"], done.stderr) == (0, "optimal", "")
    for side in ("objective", "dual_objective"):
        assert answer[side] == pytest.approx(cycle_value(5), rel=1e-4)
    assert max(answer["errors"][name] for name in ("primal", "dual", "gap")) <= 1e-6
    assert answer["iterations"] > 0 and answer["seconds"] > 0
    assert method in ("auto", answer["method"])


def test_progress_goes_to_stderr_and_the_summary_to_stdout_once():
    done = run("solve", "c5.dat-s", *ADMM, "--tol", 1e-7)
    assert f"{cycle_value(5):.4f}" in done.stdout and "optimal" in done.stdout
    assert "PSD(5)" in done.stderr and "largest" in done.stderr and "gap" in done.stderr
    assert "optimal" not in done.stderr and "\x1b" not in done.stderr


def test_compressed_standard_input():
    done = run("solve", "-", *ADMM, "--json", stdin=gzip.compress(Path("c7.dat-s").read_bytes()))
    assert strict_json(done.stdout)["objective"] == pytest.approx(cycle_value(7), rel=1e-2)


def test_infeasible_exits_with_3_and_null_values():
    done = run("solve", "infeasible.dat-s", *ADMM, "--json", "--plot", "run.png")
    answer = strict_json(done.stdout)
    assert (done.exit_code, answer["status"]) == (3, "primal_infeasible")
    assert answer["objective"] is None and answer["errors"]["gap"] is None
    assert answer["certificate_residual"] <= 1e-7
    assert Path("run.png").read_bytes().startswith(b"\x89PNG")


def test_a_limit_exits_with_4_and_still_saves():
    done = run("solve", "c401.dat-s", *ADMM, "--max-iter", 3, "--output", "c.npz")
    assert done.exit_code == 4
    assert cdcs.load_result("c.npz").status == "iteration_limit"


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("missing.dat-s", "missing.dat-s"),
        ("broken.dat-s", "line 7"),
        (".", "directory"),
        ("c5.dat-s --tol 2", "tol"),
        ("c5.dat-s --tol nan", "tol"),
        ("c5.dat-s --method simplex", "admm-primal"),
        ("c5.dat-s --set relaxaton=1", "Did you mean 'relaxation'"),
        ("c5.dat-s --set relaxation", "NAME=VALUE"),
        ("c5.dat-s --set callback=1", "callback"),
        ("c5.dat-s --output nowhere/x.npz", "nowhere"),
        ("c5.dat-s --output x.txt", ".npz"),
        ("c5.dat-s --plot x.doc", ".png"),
        ("c5.dat-s --plot nowhere/x.png", "nowhere"),
        ("c5.dat-s --warm-start missing.npz", "missing.npz"),
        ("c5.dat-s --checkpoint nowhere/x.npz", "nowhere"),
        ("c5.dat-s --checkpoint x.sol", ".npz"),
        ("c5.dat-s --checkpoint x.npz --checkpoint-interval -1", "checkpoint_interval"),
        ("c5.dat-s --resume", "--checkpoint"),
        ("c5.dat-s --jobs 0", "--jobs"),
        ("c5.dat-s --method ipm --scheduler tcp://127.0.0.1:1", "cannot be distributed"),
        ("c5.dat-s c7.dat-s --output x.npz", "{name}"),
        ("c5.dat-s c7.dat-s --output nowhere/{name}.npz", "nowhere"),
        ("c5.dat-s -", "Standard input"),
    ],
)
def test_bad_input_is_refused_before_any_solve(arguments, words, monkeypatch):
    replace_solver(monkeypatch, lambda *_, **__: pytest.fail("the solve began"))
    done = run("solve", *arguments.split())
    assert (done.exit_code, done.stdout) == (2, "")
    assert words in done.stderr


def test_flags_reach_the_solver(monkeypatch):
    seen, solve = {}, cdcs.solve
    replace_solver(monkeypatch, lambda p, **given: solve(p, **(seen.update(given) or given)))
    flags = "--threads 1 --time-limit 900 --ordering min-degree --normal-equations tree -q"
    assignments = "--set merge=False --set acceleration=3 --set relaxation=1.25"
    run("solve", "c5.dat-s", *ADMM, *flags.split(), *assignments.split())
    assert {name: value for name, value in seen.items() if value is not None} == {
        "method": "admm-primal",
        "threads": 1,
        "time_limit": 900,
        "ordering": "min-degree",
        "normal_equations": "tree",
        "verbose": False,
        "merge": False,
        "acceleration": 3,
        "relaxation": 1.25,
    }


def test_a_warm_start_saves_iterations():
    line = ("solve", "c401.dat-s", *ADMM, "--json")
    cold = strict_json(run(*line, "--tol", 1e-5, "--output", "c.npz").stdout)
    warm = strict_json(run(*line, "--tol", 1e-4, "--warm-start", "c.npz").stdout)
    assert warm["status"] == "optimal" and warm["iterations"] < cold["iterations"] / 3


@pytest.mark.parametrize(
    ("error", "status", "words"),
    [
        (MemoryError("It needs 90 GB."), 4, "Out of memory. It needs 90 GB."),
        (OSError(errno.EIO, "Input/output error", "x"), 4, "x: Input/output error."),
        (KeyboardInterrupt(), 4, "Interrupted."),
        (ModuleNotFoundError(name="h5py"), 2, '".[hdf5]"'),
        (ZeroDivisionError("oops"), 4, "CDCS_TRACEBACK"),
    ],
)
def test_faults_take_one_line(error, status, words, monkeypatch):
    def fail(*_, **__):
        raise error

    monkeypatch.delenv("CDCS_TRACEBACK", raising=False)
    replace_solver(monkeypatch, fail)
    done = run("solve", "c5.dat-s")
    assert done.exit_code == status
    assert words in done.stderr and done.stderr.count("\n") == 1


def test_a_failed_save_keeps_the_summary(monkeypatch):
    def full(*_):
        raise OSError(errno.ENOSPC, "No space left on device", "c.npz")

    monkeypatch.setattr(cdcs.io, "save_result", full)
    done = run("solve", "c5.dat-s", *ADMM, "--output", "c.npz")
    assert done.exit_code == 4 and "optimal" in done.stdout and "No space" in done.stderr


def test_a_warning_takes_one_line():
    Path("mirrored.dat-s").write_text(Path("c5.dat-s").read_text() + "0 1 2 1 -0.25\n")
    done = run("solve", "mirrored.dat-s", *ADMM, "--quiet")
    assert done.exit_code == 0
    assert done.stderr.startswith("Warning: mirrored.dat-s") and done.stderr.count("\n") == 1


def test_a_scheduler_without_dask_names_the_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    done = run("solve", "c5.dat-s", "--scheduler", "tcp://127.0.0.1:1")
    assert done.exit_code == 2 and '".[cluster]"' in done.stderr


def test_a_name_stays_text():
    name = "[red]$x^$\x1b[2J.dat-s"
    shutil.copy("c5.dat-s", name)
    done = run("solve", name, *ADMM, "--plot", "run.svg")
    assert done.exit_code == 0
    assert r"[red]$x^$\x1b[2J" in done.stderr and "\x1b" not in done.output
    assert Path("run.svg").exists()


@given(st.lists(st.floats()))
def test_json_is_strict_for_any_numbers(capsys, values):
    print_json({"nested": {"values": values}})
    printed = strict_json(capsys.readouterr().out)["nested"]["values"]
    assert printed == [value if abs(value) < float("inf") else None for value in values]
