import os
import sys
import time

import pytest

from sdplib.limits import Stopped, deadline, forked, program
from sdplib.runs import Limits

ROOMY = Limits(60, 1e6)


def stopped(run, *arguments):
    with pytest.raises(Stopped) as caught:
        run(*arguments)
    return caught.value.outcome


def test_work_runs_in_another_process():
    assert forked(os.getppid, ROOMY) == os.getpid()


def test_a_function_is_stopped_at_its_limits():
    def overrun():
        with deadline(0.05):
            time.sleep(60)

    assert stopped(forked, overrun, ROOMY).status == "time_limit"
    assert stopped(forked, lambda: time.sleep(60), Limits(60, 1)).status == "memory_limit"


def test_a_crash_is_an_outcome():
    assert "ZeroDivisionError" in stopped(forked, lambda: 1 / 0, ROOMY).note
    assert "exit code 7" in stopped(forked, lambda: os._exit(7), ROOMY).note


def test_a_program_gets_the_thread_count_and_the_limits(tmp_path):
    shows = [sys.executable, "-c", "import os; print(os.environ['OPENBLAS_NUM_THREADS'])"]
    assert program(shows, tmp_path, 3, ROOMY).output == "3\n"
    sleeps = [sys.executable, "-c", "import time; time.sleep(60)"]
    assert stopped(program, sleeps, tmp_path, 1, Limits(0.1, 1e6)).status == "time_limit"
    assert stopped(program, sleeps, tmp_path, 1, Limits(60, 1)).status == "memory_limit"
