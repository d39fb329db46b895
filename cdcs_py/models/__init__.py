"""Ready-made models: MAX k-CUT, the Lovász number, optimal power flow, and random problems.

The names load on first use, so that a graph model does not import the power-flow one.
"""

from importlib import import_module
from typing import Any

_HOMES = {
    "read_graph": "graphs",
    "max_cut": "cuts",
    "max_cut_problem": "cuts",
    "theta": "lovasz",
    "theta_problem": "lovasz",
    "opf": "power",
    "opf_problem": "power",
    "band": "generators",
    "block_arrow": "generators",
    "sparse_graph": "generators",
}
__all__ = list(_HOMES)


def __getattr__(name: str) -> Any:
    if name in _HOMES:
        return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)
    if name in ("generators", "power"):
        return import_module(f"{__name__}.{name}")
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
