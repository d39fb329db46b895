"""Short rows that the tree form eliminates before the entries of their clique.

A limit on a branch of a grid involves both its buses. If its rows waited for the later one, they
would widen every front on the way there. But they have a pivot of their own, from a slack or from
a cone that nothing else uses, and to eliminate them adds no entry that the clique lacks.

A binding row then adds a huge term to its clique's Hessian. If that Hessian is tiny, as when the
objective hardly depends on the clique, the pivots fail, and the engine lets all rows wait.
"""

from typing import NamedTuple

import numpy as np

from cdcs_py.base.arrays import Array, owners, ranges
from cdcs_py.ipm.tree.condensation import Condensation
from cdcs_py.kernels.frontal.elements import HERMITIAN, REAL

LONGEST = 8  # a longer row is cheaper as one more unknown of a front than as a front of its own


class LocalRows(NamedTuple):
    """A *bundle* is a row with a slack, or the rows on one private cone.

    It is local if all its other entries lie in one clique. `bundle` and `host` go with `others`.
    """

    own: Array  # the entries of `couplings` in the private cones of local bundles
    others: Array  # and their other entries
    bundle: Array  # from 0
    host: Array  # a column that the clique owns


def local_rows(condensation: Condensation) -> LocalRows | None:
    A = condensation.couplings
    elements = condensation.elements
    members = condensation.element_columns
    (rows, columns), row, count = A.shape, owners(A.indptr), len(elements.kinds)
    is_short = np.diff(A.indptr) <= LONGEST
    is_short[len(condensation.rows) :] = False  # the dyads of long cones
    is_clique = np.isin(elements.kinds, (REAL, HERMITIAN))
    if not (
        is_short.any() and is_clique.any() and (condensation.loose.any() or not is_clique.all())
    ):
        return None

    cone = _private_cones(condensation, is_clique)[A.indices]
    bundle, own = count + np.arange(rows), cone >= 0
    bundle[row[own]] = cone[own]
    pivots = own & ~np.isin(condensation.columns[A.indices], condensation.fixed)
    safe = np.bincount(row[pivots], minlength=rows) > 0
    safe[: len(condensation.loose)] |= condensation.loose
    local = np.ones(count + rows, dtype=bool)
    local[bundle[~(safe & is_short)]] = False
    astride = own & (cone != bundle[row])
    local[cone[astride]] = local[bundle[row[astride]]] = False

    # If any clique holds all of some entries, then the one that owns the first of them does.
    others = np.flatnonzero(~own & local[bundle[row]])
    column, whose = A.indices[others], bundle[row[others]]
    first = np.full(len(local), columns - 1)
    np.minimum.at(first, whose, column)
    clique = _owning_cliques(condensation, is_clique)[first[whose]]
    used = np.unique(clique[clique >= 0])
    sizes = np.diff(elements.starts)[used]
    held = used.repeat(sizes) * columns + members[ranges(elements.starts[used], sizes)]
    local[whose[~np.isin(clique * columns + column, held)]] = False
    if not (kept := local[whose]).any():
        return None
    whose = whose[kept]
    own &= np.isin(bundle, whose)[row]
    return LocalRows(np.flatnonzero(own), others[kept], whose, first[whose])


def _private_cones(condensation: Condensation, is_clique: Array) -> Array:
    """By column, its vector cone if no entry of that is in two rows; or else -1."""
    A, members = condensation.couplings, condensation.element_columns
    starts = condensation.elements.starts[: np.count_nonzero(~is_clique) + 1]
    members, element = members[: starts[-1]], owners(starts)
    shared = np.bincount(A.indices, minlength=A.shape[1])[members] > 1
    cone = np.full(A.shape[1], -1)
    cone[members] = np.where(np.bincount(element, shared)[element] > 0, -1, element)
    return cone


def _owning_cliques(condensation: Condensation, is_clique: Array) -> Array:
    """By column, the element of the clique that owns it; or -1."""
    starts, members = condensation.elements.starts, condensation.element_columns
    groups = condensation.groups
    cliques = np.flatnonzero(is_clique)
    element = np.full(groups.max() + 1, -1)
    element[groups[members[starts[cliques]]]] = cliques
    return element[groups]
