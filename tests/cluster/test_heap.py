import os
import platform
import subprocess
import sys
from pathlib import Path

import pytest

SCRIPT = """
import resource
from cdcs_py.cluster.heap import reusing_memory

def faults():
    before = resource.getrusage(resource.RUSAGE_SELF).ru_minflt
    for _ in range(100):
        b"x" * 2**20
    return resource.getrusage(resource.RUSAGE_SELF).ru_minflt - before

print(faults())
with reusing_memory():
    print(faults())
print(faults())
"""


@pytest.mark.skipif(platform.libc_ver()[0] != "glibc", reason="needs the GNU C library")
def test_page_faults_stop_inside_and_return_outside():
    environment = os.environ | {"MALLOC_TRIM_THRESHOLD_": "65536"}
    output = subprocess.check_output(
        [sys.executable, "-c", SCRIPT], cwd=Path(__file__).parents[2], env=environment
    )
    before, inside, after = map(int, output.split())
    assert 10 * inside < min(before, after)
