"""`cdcs info`, `check`, `convert` and `demo`."""

import shutil
import subprocess
from pathlib import Path

import pytest

import cdcs_py as cdcs
from cdcs_py.cli.demo import LARGEST_CLIQUE
from tests.command import run, strict_json
from tests.cycles import cycle_value


@pytest.mark.parametrize(
    "flags", ["--method admm-primal --set merge=false", "--method ipm --normal-equations schur"]
)
def test_info_counts_a_cycle(flags):
    """Any minimal triangulation of an n-cycle has n - 3 chords and n - 2 triangles."""
    flags = (*flags.split(), "--ordering", "min-degree")
    done = run("info", "c401.dat-s", *flags, "--json", "--plot", "pattern.png")
    expected = {"order": 401, "rows": 401, "pattern_entries": 802, "entries": 1203}
    expected |= {"cliques": 399, "largest_clique": 3, "fill": 398, "method": flags[1]}
    assert expected.items() <= strict_json(done.stdout).items()
    assert Path("pattern.png").read_bytes().startswith(b"\x89PNG")


def test_info_gives_the_choice_that_solve_makes_and_why():
    told = strict_json(run("info", "c401.dat-s", "--json").stdout)
    solved = run("solve", "c401.dat-s", "--json")
    assert told["method"] == strict_json(solved.stdout)["method"]
    assert told["reason"] and told["predictions"]
    assert told["reason"] in run("info", "c401.dat-s").stdout and told["reason"] in solved.stderr


def test_info_with_no_matrix_block():
    Path("lp.dat-s").write_text("1\n1\n-2\n1.0\n0 1 1 1 1.0\n1 1 1 1 1.0\n1 1 2 2 1.0\n")
    told = strict_json(run("info", "lp.dat-s", "--json", "--plot", "lp.png").stdout)
    assert (told["cliques"], told["order"], told["vector_elements"], told["fill"]) == (0, 0, 2, 0)
    assert "Nonnegative(2)" in run("info", "lp.dat-s").stdout


@pytest.mark.parametrize("solution", ["c.npz", "c.sol"])
def test_check_recomputes_on_the_problem_given(solution):
    run("solve", "c5.dat-s", "--tol", 1e-7, "--output", solution)
    done = run("check", "c5.dat-s", solution, "--json")
    assert done.exit_code == 0
    assert strict_json(done.stdout)["objective"] == pytest.approx(cycle_value(5), rel=1e-5)
    assert run("check", "c5.dat-s", solution, "--tol", 1e-30).exit_code == 4

    Path("doubled.dat-s").write_text(Path("c5.dat-s").read_text().replace("1.0 ", "2.0 ", 1))
    done = run("check", "doubled.dat-s", solution, "--json")
    assert done.exit_code == 4 and not strict_json(done.stdout)["passed"]
    assert strict_json(done.stdout)["errors"]["primal"] == pytest.approx(1 / (1 + 8**0.5), abs=1e-5)


def test_check_sees_a_small_row_as_the_solver_does():
    """Maximize x[0] on the simplex, with 1e-9 x[0] = 0.25e-9. The point (1, 0) ignores that."""
    rows = "0 1 1 1 1\n1 1 1 1 1\n1 1 2 2 1\n2 1 1 1 1e-9\n"
    Path("small.dat-s").write_text("2\n1\n-2\n1 0.25e-9\n" + rows)
    Path("wrong.sol").write_text("1 0\n1 1 2 2 1\n2 1 1 1 1\n")
    Path("right.sol").write_text("0 1e9\n2 1 1 1 0.25\n2 1 2 2 0.75\n")
    done = run("check", "small.dat-s", "wrong.sol", "--json")
    assert max(strict_json(done.stdout)["errors"].values()) < 1e-9 and done.exit_code == 4
    assert "equilibrated" in run("check", "small.dat-s", "wrong.sol").stdout
    assert run("check", "small.dat-s", "right.sol").exit_code == 0


def test_check_refuses_another_problems_solution():
    run("solve", "c5.dat-s", "--output", "c.npz")
    assert run("check", "c7.dat-s", "c.npz").exit_code == 2
    assert run("solve", "c7.dat-s", "--warm-start", "c.npz").exit_code == 2


def test_check_of_a_certificate():
    run("solve", "infeasible.dat-s", "--output", "ray.npz")
    done = run("check", "infeasible.dat-s", "ray.npz")
    assert done.exit_code == 3 and "primal_infeasible" in done.stdout
    feasible = Path("infeasible.dat-s").read_text().replace("\n-1.0\n", "\n1.0\n")
    Path("feasible.dat-s").write_text(feasible)
    assert run("check", "feasible.dat-s", "ray.npz").exit_code == 4


@pytest.mark.skipif(not shutil.which("csdp"), reason="CSDP is not installed")
def test_check_of_csdps_own_solution():
    subprocess.run(["csdp", "c7.dat-s", "csdp.sol"], check=True, capture_output=True)
    done = run("check", "c7.dat-s", "csdp.sol", "--tol", 1e-6, "--json")
    assert done.exit_code == 0
    assert strict_json(done.stdout)["objective"] == pytest.approx(cycle_value(7), rel=1e-6)


@pytest.mark.parametrize("form", [None, "plain", "dualized", "auxiliary"])
@pytest.mark.parametrize("target", ["out.dat-s", "out.mat"])
def test_convert_keeps_the_value(form, target):
    assert run("convert", "c7.dat-s", target, *(["--form", form] if form else [])).exit_code == 0
    problem = cdcs.read(target)
    assert (cdcs.PSD(7) in problem.blocks) == (form is None)
    # A format with the other sense holds the negated objective.
    assert abs(cdcs.solve(problem).objective) == pytest.approx(cycle_value(7), rel=1e-5)


def test_convert_of_a_bad_file_leaves_the_target():
    before = Path("c5.dat-s").read_text()
    assert run("convert", "broken.dat-s", "c5.dat-s").exit_code == 2
    assert Path("c5.dat-s").read_text() == before


def test_demo_bounds_the_cut_and_draws():
    done = run("demo", "--vertices", 200, "--json")
    answer = strict_json(done.stdout)
    assert (done.exit_code, answer["status"], answer["picture"]) == (0, "optimal", "demo.png")
    weight = cdcs.models.sparse_graph(200, LARGEST_CLIQUE, 0).sum() / 2
    assert weight / 2 < answer["objective"] < weight
    assert Path("demo.png").read_bytes().startswith(b"\x89PNG")
