"""Other people's models: quadratic programs of Maros and Meszaros, Netlib and CBLIB.

These are the files that have shown a fault, and a sample of the rest.
"""

import csv
import runpy

import pytest

from cdcs_py import read, solve
from cdcs_py.cvxpy import CDCS

HARD = "QSCFXM3 STADAT1 STADAT2 VALUES gp_dave_1 gp_dave_3 isil01 nql30 lpi_pang lpi_reactor"
LARGEST_SAMPLED = 30_000  # bytes


@pytest.fixture(scope="module")
def references(shared):
    with open(shared / "suites" / "reference.csv", encoding="utf-8") as file:
        return {row["file"].split(".")[0]: row for row in csv.DictReader(file)}


@pytest.fixture(scope="module")
def readers(shared):
    """They state each file as a CVXPY model, and share nothing with ours."""
    return runpy.run_path(str(shared / "suites.py"))


def wrong_answers(path, row, readers):
    model = readers["from_mat" if path.suffix == ".mat" else "from_cbf"](path)
    model.solve(solver=CDCS(threads=1))
    answers = [(model.status, model.value)]
    if path.suffix != ".mat":
        result = solve(read(path), threads=1)
        answers.append((result.status.removeprefix("primal_"), result.objective))
    value = pytest.approx(float(row["objective"] or 0), rel=2e-5, abs=2e-5)
    return [
        (path.name, *answer)
        for answer in answers
        if answer[0] != row["status"] or (answer[0] == "optimal" and answer[1] != value)
    ]


@pytest.mark.parametrize("name", HARD.split())
def test_a_file_that_is_hard(shared, references, readers, name):
    assert not wrong_answers(
        shared / "suites" / references[name]["file"], references[name], readers
    )


def test_the_small_files(shared, references, readers):
    files = [(shared / "suites" / row["file"], row) for row in references.values()]
    small = [(path, row) for path, row in files if path.stat().st_size < LARGEST_SAMPLED]
    assert len(small) > 60
    assert not [wrong for path, row in small for wrong in wrong_answers(path, row, readers)]
