"""A solver for large sparse semidefinite programs, by chordal decomposition.

The names below are the public interface. They load on first use, so that `cdcs --help` imports no
numerical library.
"""

import sys
from types import ModuleType
from typing import Any

from cdcs_py.lazy import loader

__version__ = "0.1.0"

_HOMES = {
    "InputError": "errors",
    "InputWarning": "errors",
    "Free": "blocks",
    "Nonnegative": "blocks",
    "SecondOrder": "blocks",
    "PSD": "blocks",
    "HermitianPSD": "blocks",
    "Problem": "problem",
    "PartialMatrix": "chordal.partial",
    "Result": "result",
    "Status": "result",
    "solve": "solve",
    "Solver": "solve",
    "solve_many": "cluster.batch",
    "convert": "conversion",
    "read": "io",
    "write": "io",
    "load_result": "io",
    "save_result": "io",
}
__all__ = list(_HOMES)
__getattr__ = loader(__name__, _HOMES, ("models", "plot"))


def __dir__() -> list[str]:
    return [*__all__, "models", "plot", "__version__"]


class _Package(ModuleType):
    """Keeps `cdcs_py.solve` the function when Python binds the submodule of the same name."""

    def __setattr__(self, name: str, value: Any) -> None:
        if not (name in _HOMES and isinstance(value, ModuleType)):
            super().__setattr__(name, value)


sys.modules[__name__].__class__ = _Package
