"""File formats: SDPA, SeDuMi and CBF problems, solution files, and what readers and writers share.

The functions below load on first use, so that `atomic` and `tables` import no numerical library.
"""

from cdcs_py.base.lazy import loader

_HOMES = {
    "problems": ["read", "write"],
    "solutions": ["save_result", "load_result", "read_solution", "require_solution_path"],
    "sedumi": ["to_sedumi"],
}
__all__ = [name for names in _HOMES.values() for name in names]
__getattr__ = loader(__name__, _HOMES)
