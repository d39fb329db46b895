"""A LAPACK that fails or has wide integers, and a Numba that is off, each in its own process."""

import os
import subprocess
import sys

import pytest

# Kernels find LAPACK by name when they are loaded, so these take the place of the real routines.
FAILING = """
import ctypes
import numpy as np
from llvmlite import binding
import cdcs_py as cdcs
import cdcs_py.runtime.lapack

def fail(*arguments):
    ctypes.c_int32.from_address(arguments[-1]).value = 1

def fail_with_positive_values(*arguments):
    n = ctypes.c_int32.from_address(arguments[2]).value
    (ctypes.c_double * n).from_address(arguments[5])[:] = [1.0] * n
    fail(*arguments)

routines = []
for name, count, body in [
    ("dsyevd", 11, fail_with_positive_values),
    ("zheevd", 13, fail_with_positive_values),
    ("dgesvd", 14, fail),
]:
    routines.append(ctypes.CFUNCTYPE(None, *[ctypes.c_void_p] * count)(body))
    binding.add_symbol(f"cdcs_{name}", ctypes.cast(routines[-1], ctypes.c_void_p).value)
"""
WIDE = """
import ctypes
from numba import extending

def ilaver(*version):
    for place, number in zip(version, (3, 12, 0)):
        ctypes.c_int64.from_address(place).value = number

routine = ctypes.CFUNCTYPE(None, *[ctypes.c_void_p] * 3)(ilaver)
extending.get_cython_function_address = lambda *_: ctypes.cast(routine, ctypes.c_void_p).value
"""
DEMO = "from cdcs_py.cli import main; main(['demo'])"


@pytest.fixture
def python(request, tmp_path):
    def run(code, **variables):
        environment = os.environ | {"PYTHONPATH": str(request.config.rootpath)} | variables
        line = [sys.executable, "-c", code]
        return subprocess.run(line, env=environment, cwd=tmp_path, capture_output=True, text=True)

    return run


def test_a_failed_eigensolve_does_not_put_an_indefinite_matrix_in_the_cone(python):
    code = """
from cdcs_py.cones.product import Projector
from cdcs_py.runtime.threads import Workers
from tests.packed import cones_of, pack

for hermitian in (False, True):
    stack = pack(np.diag([-3.0] * 2 + [1.0] * 48), hermitian)  # repeated, so it takes LAPACK
    found = Projector(cones_of([50], hermitian), Workers(1)).onto_cones(stack)
    print(np.linalg.norm(found - stack))
"""
    run = python(FAILING + code)
    assert [float(distance) >= 3 for distance in run.stdout.split()] == [True, True], run.stderr


def test_no_solve_claims_anything_on_failed_eigensolves(python):
    code = """
for method, block in ("ipm", cdcs.PSD(50)), ("admm-primal", cdcs.HermitianPSD(50)):
    C = np.ones((50, 50)) - 2 * np.eye(50)
    problem = cdcs.Problem.from_matrices(C, [np.eye(50)], [1.0], blocks=block)
    result = cdcs.solve(problem, method, max_iter=30, threads=1, normal_equations="tree",
                        reduce=False)
    print(result.status in ("optimal", "primal_infeasible", "dual_infeasible"))
"""
    run = python(FAILING + code)
    assert run.stdout.split() == ["False", "False"], run.stderr


def test_a_failed_singular_value_decomposition_gives_no_factor(python):
    code = """
from scipy import sparse
path = sparse.csr_array(2 * np.eye(4) + np.eye(4, k=1))
cdcs.PartialMatrix.from_sparse(path).factor()
"""
    assert "LinAlgError: The singular values" in python(FAILING + code).stderr


@pytest.mark.parametrize(
    ("code", "variables", "cause"),
    [(WIDE, {}, "64-bit integers"), ("", {"NUMBA_DISABLE_JIT": "1"}, "NUMBA_DISABLE_JIT is set")],
    ids=["wide integers", "no compiler"],
)
def test_an_install_that_cannot_run_the_kernels_gets_one_line(python, code, variables, cause):
    run = python(code + DEMO, **variables)
    (line,) = run.stderr.splitlines()
    assert run.returncode == 4 and line.startswith("Error: ") and cause in line
