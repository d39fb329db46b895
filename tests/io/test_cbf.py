"""CBF files: every cone against a closed form, the dual, writing, and errors by line."""

import csv
import warnings

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import cdcs_py as cdcs
from cdcs_py.base import limits
from cdcs_py.io.cbf import restating
from cdcs_py.io.problems import parse_problem
from tests.command import run, strict_json
from tests.io.samples import CBF
from tests.planted import MIXED, planted


def parsed(text):
    return parse_problem(text.encode(), "model.cbf", "model")


def section(keyword, lines):
    return f"{keyword}\n{len(lines)}\n" + "".join(f"{line}\n" for line in lines)


def extreme(cone, point, exponents, as_variable, sense):
    """The file that optimizes the None in `point` over one cone, with the others fixed."""
    n, free = len(point), point.index(None)
    fixed = [(k, value) for k, value in enumerate(point) if value is not None]
    lists = "".join(
        f"{key}\n1 {len(exponents)}\n" + section("", exponents)[1:]
        for key in ("POWCONES", "POW*CONES")
    )
    text = f"VER\n3\n{lists * bool(exponents)}OBJSENSE\n{sense}\n"
    if as_variable:
        text += f"VAR\n{n} 1\n{cone} {n}\nCON\n{n - 1} 1\nL= {n - 1}\nOBJACOORD\n1\n{free} 1\n"
        text += section("ACOORD", [f"{row} {k} 1" for row, (k, _) in enumerate(fixed)])
        return text + section("BCOORD", [f"{row} {-value}" for row, (_, value) in enumerate(fixed)])
    text += f"VAR\n1 1\nF 1\nCON\n{n} 1\n{cone} {n}\nOBJACOORD\n1\n0 1\nACOORD\n1\n{free} 0 1\n"
    return text + section("BCOORD", [f"{k} {value}" for k, value in fixed])


@pytest.fixture(params=["as stated", "as its dual"])
def either_side(request, monkeypatch):
    if request.param == "as its dual":
        monkeypatch.setattr(restating, "MANY_ROWS", -1)
        monkeypatch.setattr(restating, "DUAL_ADVANTAGE", 0)
    with warnings.catch_warnings(action="ignore", category=cdcs.InputWarning):
        yield


@pytest.mark.parametrize("as_variable", [True, False])
@pytest.mark.parametrize(
    ("cone", "point", "exponents", "sense", "value"),
    [
        ("L+", [None, 2], [], "MIN", 0),
        ("L-", [-1, None], [], "MAX", 0),
        ("L=", [0, None], [], "MAX", 0),
        ("Q", [None, 3, -4], [], "MIN", 5),
        ("QR", [None, 2, 3, -4], [], "MIN", 25 / 4),
        ("QR", [5, None, 3], [], "MIN", 0.9),
        ("EXP", [None, 2, 3], [], "MIN", 2 * np.exp(1.5)),
        ("EXP*", [None, 3, -2], [], "MIN", 2 * np.exp(-2.5)),
        ("@0:POW", [2, 5, None], [1, 3], "MAX", 2**0.25 * 5**0.75),
        ("@0:POW*", [2, 5, None], [1, 3], "MIN", -(8**0.25) * (20 / 3) ** 0.75),
        (
            "@0:POW",
            [2, 3, 5, 7, 1, None],
            [1, 2, 3, 4],
            "MAX",
            (np.prod([2, 9, 125, 7**4.0]) ** 0.2 - 1) ** 0.5,
        ),
        ("@0:POW*", [1, 2, None, 3, 4], [2, 1, 1], "MIN", 5**4 / (4 * 8) / 4),
        ("@0:POW", [None, 3, 4], [7], "MIN", 5),
        ("@0:POW", [None, 3], [1, 1], "MIN", 0),
        ("GMEANABS", [2, 3, 5, None], [], "MIN", -(30 ** (1 / 3))),
        ("GMEANABS", [2, None], [], "MAX", 2),
        ("GMEANABS*", [2, 3, 5, None], [], "MAX", 3 * 30 ** (1 / 3)),
        # [t 1 2; 1 4 0; 2 0 5] is singular at t = 1 / 4 + 4 / 5.
        ("SVECPSD", [None, 2**0.5, 8**0.5, 4, 0, 5], [], "MIN", 1.05),
        ("SVECPSD", [None], [], "MIN", 0),
    ],
)
def test_each_cone_has_its_closed_form(
    either_side, as_variable, cone, point, exponents, sense, value
):
    result = cdcs.solve(parsed(extreme(cone, point, exponents, as_variable, sense)), tol=1e-8)
    assert (result.status, result.objective) == ("optimal", pytest.approx(value, abs=1e-5))


