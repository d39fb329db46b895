"""Pictures: the convergence of one solve or several, and a problem's pattern with its cliques.

Each function returns a Matplotlib `Figure` of its own; pyplot and its global state are never used.
"""

from cdcs_py.plot.canvas import save
from cdcs_py.plot.history import convergence
from cdcs_py.plot.sparsity import pattern

__all__ = ["convergence", "pattern", "save"]
