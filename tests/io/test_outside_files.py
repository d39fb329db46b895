"""Files that other programs wrote have the outcomes listed beside them."""

import csv

import pytest
import scipy.io

import cdcs_py as cdcs
from cdcs_py import models
from tests.io.samples import assert_sound


def listed(shared, *outcomes):
    """The path and value of each file with one of these outcomes. CBF is not a format we read."""
    rows = csv.DictReader((shared / "formats" / "expected.csv").read_text().splitlines())
    found = [
        (shared / "formats" / row["file"], float(row["objective"] or "nan"))
        for row in rows
        if ".cbf" not in row["file"] and row["outcome"] in outcomes
    ]
    assert found
    return found


def test_complex_sdpa_files_have_the_values_of_their_real_forms(shared):
    for path, value in listed(shared, "optimal"):
        result = cdcs.solve(cdcs.read(path), "admm-primal", 1e-5)
        assert result.status == "optimal", path.name
        assert result.objective == pytest.approx(value, abs=1e-4), path.name


def test_files_that_are_only_to_be_read(shared):
    for path, _ in listed(shared, "read"):
        if path.suffix == ".mtx":
            assert (models.read_graph(path).to_sparse() != scipy.io.mmread(path)).nnz == 0
            continue
        problem, data = cdcs.read(path), scipy.io.loadmat(path, simplify_cells=True)
        assert_sound(problem)
        assert problem.blocks == [cdcs.Free(data["K"]["f"]), *map(cdcs.PSD, data["K"]["s"])]
        assert problem.rows == data["b"].shape[0]


@pytest.mark.filterwarnings("ignore:.*twice as many")
def test_dimacs_files_have_their_theta(shared):
    for path, value in listed(shared, "theta"):
        assert models.theta(path).objective == pytest.approx(value, rel=1e-5), path.name


def test_a_weight_with_a_thousands_mark_is_refused_by_name(shared):
    for path, _ in listed(shared, "maxcut"):
        with pytest.raises(cdcs.InputError, match="line 3: .*thousands mark"):
            models.max_cut(path)


def test_a_fractional_index_is_refused(shared):
    for path, _ in listed(shared, "error"):
        with pytest.raises(cdcs.InputError, match="line 5: the index '1.9'"):
            cdcs.read(path)
