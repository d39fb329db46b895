"""Ready-made models: MAX k-CUT, the Lovász number, optimal power flow, and random problems.

The names load on first use, so that a graph model does not import the power-flow one.
"""

from cdcs_py.base.lazy import loader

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
__getattr__ = loader(__name__, _HOMES, ("generators", "power"))


def __dir__() -> list[str]:
    return __all__
