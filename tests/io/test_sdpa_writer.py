import re
import shutil
import subprocess

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import cdcs_py as cdcs
from tests.io.samples import SDPA, assert_sound, mixed_problem

FINITE = st.floats(allow_nan=False, allow_infinity=False)


def test_a_file_is_written_back_line_for_line(tmp_path):
    (tmp_path / "in").write_text(SDPA)
    cdcs.write(cdcs.read(tmp_path / "in"), tmp_path / "out.dat-s")
    assert re.sub('".*\n', "", (tmp_path / "out.dat-s").read_text()) == SDPA


@given(
    st.lists(FINITE.filter(bool), min_size=1, max_size=30),
    st.sampled_from(["", ".gz", ".xz", ".bz2"]),
)
def test_numbers_keep_every_bit(tmp_path, values, suffix):
    k = np.arange(len(values))
    problem = cdcs.Problem.from_entries(
        cdcs.PSD(30_000), k, 0, k, k**3, values, values, maximize=True, name='two\nlines "é'
    )
    path = tmp_path / f"out.dat-s{suffix}"
    cdcs.write(problem, path)
    assert path.read_bytes().startswith(b'"') == (suffix == "")
    copy = cdcs.read(path)
    assert all(map(np.array_equal, copy.entries, problem.entries))
    assert copy.lower.tolist() == values


# By program: its arguments, what precedes the optimal value in its output, and the value's sign.
PEERS = {
    "csdp": (["p.dat-s"], "Primal objective value:", 1),
    "sdpa": (["-ds", "p.dat-s", "-o", "out"], "objValDual   =", 1),
    "dsdp5": (["p.dat-s"], "DSDP Solution:", -1),
}


def output_of(peer, path):
    if not shutil.which(peer):
        pytest.skip(f"{peer} is not installed")
    line = [peer, *PEERS[peer][0]]
    return subprocess.run(line, cwd=path.parent, capture_output=True, text=True).stdout


def value_by(solver, path):
    if solver == "us":
        problem = cdcs.read(path)
        assert_sound(problem)
        return cdcs.solve(problem, method="admm-primal", tol=1e-7).objective
    _, label, sign = PEERS[solver]
    return sign * float(output_of(solver, path).partition(label)[2].split()[0])


C, EYE = np.array([[2, 1], [1, 2]]), np.eye(2)  # C has the eigenvalues 1 and 3
PROBLEMS = {
    "mixed minimization": mixed_problem(False),
    "mixed maximization": mixed_problem(True),
    "long name": (cdcs.Problem.from_matrices(C, [EYE], [1], name="电网😀\n" * 90), 1),
    "empty rows": (cdcs.Problem.from_matrices(C, [None, EYE, None], [0, 1, 0]), 1),
    "no rows": (cdcs.Problem.from_matrices(C, [], offset=4), 4),
    "no bounded row": (cdcs.Problem.from_matrices(C, [EYE], upper=np.inf, offset=4), 4),
    "no entries": (cdcs.Problem.from_matrices(0 * C, []), 0),
}


@pytest.mark.parametrize("solver", [*PEERS, "us"])
@pytest.mark.parametrize("name", PROBLEMS)
def test_any_problem_keeps_its_optimum_through_the_noted_sign_and_offset(tmp_path, solver, name):
    problem, value = PROBLEMS[name]
    path = tmp_path / "p.dat-s"
    cdcs.write(problem, path)
    sign, offset = map(
        float, re.search(r"sign = (\S+) and offset = (\S+)", path.read_text()).groups()
    )
    assert sign * value_by(solver, path) + offset == pytest.approx(value, abs=1e-4)


@pytest.mark.parametrize("name", PROBLEMS)
def test_a_file_has_short_comments_and_rows_with_entries(tmp_path, name):
    cdcs.write(PROBLEMS[name][0], tmp_path / "p.dat-s")
    assert max(map(len, re.findall('".*', (tmp_path / "p.dat-s").read_text("ascii")))) < 255
    copy = cdcs.read(tmp_path / "p.dat-s")
    assert copy.rows > 0 and set(copy.entries.row.tolist()) >= set(range(copy.rows))


@pytest.mark.parametrize("b", [-2, 2])
def test_an_empty_row_that_cannot_hold_stays_infeasible(tmp_path, b):
    path = tmp_path / "p.dat-s"
    cdcs.write(cdcs.Problem.from_matrices(C, [None, EYE], [b, 1]), path)
    assert cdcs.solve(cdcs.read(path)).status == "primal_infeasible"
    assert "SDP is primal infeasible" in output_of("csdp", path)


@pytest.mark.parametrize("name", ["empty rows", "no rows"])
def test_a_solution_of_a_file_with_filled_rows_leads_back(tmp_path, name):
    problem, value = PROBLEMS[name]
    conversion = cdcs.convert(problem, form="plain")
    cdcs.write(conversion.problem, tmp_path / "p.dat-s")
    cdcs.save_result(cdcs.solve(cdcs.read(tmp_path / "p.dat-s"), tol=1e-8), tmp_path / "p.sol")
    result = conversion.recover_file(tmp_path / "p.sol")
    assert result.status == "optimal" and result.objective == pytest.approx(value, abs=1e-5)


def test_mistaken_arguments(tmp_path):
    problem, _ = mixed_problem()
    for arguments in (tmp_path / "a", problem), (problem, tmp_path / "a.npz"), (problem, "-"):
        with pytest.raises(cdcs.InputError):
            cdcs.write(*arguments)
    assert not list(tmp_path.iterdir())
