"""Ready-made models: MAX k-CUT, the Lovász number, optimal power flow, and random problems.

The names load on first use, so that a graph model does not import the power-flow one.
"""

from cdcs_py.base.lazy import loader

_HOMES = {
    "graphs": ["read_graph"],
    "cuts": ["max_cut", "max_cut_problem"],
    "lovasz": ["theta", "theta_problem"],
    "power": ["opf", "opf_problem"],
    "generators": ["band", "block_arrow", "sparse_graph"],
}
__all__ = [name for names in _HOMES.values() for name in names]
__getattr__ = loader(__name__, _HOMES, ("generators", "power"))


def __dir__() -> list[str]:
    return __all__
