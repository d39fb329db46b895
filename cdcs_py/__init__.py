"""A solver for large sparse semidefinite programs, by chordal decomposition.

The names below are the public interface. They load on first use, so that `cdcs --help` imports no
numerical library.
"""

import sys
from types import ModuleType

from cdcs_py.base.lazy import loader

__version__ = "0.1.0"

_VECTORS = ["Free", "Nonnegative", "SecondOrder", "Exponential", "Power"]
_HOMES = {
    "errors": ["InputError", "InputWarning"],
    "cones.block": [*_VECTORS, "PSD", "HermitianPSD"],
    "problem": ["Problem"],
    "chordal.partial": ["PartialMatrix"],
    "result": ["Result", "Status"],
    "driver.solver": ["solve", "Solver"],
    "driver.batch": ["solve_many"],
    "conversion": ["convert"],
    "io": ["read", "write", "load_result", "save_result"],
}
__all__ = [name for names in _HOMES.values() for name in names]
__getattr__ = loader(__name__, _HOMES, ("models", "plot"))


def __dir__() -> list[str]:
    return [*__all__, "models", "plot", "__version__"]


# Pickles name each class by its module. These are the modules of earlier releases that have moved.
_MOVED = {
    "blocks": {"cones.block": [*_HOMES["cones.block"], "Kind"], "problem.blocks": ["Blocks"]},
    "entries": {"problem.entries": ["Entries"]},
    "sedumi": {"problem.sedumi": ["Cone"]},
    "graph": {"problem.graph": ["Graph"]},
    "analysis": {"driver.analysis": ["Analysis"], "engine.costs": ["Prediction"]},
    "solve": _HOMES,
}
for _name, _homes in _MOVED.items():
    _module = sys.modules[f"{__name__}.{_name}"] = ModuleType(f"{__name__}.{_name}")
    vars(_module)["__getattr__"] = loader(__name__, _homes)
