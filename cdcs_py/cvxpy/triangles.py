"""Matrix constraints as the triangles of `PackedBlocks`, in every supported release of CVXPY."""

from typing import Any

import scipy.sparse as sp
from cvxpy import constraints
from cvxpy.reductions.solvers.conic_solvers.conic_solver import ConicSolver
from cvxpy.reductions.solvers.utilities import extract_dual_value, get_dual_values

from cdcs_py.base.arrays import Array, triangle
from cdcs_py.presolve.packed import packing_matrix


class TriangleSolver(ConicSolver):
    """From 1.9, CVXPY packs the matrices itself. Before, it asks the solver for the map."""

    SUPPORTED_CONSTRAINTS: list[Any] = [
        *ConicSolver.SUPPORTED_CONSTRAINTS,
        getattr(constraints, "SvecPSD", constraints.PSD),
    ]
    if constraints.PSD not in SUPPORTED_CONSTRAINTS:
        from cvxpy.utilities.psd_utils import TriangleKind

        PSD_TRIANGLE_KIND: Any = TriangleKind.UPPER
        PSD_SQRT2_SCALING: Any = True

    @staticmethod
    def psd_format_mat(constr: Any) -> sp.csc_matrix:
        return packing_matrix(constr.shape[0])

    def dual_values(self, z: Array, stated: list[Any]) -> dict[int, Any]:
        """The multiplier `z`, cut into CVXPY's constraints."""

        def extract(z: Array, start: int, constraint: Any) -> tuple[Any, int]:
            if not isinstance(constraint, constraints.PSD):
                return extract_dual_value(z, start, constraint)
            stop = start + triangle(constraint.shape[0])
            return self.psd_format_mat(constraint).T @ z[start:stop], stop

        return get_dual_values(z, extract, stated)
