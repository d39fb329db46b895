"""A few hundred cases of the trial in `tests.hidden`."""

import numpy as np
import pytest

from tests import hidden
from tests.differential import OUTCOMES


@pytest.mark.parametrize("first", range(0, 300, 100))
def test_planted_structure_is_found_and_gives_no_false_claim(first):
    cases = list(map(hidden.draw, range(first, first + 100)))
    statuses, found = map(np.array, zip(*map(hidden.verdict, cases)))
    is_whole = np.array(["broken" not in case.name for case in cases])
    assert np.isin(statuses[is_whole], OUTCOMES).mean() >= 0.95
    assert found[is_whole].mean() >= 0.8