@pytest.mark.parametrize(
    ("cone", "count", "decades"), [("POW", 3000, 0), ("POW", 1000, 8), ("POW*", 1000, 30)]
)
def test_a_long_power_cone_takes_few_iterations(cone, count, decades):
    """With a unit budget at unit prices, the best mean is `prod(alpha^alpha)`, and the dual's 1."""
    weights = 10 ** np.random.default_rng(0).uniform(-decades, 0, count)
    text = f"VER\n3\n{cone}CONES\n1 {count}" + section("", weights.tolist())
    text += f"OBJSENSE\nMAX\nVAR\n{count + 1} 1\n@0:{cone} {count + 1}\nCON\n1 1\nL= 1\n"
    text += f"OBJACOORD\n1\n{count} 1\nBCOORD\n1\n0 -{count}\n"
    result = cdcs.solve(parsed(text + section("ACOORD", [f"0 {k} 1" for k in range(count)])))
    alphas = weights / weights.sum()
    value = count * (np.prod(alphas**alphas) if cone == "POW" else 1)
    assert (result.status, result.objective) == ("optimal", pytest.approx(value, rel=1e-5))
    assert result.iterations <= (30 if decades else 18)


def test_a_result_for_another_tree_is_refused_by_its_exponents():
    first, second = (
        parsed(extreme("@0:POW", [1, 2, 3, 4, 5, None], exponents, True, "MAX"))
        for exponents in ([1, 1, 1, 1, 1], [1, 2, 3, 4, 5])
    )
    with pytest.raises(cdcs.InputError, match="other parameters, such as exponents"):
        cdcs.solve(second, warm_start=cdcs.solve(first))


def test_a_short_power_cone_keeps_the_chain_that_saved_results_have():
    problem = parsed(extreme("@0:POW", [1, 2, 3, 4, None], [4, 1, 3, 2], True, "MAX"))
    assert problem.blocks[0].alphas == pytest.approx([4 / 5, 5 / 8, 8 / 10])


def packed_file(C, places, sign, as_variable):
    """The least eigenvalue of C, or its negative, after a nonnegative number. It has QICS's layout.

    `sign` is that with which the writer means BCOORD.
    """
    size, pairs = len(places[0]), list(enumerate(zip(*places), 1))
    svec = [(k, C[i, j] * (1.0 if i == j else 2**0.5)) for k, (i, j) in pairs]
    diagonal, cones = [k for k, (i, j) in pairs if i == j], f"{size + 1} 2\nL+ 1\nSVECPSD {size}\n"
    text = "VER\n4\n\nOBJSENSE\nMIN\n\nVAR\n"
    if as_variable:
        text += f"{cones}\nCON\n1 1\nL= 1\n" + section("OBJACOORD", [f"{k} {v}" for k, v in svec])
        text += section("ACOORD", [f"0 {k} 1.0" for k in diagonal])
        return text + section("BCOORD", [f"0 {-sign}"])
    text += f"1 1\nF 1\n\nCON\n{cones}OBJACOORD\n1\n0 -1.0\n"
    text += section("ACOORD", [f"{k} 0 -1.0" for k in diagonal])
    return text + section("BCOORD", [f"{k} {sign * v}" for k, v in svec])


@pytest.mark.parametrize("as_variable", [True, False])
def test_packed_matrices_are_read_as_their_writer_means_them(either_side, as_variable):
    C = np.random.default_rng(0).normal(size=(4, 4))
    C += C.T
    value = np.linalg.eigvalsh(C)[0] * (1 if as_variable else -1)
    usual = packed_file(C, np.triu_indices(4), 1.0, as_variable)
    for text, words in [
        (packed_file(C, np.tril_indices(4), -1.0, as_variable), "as QICS means it"),
        ("# not from QICS\n" + usual, "as the lower triangle"),
        (usual.replace("1.0\n", "1\n"), "as the lower triangle"),
    ]:
        with pytest.warns(cdcs.InputWarning) as caught:
            problem = parsed(text)
        assert words in str(caught[0].message)
        assert cdcs.solve(problem).objective == pytest.approx(value, abs=1e-6)


def test_a_large_packed_inequality_is_read_as_its_dual():
    text = packed_file(np.eye(50), np.tril_indices(50), -1.0, False)
    with pytest.warns(cdcs.InputWarning, match="QICS|as its dual"):
        problem = parsed(text)
    assert problem.rows == 1 and problem.blocks == [cdcs.Nonnegative(1), cdcs.PSD(50)]


def test_matrix_variables_and_constraints(either_side):
    """The least eigenvalue of [2 1; 1 2], the x that makes [x 3; 3 x] singular, exp(1) and 0.5."""
    assert cdcs.solve(parsed(CBF)).objective == pytest.approx(1 + 3 + np.e + 0.5, abs=1e-6)


