from contextlib import suppress

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import cdcs_py as cdcs
from tests.io.parsers import PARSERS, attempt
from tests.io.samples import assert_sound

WORDS = b"0 1 2 -1 1e308 1e999 nan 2147483648 -2147483648 0.5 1D1 , { } * = \xa0 \xff\xff\xff\x7f"
PIECES = st.sampled_from([*WORDS.split(), b"", b"\n", b" ", b"\0"]) | st.binary(max_size=4)


@pytest.mark.parametrize("name", PARSERS)
@settings(max_examples=300)
@given(st.data())
def test_an_edited_file_is_read_soundly_or_refused(name, data):
    content = bytearray(data.draw(st.sampled_from(PARSERS[name][1])))
    for _ in range(data.draw(st.integers(1, 4))):
        place, piece = data.draw(st.integers(0, len(content))), data.draw(PIECES)
        content[place : place + data.draw(st.sampled_from([len(piece), 0, 1, 8]))] = piece
    attempt(name, bytes(content))


SCALARS = st.sampled_from([0, 1, 2, -1, 0.5, 1j, np.nan, np.inf, 1e308, 2**70, None, "1", True])
ANYTHING = st.recursive(SCALARS, lambda inner: st.lists(inner, max_size=3), max_leaves=8)


@pytest.mark.filterwarnings("ignore::cdcs_py.InputWarning", "error::RuntimeWarning")
@pytest.mark.parametrize(
    ("build", "good"),
    [
        (cdcs.Problem.from_matrices, [[[1]], [[[1]]], [1]]),
        (lambda *a: cdcs.Problem.from_entries(cdcs.PSD(2), *a), [0, 0, [0, 1], 1, 1, 1]),
        (lambda *a: cdcs.Problem.from_sedumi(*a[:3], dict(zip("ls", a[3:]))), [[1, 1], 1, 0, 1, 1]),
    ],
)
@settings(max_examples=200)
@given(st.dictionaries(st.integers(0, 5), ANYTHING, min_size=1, max_size=2))
def test_any_arguments_give_a_sound_problem_or_are_refused(build, good, changes):
    with suppress(cdcs.InputError):
        assert_sound(build(*(changes.get(k, argument) for k, argument in enumerate(good))))
