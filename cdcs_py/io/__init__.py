"""File formats: SDPA and SeDuMi problems, solution files, and what all readers and writers share.

The functions below load on first use, so that `atomic` and `tables` import no numerical library.
"""

from importlib import import_module
from typing import Any

_HOMES = {
    "read": "problems",
    "write": "problems",
    "save_result": "solutions",
    "load_result": "solutions",
    "read_solution": "solutions",
    "require_solution_path": "solutions",
    "to_sedumi": "sedumi",
}
__all__ = list(_HOMES)


def __getattr__(name: str) -> Any:
    if name in _HOMES:
        return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