def test_a_large_sparse_inequality_keeps_its_cliques():
    n = 300
    text = f"VER\n1\nOBJSENSE\nMIN\nVAR\n1 1\nF 1\nPSDCON\n1\n{n}\nOBJACOORD\n1\n0 1\n"
    text += section("HCOORD", [f"0 0 {k} {k} 1" for k in range(n)])
    text += section("DCOORD", [f"0 {k + 1} {k} 1" for k in range(n - 1)])
    with pytest.warns(cdcs.InputWarning, match="read as its dual"):
        result = cdcs.solve(parsed(text))
    largest = 2 * np.cos(np.pi / (n + 1))
    assert [result.objective, *result.y] == pytest.approx([largest, largest], abs=1e-6)


@settings(max_examples=8)
@given(st.integers(0, 1000), st.booleans(), st.sampled_from(["p.cbf", "p.CBF.gz", "p.cbf.xz"]))
def test_a_written_problem_keeps_its_value(tmp_path_factory, seed, maximize, name):
    blocks = cdcs.Power([0.3, 0.6]), *MIXED, cdcs.Exponential(2), cdcs.Power([0.3])
    problem, value = planted(seed, blocks, maximize=maximize)
    cdcs.write(problem, path := tmp_path_factory.mktemp("cbf") / name)
    assert cdcs.solve(cdcs.read(path)).objective == pytest.approx(value, rel=1e-5, abs=1e-5)


def test_real_data_read_back_exactly_and_a_name_stays_a_comment(tmp_path):
    blocks = cdcs.Nonnegative(2), cdcs.Exponential(1), cdcs.Power([0.25]), cdcs.PSD(4)
    problem = planted(1, blocks, ranged=False)[0]
    named = cdcs.Problem.from_entries(blocks, *problem.entries, problem.lower, name="a\nVER\n9")
    cdcs.write(named, tmp_path / "p.cbf")
    found = cdcs.read(tmp_path / "p.cbf")
    assert found.blocks == problem.blocks and np.array_equal(found.upper, problem.upper)
    assert all(map(np.array_equal, found.entries, problem.entries))


@pytest.mark.parametrize(
    ("blocks", "version"),
    [(MIXED, 1), ([cdcs.Exponential(1)], 2), ([cdcs.Power([0.3]), cdcs.Exponential(1)], 3)],
)
def test_a_file_has_the_lowest_version_and_no_quadratic_cone_of_one(tmp_path, blocks, version):
    cdcs.write(planted(0, (cdcs.SecondOrder(1), *blocks))[0], path := tmp_path / "p.cbf")
    assert f"\nVER\n{version}\n" in path.read_text() and "\nQ 1\n" not in path.read_text()
    assert cdcs.read(path).blocks[0] == cdcs.Nonnegative(1)


