"""From the relaxation's point to one that obeys the AC equations.

Newton's method on the perturbed optimality conditions of the unrelaxed problem, in rectangular
coordinates: a primal-dual barrier method that starts at the relaxation's voltages, dispatch and
prices. It is local and proves nothing: `Model.violation` checks its point, and the relaxation's
bound shows how far from optimal that can be.
"""

from collections.abc import Iterator

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import splu

from cdcs_py.base.arrays import Array
from cdcs_py.models.power.model import Model

MOST_STEPS = 120  # far more than an exact relaxation needs, since one with a gap starts far away
# With prices scaled to 1, the first barrier is the start's violation, within this range. A small
# one stays by a good start; a large one lets a poor start change which limits bind.
FIRST_BARRIER = 1e-4, 1.0
CENTERING = 0.1
TO_BOUNDARY = 0.9995
REGULARIZATION = 1e-11  # for buses with no branch, and outputs that nothing determines
CONVERGED = 1e-9


def newton_points(
    model: Model, voltage: Array, u: Array, prices: Array
) -> Iterator[tuple[Array, Array]]:
    """The voltages and dispatch after each step. The reference voltages must be real."""
    scale = np.mean(abs(prices[: len(voltage)])) or 1.0
    program = _Program(model, scale, voltage)
    z = program.start(voltage, u)
    equal, _, unequal, _, _ = program.evaluate(z)
    barrier = np.clip(model.violation(voltage, u), *FIRST_BARRIER)
    slack = np.maximum(-unequal, np.sqrt(barrier))
    weights = barrier / slack
    multipliers = np.zeros(len(equal))
    multipliers[: len(prices)] = prices / scale
    for _ in range(MOST_STEPS):
        equal, of_equal, unequal, of_unequal, gradient = program.evaluate(z)
        gradient = gradient + of_equal.T @ multipliers
        infeasibility = max(abs(equal).max(), abs(unequal + slack).max(initial=0))
        size = 1 + abs(model.value(*program.point(z))) / scale
        if infeasibility < CONVERGED and slack @ weights < CONVERGED * size:
            return
        curvature = program.hessian(z, multipliers, weights)
        curvature += of_unequal.T @ sp.diags_array(weights / slack) @ of_unequal
        pull = gradient + of_unequal.T @ (weights + (barrier + weights * unequal) / slack)
        step = _solve_saddle(curvature, of_equal, -np.concatenate([pull, equal]))
        if not np.isfinite(step).all():
            return
        slack_step = -unequal - slack - of_unequal @ step[: len(z)]
        weight_step = (barrier - weights * slack_step) / slack - weights
        primal, dual = _step_length(slack, slack_step), _step_length(weights, weight_step)
        z, slack = z + primal * step[: len(z)], slack + primal * slack_step
        multipliers, weights = multipliers + dual * step[len(z) :], weights + dual * weight_step
        target = max(CENTERING * slack @ weights, CENTERING * CONVERGED * size)
        barrier = target / max(len(slack), 1)
        yield program.point(z)


def _step_length(positive: Array, step: Array) -> float:
    return TO_BOUNDARY / max(TO_BOUNDARY, (-step / positive).max(initial=0))


def _solve_saddle(curvature: sp.csr_array, jacobian: sp.csr_array, right: Array) -> Array:
    signs = np.repeat([1.0, -1.0], jacobian.shape[::-1])
    matrix = sp.block_array([[curvature, jacobian.T], [jacobian, None]])
    try:
        return splu(sp.csc_array(matrix + sp.diags_array(REGULARIZATION * signs))).solve(right)
    except RuntimeError:  # singular
        return np.full(len(right), np.nan)


