"""Other units for the scaled `x`, for when a run shows that the equilibration was poor."""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import lsqr

from cdcs_py.base.arrays import Array, owners
from cdcs_py.cones.vectors import nearest_units
from cdcs_py.prepare.coordinates import Coordinates
from cdcs_py.prepare.decomposed import Decomposed, Iterate

FARTHEST = 1e40  # no unit is set beyond this factor from 1, since squares could overflow


def fitted_units(data: Decomposed, layout: Coordinates) -> Array:
    """Units that bring the logarithms of all the data nearest to zero.

    This is the scaling of Curtis and Reid (1972), with one factor for each vertex. Unlike Ruiz's,
    it does not depend on the units that the problem came in. It costs more, and heeds tiny entries,
    so a vertex of known size takes that as its unit, whatever its other data are.
    """
    A, b, m = data.A, data.least_values, len(data.lower)
    known, of_bounds = known_diagonal(data, layout), m + layout.blocks.vertices
    unknown = np.where(known > 0, of_bounds, m + layout.heads)
    (i, j), roots = layout.ends(), np.sqrt(np.where(known > 0, known, 1.0))
    u, v, given_units = unknown[i], unknown[j], roots[i] * roots[j]
    rows, costs = np.flatnonzero(b), np.flatnonzero(data.c)
    bounds = np.full(len(rows), of_bounds)  # like a vertex of their own
    objective = np.full(len(costs), of_bounds + 1)  # like a row
    of_A = [owners(A.indptr), u[A.indices], v[A.indices]]
    unknowns = np.hstack([of_A, [rows, bounds, bounds], [objective, u[costs], v[costs]]])
    logs = np.log(abs(np.concatenate([A.data, b[rows], data.c[costs]])))
    logs += np.log(np.concatenate([given_units[A.indices], np.ones(len(rows)), given_units[costs]]))
    terms = np.ones(unknowns.size), unknowns.T.ravel(), 3 * np.arange(len(logs) + 1)
    sums = sparse.csr_array(terms, shape=(len(logs), m + layout.blocks.vertices + 2))
    sums.sum_duplicates()
    norms = np.sqrt(sums.power(2).sum(axis=0)).clip(1.0)
    balanced = sums @ sparse.diags_array(1 / norms)
    fit = lsqr(balanced, -logs, atol=1e-4, btol=1e-4, iter_lim=100)[0] / norms
    reach = np.log(FARTHEST) / 2
    factors = nearest_units(layout.blocks, np.exp(fit[unknown].clip(-reach, reach)) * roots)
    return factors[i] * factors[j]


def known_diagonal(data: Decomposed, layout: Coordinates) -> Array:
    """By vertex of a matrix, the value of its diagonal entry if one row settles that; else 0.

    The row may fix the entry. Or it bounds one that no other row holds and no cost pulls down.
    """
    A, known = data.A, np.zeros(len(data.c))
    rows = np.flatnonzero((np.diff(A.indptr) == 1) & (data.softness == 0))
    entries, a = A.indices[A.indptr[rows]], A.data[A.indptr[rows]]
    most = np.where(a > 0, data.upper[rows], data.lower[rows]) / a
    rises = (np.bincount(A.indices, minlength=len(known)) == 1) & (data.c <= 0)
    settles = (~data.has_slack[rows] | rises[entries]) & (most > 1 / FARTHEST) & (most < FARTHEST)
    known[entries[settles]] = most[settles]
    return known[layout.places] * layout.blocks.by_vertex(layout.blocks.is_matrix)


def iterate_units(data: Decomposed, layout: Coordinates, iterate: Iterate) -> Array:
    """Units that balance the diagonal entries of X and Z which have grown beyond 1."""
    terms = abs(data.c) + abs(data.transpose) @ abs(iterate.y)
    heads, (u, v) = layout.places[layout.heads], layout.ends()
    factors = (abs(iterate.x[heads]).clip(1.0) / terms[heads].clip(1.0)) ** 0.25
    factors = nearest_units(layout.blocks, factors)
    return factors[u] * factors[v]
