"""Runs CVXPY's own tests with CDCS in every continuous solve, and checks the list of failures.

python -m tests.cvxpy_suite [FILE ...] [--solver CLARABEL]
"""

import argparse
import os
import sys
from collections import Counter
from pathlib import Path

import cvxpy.tests
import pytest

from cdcs_py.cvxpy import CDCS
from tests.cvxpy_suite.outcomes import KNOWN, Outcomes, complaints, known_failures
from tests.cvxpy_suite.redirection import redirected

FOLDER = Path(cvxpy.tests.__file__).parent
FILES = [
    "test_atoms.py",
    "test_constant_atoms.py",
    "test_nonlinear_atoms.py",
    "test_constraints.py",
    "test_complex.py",
    "test_dgp.py",
    "test_dgp2dcp.py",
    "test_dqcp.py",
    "test_von_neumann_entr.py",
    "test_quad_form.py",
]
# Neither this project's configuration nor its cache applies to those tests.
FLAGS = ["-c", os.devnull, f"--rootdir={FOLDER}", "-p", "no:cacheprovider"]
QUIET = ["-q", "--tb=short", "--disable-warnings", "--show-capture=no"]


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("files", nargs="*", default=FILES, help="files of cvxpy.tests")
    parser.add_argument("--solver", default="CDCS", help="another, to see if it fails alike")
    options = parser.parse_args()
    name, outcomes = options.solver.upper(), Outcomes()
    paths = [str(FOLDER / file) for file in options.files]
    with redirected(CDCS(threads=1) if name == "CDCS" else name) as calls:
        ended = pytest.main([*FLAGS, *QUIET, *paths], plugins=[outcomes])

    found = complaints(outcomes, known_failures(), options.files)
    if ended not in (pytest.ExitCode.OK, pytest.ExitCode.TESTS_FAILED):
        found.append(f"pytest did not run to the end: {ended!r}.")
    if set(calls) != {name}:
        found.append(f"The continuous solves were not all by {name}: {dict(calls)}.")
    print(f"\nCVXPY {cvxpy.__version__}: {dict(Counter(outcomes.values()))}")
    print(f"{name} was given {calls[name]} programs.")
    print(*found or [f"The failures are those of {KNOWN.name}."], sep="\n")
    return int(bool(found))


if __name__ == "__main__":
    sys.exit(main())
