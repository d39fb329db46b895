"""CHOLMOD's threads do not survive a fork."""

import subprocess
import sys

import pytest

from tests.command import PATIENCE

CODE = """
import os, signal
import numpy as np
from scipy import sparse
from cdcs_py.admm import cholmod

matrix = sparse.csc_array(np.eye(400) + 1)
cholmod.factor(matrix, True)
if os.fork() == 0:
    signal.alarm(60)
    os._exit(0 if np.allclose(cholmod.factor(matrix, True)(np.full(400, 401.0)), 1) else 1)
raise SystemExit(os.wait()[1] != 0)
"""


@pytest.mark.skipif(sys.platform != "linux", reason="it forks")
def test_a_child_can_factor_after_its_parent_has():
    pytest.importorskip("sksparse.cholmod")
    assert subprocess.run([sys.executable, "-c", CODE], timeout=PATIENCE).returncode == 0
