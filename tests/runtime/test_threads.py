import threading

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from cdcs_py.runtime.threads import Workers, balance


@given(st.lists(st.floats(1e-6, 1e3), max_size=200), st.integers(1, 8))
def test_no_part_exceeds_its_share_by_more_than_one_task(costs, parts):
    costs = np.array(costs)
    loads = np.bincount(balance(costs, parts), costs, parts)
    assert len(loads) == parts
    assert loads.max() <= (costs.sum() / parts + costs.max(initial=0)) * (1 + 1e-12)


@given(st.integers(0, 50), st.integers(1, 8))
def test_the_parts_of_a_split_cover_the_range_once(size, count):
    parts = Workers(count).split(slice, size, seconds=1.0)
    assert len(parts) == count
    assert [k for part in parts for k in range(size)[part]] == list(range(size))


def test_tasks_run_at_once_and_return_in_order():
    together = threading.Barrier(3)
    with Workers(3) as workers:
        assert workers.map(lambda k: (together.wait(60), k)[1], range(3)) == [0, 1, 2]


def test_a_failure_waits_for_the_other_tasks():
    failed, done = threading.Event(), []

    def task(k):
        if k == 0:
            failed.set()
            raise LookupError
        failed.wait(60)
        done.append(sum(range(10**5)))

    with Workers(2) as workers:
        with pytest.raises(LookupError):
            workers.map(task, range(4))
        assert len(done) == 3