class _Program:
    """The unrelaxed problem in `z = (Re V, Im V, u, t)`, where `t` lies above the cost pieces.

    All but the flow limits are linear in `x = (w, u, t)`. The equalities start with the balances
    and end with the reference angles; the inequalities, all `<= 0`, end with the flow limits.
    """

    def __init__(self, model: Model, scale: float, start: Array) -> None:
        network, dispatch, costs = model.network, model.dispatch, model.costs
        self.network, self.units = network, dispatch.width
        self.pieces = unit, slope, intercept = costs.pieces
        which, steepest = costs.pieces.grouped()
        identity = sp.eye_array(network.width + self.units + len(steepest), format="csr")
        first_u, first_t = network.width, network.width + self.units
        w, u, t = identity[:first_u], identity[first_u:first_t], identity[first_t:]
        angles, angle_upper = model.limits.angle_rows()
        half_turns = model.limits.half_turn_rows(start)
        lines = t[which] - sp.diags_array(slope / steepest[which]) @ u[unit]
        lowest = np.where(network.lowest > 0, network.lowest**2, -np.inf)
        parts = [
            (network.injections @ w - dispatch.supply @ u, -dispatch.demand, -dispatch.demand),
            (w[: network.buses], lowest, network.highest**2),
            (angles @ w, np.zeros(len(angle_upper)), angle_upper),
            (half_turns @ w, np.zeros(half_turns.shape[0]), np.full(half_turns.shape[0], np.inf)),
            (u, dispatch.lower, dispatch.upper),
            (dispatch.rows @ u, dispatch.row_lower, dispatch.row_upper),
            (t, np.zeros(len(steepest)), np.full(len(steepest), np.inf)),
            (lines, intercept / steepest[which], np.full(len(unit), np.inf)),
        ]
        rows = sp.vstack([part[0] for part in parts], format="csr")
        lower, upper = (np.concatenate([part[k] for part in parts]) for k in (1, 2))
        fixed = np.flatnonzero(lower == upper)
        above, below = (np.flatnonzero(np.isfinite(b) & (lower < upper)) for b in (upper, lower))
        self.equal, self.target = rows[fixed], lower[fixed]
        self.unequal = sp.vstack([rows[above], -rows[below]], format="csr")
        self.limit = np.concatenate([upper[above], -lower[below]])
        flows, rating = model.limits.flow_cones()
        self.loading = sp.diags_array(1 / rating) @ flows @ w
        self.linear = np.concatenate([costs.grid, costs.linear, steepest]) / scale
        self.quadratic = 2 * (u.T @ costs.quadratic) / scale
        size = 2 * network.buses + self.units + len(steepest)
        references = network.buses + np.unique(network.references)
        self.reference = sp.eye_array(size, format="csr")[references]

    def start(self, voltage: Array, u: Array) -> Array:
        t = self.pieces.highest(u)[np.unique(self.pieces.unit)] / self.pieces.grouped()[1]
        return np.concatenate([voltage.real, voltage.imag, u, t])

    def point(self, z: Array) -> tuple[Array, Array]:
        n = self.network.buses
        return z[:n] + 1j * z[n : 2 * n], z[2 * n : 2 * n + self.units]

    def evaluate(self, z: Array) -> tuple[Array, sp.csr_array, Array, sp.csr_array, Array]:
        """The equalities and their Jacobian, the same of the inequalities, and the gradient."""
        x, of_x = self._lift(z)
        loading = self.loading @ x
        of_loading = (sp.diags_array(loading.conj()) @ self.loading).real
        return (
            np.concatenate([self.equal @ x - self.target, self.reference @ z]),
            sp.vstack([self.equal @ of_x, self.reference], format="csr"),
            np.concatenate([self.unequal @ x - self.limit, (abs(loading) ** 2 - 1) / 2]),
            sp.vstack([self.unequal, of_loading], format="csr") @ of_x,
            of_x.T @ (self.linear + self.quadratic * x),
        )

    def hessian(self, z: Array, multipliers: Array, weights: Array) -> sp.csr_array:
        """The Lagrangian's Hessian: its curvature in `x`, plus that of `w` as a function of V."""
        x, of_x = self._lift(z)
        on_rows, on_flows = np.split(weights, [len(self.limit)])
        in_x = (self.loading.conj().T @ sp.diags_array(on_flows) @ self.loading).real
        slope = self.linear + self.equal.T @ multipliers[: len(self.target)]
        slope += self.unequal.T @ on_rows + in_x @ x
        n, (i, j) = self.network.buses, self.network.pairs
        real, imaginary = slope[n : self.network.width].reshape(2, -1)
        half = sp.coo_array((real + 1j * imaginary, (i, j)), (n, n)) + sp.diags_array(slope[:n])
        form = half + half.conj().T
        of_w = sp.block_array([[form.real, -form.imag], [form.imag, form.real]], format="csr")
        of_w.resize(len(z), len(z))
        return of_w + of_x.T @ (in_x + sp.diags_array(self.quadratic)) @ of_x

    def _lift(self, z: Array) -> tuple[Array, sp.csr_array]:
        """`x` and its Jacobian."""
        n, (i, j) = self.network.buses, self.network.pairs
        voltage = self.point(z)[0]
        shifts = sp.hstack([sp.eye_array(n), 1j * sp.eye_array(n)], format="csr")
        squares = (sp.diags_array(2 * voltage.conj()) @ shifts).real
        products = sp.diags_array(voltage[j].conj()) @ shifts[i]
        products += sp.diags_array(voltage[i]) @ shifts[j].conj()
        of_w = sp.vstack([squares, products.real, products.imag])
        of_x = sp.block_diag([of_w, sp.eye_array(len(z) - 2 * n)], format="csr")
        return np.concatenate([self.network.lift(voltage), z[2 * n :]]), of_x
