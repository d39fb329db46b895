"""Matrix constraints as the triangles of `PackedBlocks`, in every supported release of CVXPY."""

from typing import Any

import numpy as np
import scipy.sparse as sp
from cvxpy import constraints
from cvxpy.reductions.solvers.conic_solvers.conic_solver import ConicSolver
from cvxpy.reductions.solvers.utilities import extract_dual_value, get_dual_values

from cdcs_py.base.arrays import Array, triangle
from cdcs_py.kernels.packing import packing_weights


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
        """From all the entries of a matrix to the triangle of its symmetric part."""
        order = constr.shape[0]
        i, j = np.indices((order, order)).reshape(2, -1)
        places = triangle(np.maximum(i, j)) + np.minimum(i, j)
        return sp.csc_matrix((1 / packing_weights(i, j), places, np.arange(order**2 + 1)))

    def dual_values(self, z: Array, stated: list[Any]) -> dict[int, Any]:
        """The multiplier `z`, cut into CVXPY's constraints."""

        def extract(z: Array, start: int, constraint: Any) -> tuple[Any, int]:
            if not isinstance(constraint, constraints.PSD):
                return extract_dual_value(z, start, constraint)
            stop = start + triangle(constraint.shape[0])
            return self.psd_format_mat(constraint).T @ z[start:stop], stop

        return get_dual_values(z, extract, stated)
