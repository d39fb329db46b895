"""Optimal power flow by its semidefinite relaxation.

A case becomes a `Network` and a `Dispatch`, both per unit. `relaxation` states them as a `Problem`,
`recovery` and `polish` turn its solution into an operating point, and `flow` runs those steps.
"""

from cdcs_py.models.power.network import admittance
from cdcs_py.models.power.relaxation import opf_problem

__all__ = ["admittance", "opf_problem"]
