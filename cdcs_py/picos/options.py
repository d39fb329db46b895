"""PICOS's options as the settings of a solve."""

import inspect
import math
from typing import Any

from picos.modeling.options import OPTION_OBJS, Options
from picos.reforms import ExtraOptions

from cdcs_py.errors import InputError

_ERRORS = "prim_fsb", "dual_fsb", "ipm_opt"
_DEFAULTS = {option.name: option.default for option in OPTION_OBJS}
_LOOSEST_TOL = math.nextafter(1.0, 0.0)


def request_of(options: Any) -> tuple[dict[str, Any], float]:
    """The settings, and the loosest default tolerance that may stand in if they have no `tol`.

    The solver's errors are relative, so an absolute tolerance can only tighten `tol`.
    """
    call = _options_of_call()
    both = options, Options(**call)
    relative, absolute = (
        [tol for own in both for error in _ERRORS if (tol := _given(own, f"{kind}_{error}_tol"))]
        for kind in ("rel", "abs")
    )
    loosest = min([*absolute, _LOOSEST_TOL])
    iterations, seconds = (_limit(options, name) for name in ("max_iterations", "timelimit"))
    if seconds is not None:  # PICOS has rounded it down to whole seconds
        exact = float(call.get("timelimit") or 0)
        seconds = exact if exact > 0 else max(seconds, 1)
    settings = {
        "tol": min(*relative, loosest) if relative else None,
        "max_iter": None if iterations is None else max(iterations, 1),
        "time_limit": seconds,
        "verbose": options.verbosity >= 1,
    }
    return settings, loosest


def _given(options: Any, name: str) -> float | None:
    """A tolerance that the user has set, even if to the default value.

    PICOS keeps no record of that, but an untouched option holds the very object that is its
    default. Once options have been pickled, only their values tell.
    """
    option = options._options[name]  # noqa: SLF001
    if option.default is _DEFAULTS[name]:
        return None if option.value is option.default else option.value
    return None if option.is_default() else option.value


def _options_of_call() -> dict[str, Any]:
    """The keywords of the running `problem.solve`, as the user wrote them.

    PICOS drops them if they equal the problem's own options, as a tolerance of 1e-8 does.
    """
    frame = inspect.currentframe()
    while frame is not None and frame.f_code is not ExtraOptions.execute.__code__:
        frame = frame.f_back
    return {} if frame is None else frame.f_locals.get("extra_options", {})


def _limit(options: Any, name: str) -> Any:
    if (limit := options[name]) is not None and limit < 0:
        raise InputError(f"PICOS's option {name} is {limit}; it must be at least 0, or None.")
    return limit
