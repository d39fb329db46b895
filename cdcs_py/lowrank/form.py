"""The scaled problem, restated on one real factor whose fixed rows are unit spheres and blocks."""

import numpy as np
from scipy import sparse

from cdcs_py.base.arrays import Array, inverse, offsets, owners, ranges
from cdcs_py.base.lazy import cached_property
from cdcs_py.chordal.pattern import SparsePattern
from cdcs_py.kernels.lowrank.symmetric import BothTriangles, rows_of
from cdcs_py.kernels.lowrank.tall import SparseRows
from cdcs_py.lowrank.fixed import Fixed, fixed_rows
from cdcs_py.lowrank.manifold import Manifold, Stiefel
from cdcs_py.lowrank.ordering import sphere_order
from cdcs_py.lowrank.terms import PairTerms, with_dyads
from cdcs_py.lowrank.vanishing import Vanishing
from cdcs_py.prepare.coordinates import SparseLayout
from cdcs_py.prepare.prepared import Prepared
from cdcs_py.prepare.real_form import RealForm

_TIMES_I = np.array([[0.0, -1.0], [1.0, 0.0]])


class Form:
    """Minimize `<C, U U'>` over `manifold`, with the `general` rows within their bounds.

    Row k of the `RealForm`'s factor is `scale[k] * U[place[k]]`, on the scaled data. The sparse
    parts of the objective and the general rows, `c` and `A`, act on the entries `(i, j)` of `U U'`.
    """

    def __init__(self, prepared: Prepared[SparseLayout], threads: int) -> None:
        self.vanishing = Vanishing(prepared.user, prepared.layout, prepared.kept.noise)
        if self.vanishing.rows.any():
            prepared = prepared.with_data(self.vanishing.cut_off(), force=False)
        self.prepared, self.real = prepared, RealForm(prepared.layout)
        data, self.order = prepared.scaled, self.real.rows
        fixed = fixed_rows(data, prepared.layout)
        self.exact, self.general = np.flatnonzero(fixed.rows), np.flatnonzero(~fixed.rows)
        self.lower, self.upper = data.lower[self.general], data.upper[self.general]
        self.softness = data.softness[self.general]
        self._arrange(fixed, threads)

        # Function 0 is the objective, and row k is function k + 1.
        terms, self.dyads = with_dyads(self._terms(), self.order, np.append(True, ~fixed.rows))
        if self.dyads is not None:
            number = np.append(0, np.cumsum(~fixed.rows))
            self.dyads = self.dyads._replace(row=number[self.dyads.row])
        held = self.manifold.pairs()
        pattern = SparsePattern.of(self.order, *map(np.append, (terms.i, terms.j), held))
        places = terms.row, pattern.locate(terms.i, terms.j).astype(np.int32)
        shape = len(fixed.rows) + 1, len(pattern.members)
        functions = sparse.csr_array((terms.value, places), shape=shape)
        self.i, self.j = (end.astype(np.int32) for end in pattern.entries())
        self.held_pairs, self.diagonal = pattern.locate(*held), pattern.heads
        self.c, self.A = functions[:1].toarray()[0], functions[self.general + 1]
        self.triangles = BothTriangles(self.order, self.i, self.j)
        is_held = np.zeros(len(self.i), dtype=bool)
        is_held[self.held_pairs] = True
        self.held_stored = np.flatnonzero(is_held[self.triangles.pair])  # in `triangles`
        self.halves = np.where(self.i == self.j, 1.0, 0.5)  # from coefficients to matrix entries

        # The exact rows are orthogonal, so their multipliers are projections.
        exact = functions[self.exact + 1][:, self.held_pairs]
        halves = self.halves[self.held_pairs]
        self._dual_basis = sparse.diags_array(1 / (exact.power(2) @ halves)) @ exact
        self.identity = self.exact_multipliers(1.0 * (halves == 1))
        self.used = UsedEntries(self) if len(self.general) else None

    @cached_property
    def has_only_spheres(self) -> bool:
        """And no entry between two rows of one, so that each has a best place given the others."""
        spheres = self.manifold.spheres
        if len(self.general) or self.dyads is not None or spheres[-1] < self.order:
            return False
        sphere = owners(spheres)
        return np.count_nonzero(sphere[self.i] == sphere[self.j]) == self.order

    def exact_multipliers(self, matrix: Array) -> Array:
        """The y of the exact rows, given the entries of their sum at `held_pairs`."""
        return self._dual_basis @ matrix

    def _arrange(self, fixed: Fixed, threads: int) -> None:
        real, sphere = self.real, np.repeat(fixed.sphere, self.real.widths)
        on_sphere = np.flatnonzero(sphere >= 0)
        rows, sphere[on_sphere] = np.unique(sphere[on_sphere], return_inverse=True)
        u, v = sphere[real.i], sphere[real.j]
        between = (u != v) & (u >= 0) & (v >= 0)
        rank, self.stages = sphere_order(len(rows), u[between], v[between], threads)
        number = rank[sphere[on_sphere]]
        sizes = np.bincount(number)
        shares = np.repeat(real.widths, real.widths).astype(float)
        shares[on_sphere] = sizes[number]
        diagonal = np.repeat(fixed.diagonal, real.widths)
        self.scale = np.sqrt(np.where(diagonal > 0, diagonal / shares, 1.0))

        sequence, blocks = [on_sphere[np.argsort(number, kind="stable")]], []
        for vertices, B in fixed.blocks:
            if np.iscomplexobj(B):
                B = np.kron(B.real, np.eye(2)) + np.kron(B.imag, _TIMES_I)
            blocks.append(Stiefel.of(sum(map(len, sequence)), B))
            sequence.append(ranges(real.first[vertices.ravel()], real.widths[vertices.ravel()]))
        self.place = inverse(np.concatenate([*sequence, np.flatnonzero(diagonal == 0)]))
        self.manifold = Manifold(offsets(sizes), blocks)

    def _terms(self) -> PairTerms:
        real, data = self.real, self.prepared.scaled
        weight = real.weight * self.scale[real.i] * self.scale[real.j]
        pairs = real.element, np.arange(len(weight), dtype=np.int32)
        lift = sparse.csr_array((weight, pairs), shape=(len(data.c), len(weight)))
        functions = sparse.vstack([sparse.csr_array(data.c[None]), data.A], format="csr")
        found, place = (functions @ lift).tocoo(), self.place.astype(np.int32)
        return PairTerms(found.row, place[real.i[found.col]], place[real.j[found.col]], found.data)


class UsedEntries:
    """The general rows on the pairs `(i, j)` that they use, for the products of a Newton step."""

    def __init__(self, form: Form) -> None:
        pairs = np.flatnonzero(np.bincount(form.A.indices, minlength=len(form.i)))
        self._A, self.i, self.j = form.A[:, pairs], form.i[pairs], form.j[pairs]
        self.A, self._order, self._halves = rows_of(self._A), form.order, form.halves[pairs]
        self.entrywise = bool(np.diff(form.A.indptr).max() == 1)  # no row has two entries

    @cached_property
    def triangles(self) -> BothTriangles:
        return BothTriangles(self._order, self.i, self.j)

    @cached_property
    def adjoint(self) -> SparseRows:
        """From multipliers to the values of their sum of rows in `triangles`."""
        by_pair = sparse.csr_array(sparse.diags_array(self._halves) @ self._A.T)
        return rows_of(by_pair[self.triangles.pair])
