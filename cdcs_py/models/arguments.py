"""Validation of the counts and seeds that the models take."""

from numbers import Integral
from typing import Any

from cdcs_py.errors import InputError


def require_count(name: str, value: Any, least: int) -> int:
    """`value` as a Python integer, refused unless it is an integer of at least `least`."""
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < least:
        raise InputError(f"{name} is {value!r}; it must be an integer of at least {least}.")
    return int(value)