@pytest.mark.parametrize(
    ("header", "words"),
    [
        ("PSDVAR\n1\n6000\nPSDCON\n1\n6000", "matrix constraints.* is 18,003,000, above the limit"),
        ("PSDVAR\n1\n4400\nPSDCON\n1\n4400", "9,682,200 are entries of matrix constraints"),
        ("PSDVAR\n1\n20000\nPSDCON\n1\n20000", "rows is 200,010,000, above the limit"),
        ("VAR\n18003000 1\nSVECPSD 18003000\nPSDCON\n1\n6000", "entries of matrix constraints"),
        ("VAR\n20000000 1\nGMEANABS 20000000", "line 6: the number of vertices is 59,999,996"),
        ("CON\n20000000 1\nGMEANABS* 20000000", "line 6: the number of vertices"),
        ("VAR\n60000000 1\nF 60000000", "line 6: the number of vertices"),
        ("CON\n200000000 1\nL= 200000000", "line 6: the size of CON"),
        ("CON\n90000000 1\nL= 90000000", "90,000,000 rows needs about"),
        ("VAR\n15000000 1\nF 15000000\nCON\n15000000 1\nQ 15000000", "30,000,000 vertices needs"),
    ],
)
def test_a_huge_header_is_refused_by_its_sizes(monkeypatch, header, words):
    monkeypatch.setattr(limits, "available_memory", lambda: 4.8e9)
    monkeypatch.delattr(restating, "_problem")
    with pytest.raises(cdcs.InputError, match=f"^model.cbf.*{words}"):
        parsed(f"VER\n4\nOBJSENSE\nMIN\n{header}\n")


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("VER\n3", "VER\n9", "line 3: this is version 9"),
        ("VER\n3", "", "VER must come before OBJSENSE"),
        ("MIN", "LEAST", "line 6: expected MIN or MAX"),
        ("OBJSENSE\nMIN", "", "no OBJSENSE"),
        ("4 2\n", "5 2\n", "VAR declares 5 numbers, but its cones hold 4"),
        ("EXP 3", "EXP 4", "line 15: this cone has size 4; it must be 3"),
        ("EXP 3", "ONENORM 3", "'ONENORM' is not one of"),
        ("EXP 3", "@k:POW 3", "'@k:POW' is not one of"),
        ("EXP 3", "GMEANABS 1", "size 1; it must be from 2"),
        ("EXP 3", "SVECPSD 4", r"size 4; it must be n \(n \+ 1\) / 2"),
        ("DCOORD", "PSDCONRANK1\n1\n1\nDCOORD", "there is no matrix constraint 1"),
        ("EXP 3", "@0:POW 3", "POWCONES has declared no list 0"),
        ("PSDVAR\n1\n2", "PSDVAR\n1\n99999999999", "above the limit"),
        ("PSDVAR\n1\n2", "PSDVAR\n1\n0", "at least 1"),
        ("0 1 0 1.0", "0 1 2 1.0", r"entry \(1, 2\) lies outside matrix variable 0"),
        ("0 1 0 1.0", "0 1.5 0 1.0", "'1.5' in an entry of OBJFCOORD must be an integer"),
        ("0 1 0 1.0", "0 1 0 1,5", "Write decimals with a point"),
        ("0 1 0 1.0", "0 1 0 nan", "must be a finite number"),
        ("0 1 0 1.0", "0 1 1.0", "expected 4 numbers"),
        ("0 1 1 2.0", "0 0 1 2.0", "also on line 28, perhaps as its mirror image"),
        ("1 2 1.0", "1 4 1.0", "there is no variable 4"),
        ("OBJACOORD\n2", "OBJACOORD\n1", "OBJACOORD may be longer than it says"),
        ("OBJACOORD\n2", "OBJACOORD\n3", "'OBJBCOORD' is not a number"),
        ("DCOORD\n1", "DCOORD\n4000000000", "the file ends after 1 of the 4,000,000,000"),
        ("DCOORD", "HCOORD", "HCOORD comes twice"),
        ("OBJSENSE", "POWCONES\n1 2\n2\n1\n-1\nOBJSENSE", "exponent -1 must be positive"),
        ("OBJSENSE", "POWCONES\n1 2\n3\n1\n1\nOBJSENSE", "add up to 2"),
    ],
)
def test_a_fault_is_named(old, new, words):
    assert CBF.count(old) == 1
    with pytest.raises(cdcs.InputError, match=f"^model.cbf.*{words}"):
        parsed(CBF.replace(old, new))


@pytest.mark.parametrize(
    ("added", "words"),
    [
        ("INT\n1\n0\n", "relaxed"),
        ("PSDVARRANK1\n1\n0\n", "variables of rank one"),
        ("PSDCONRANK1\n1\n0\n", "constraints of rank one"),
        ("CHANGE\nBCOORD\n1\n0 7\n", "first"),
    ],
)
def test_what_is_left_out_is_warned_of(added, words):
    with pytest.warns(cdcs.InputWarning, match=f"line {CBF.count(chr(10)) + 1}: .*{words}"):
        assert np.array_equal(parsed(CBF + added).lower, parsed(CBF).lower)


def test_the_commands_take_the_format(tmp_path):
    (tmp_path / "a.cbf").write_bytes(
        CBF.replace("\n", " \r\n").replace(" 1", "\t1").encode("utf-16")
    )
    assert run("convert", tmp_path / "a.cbf", written := tmp_path / "b.cbf.gz").exit_code == 0
    outcome = run("solve", written, "--json", "-q", "-o", tmp_path / "b.npz")
    assert strict_json(outcome.stdout)["objective"] == pytest.approx(4.5 + np.e, abs=1e-6)
    assert (
        run("check", written, tmp_path / "b.npz").exit_code == run("info", written).exit_code == 0
    )


@pytest.mark.filterwarnings("ignore:.*relaxed")
def test_public_files(shared):
    statuses = {
        "optimal": "optimal",
        "infeasible": "primal_infeasible",
        "unbounded": "dual_infeasible",
    }
    with open(shared / "formats" / "expected.csv") as table:
        rows = [row for row in csv.DictReader(table) if ".cbf" in row["file"]]
    assert rows
    for row in rows:
        result = cdcs.solve(cdcs.read(shared / "formats" / row["file"]))
        assert result.status == statuses[row["outcome"]], row["file"]
        if row["objective"]:
            assert result.objective == pytest.approx(float(row["objective"]), rel=3e-6, abs=1e-6)
