"""The dual exponential and power cones, as linear images of the cones themselves."""

import numpy as np
from scipy import sparse

from cdcs_py.base.arrays import Array

# The dual exponential cone holds the (u, v, w) for which (u - v, -u, w) is in the cone.
_ONTO_DUAL = np.array([[0.0, -1.0, 0.0], [-1.0, -1.0, 0.0], [0.0, 0.0, 1.0]])
_FROM_DUAL = np.array([[1.0, -1.0, 0.0], [-1.0, 0.0, 0.0], [0.0, 0.0, 1.0]])


def onto_duals(
    size: int, exponentials: Array, powers: Array, alphas: Array, inverse: bool = False
) -> sparse.csr_array:
    """The symmetric matrix that takes the cones which start at these places onto their duals.

    Elsewhere it is the identity.
    """
    diagonal, block = np.ones(size), _FROM_DUAL if inverse else _ONTO_DUAL
    weights = np.array([alphas, 1 - alphas])
    diagonal[powers], diagonal[powers + 1] = 1 / weights if inverse else weights
    i, j = np.nonzero(change := block - np.eye(3))
    places = (exponentials[:, None] + i).ravel(), (exponentials[:, None] + j).ravel()
    changes = sparse.csr_array((np.tile(change[i, j], len(exponentials)), places), (size, size))
    return sparse.csr_array(sparse.diags_array(diagonal) + changes)
