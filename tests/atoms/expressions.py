"""Random convex and concave expressions: CVXPY's atoms, nested over affine expressions.

The planted point lies well inside the domain of each. An entry of a table takes the `Composer`
for its arguments, and a length.
"""

import cvxpy as cp
import numpy as np

# The first of each pair of tables holds atoms that are piecewise linear or quadratic, or norms.
# A model of those alone, with nothing to bound it, still attains its infimum if that is finite.
PLAIN_ELEMENTWISE = [
    lambda c, n: cp.abs(c.magnitude(n)),
    lambda c, n: cp.pos(c.convex(n)),
    lambda c, n: cp.neg(c.concave(n)),
    lambda c, n: cp.maximum(c.convex(n), c.convex(n)),
    lambda c, n: cp.maximum(c.convex(n), c.random.normal()),
    lambda c, n: cp.scalene(c.leaves.affine(n), 0.3, 0.7),
    lambda c, n: cp.square(c.magnitude(n)),
    lambda c, n: cp.huber(c.magnitude(n), c.random.uniform(0.3, 2)),
    lambda c, n: cp.multiply(c.random.uniform(0.2, 2, n), c.convex(n)),
    lambda c, n: c.convex(n) + c.convex(n),
]
OTHER_ELEMENTWISE = [
    lambda c, n: cp.abs(c.leaves.complex_affine(n)),
    lambda c, n: cp.exp(c.convex(n)),
    lambda c, n: cp.logistic(c.convex(n)),
    lambda c, n: cp.inv_pos(c.positive(c.concave(n))),
    lambda c, n: cp.power(c.magnitude(n), 4),
    lambda c, n: cp.power(cp.pos(c.convex(n)), c.leaves.pick([1.5, 3])),
    lambda c, n: cp.power(c.positive(c.concave(n)), c.leaves.pick([-0.5, -2])),
    lambda c, n: cp.kl_div(c.positive(c.leaves.affine(n)), c.positive(c.leaves.affine(n))),
    lambda c, n: cp.rel_entr(c.positive(c.leaves.affine(n)), c.positive(c.concave(n))),
    lambda c, n: -cp.entr(c.positive(c.leaves.affine(n))),
    lambda c, n: -cp.log(c.positive(c.concave(n))),
    lambda c, n: -cp.log1p(c.positive(c.concave(n))),
    lambda c, n: -cp.sqrt(c.positive(c.concave(n))),
    lambda c, n: -cp.power(c.positive(c.concave(n)), c.leaves.pick([0.25, 0.7])),
    lambda c, n: -cp.minimum(c.concave(n), c.concave(n)),
]
PLAIN_SCALAR = [
    *[lambda c, n: cp.sum(c.convex(n))] * 5,
    lambda c, n: cp.max(c.convex(n)),
    lambda c, n: cp.norm1(c.magnitude(n)),
    lambda c, n: cp.norm2(c.magnitude(n)),
    lambda c, n: cp.norm_inf(c.magnitude(n)),
    lambda c, n: cp.sum_squares(c.magnitude(n)),
    lambda c, n: cp.quad_form(c.leaves.affine(n), c.semidefinite(n)),
    lambda c, n: cp.quad_form(x := c.vector_variable(), c.semidefinite(x.size)),
    lambda c, n: cp.sum_largest(c.convex(n), int(c.random.integers(1, n + 1))),
    lambda c, n: cp.tv(c.leaves.affine(n)),
    lambda c, n: cp.norm(c.leaves.rectangular(), c.leaves.pick(["fro", 1, "inf"])),
]
OTHER_SCALAR = [
    *[lambda c, n: cp.sum(c.convex(n))] * 5,
    lambda c, n: cp.pnorm(c.magnitude(n), c.leaves.pick([1.5, 3])),
    lambda c, n: cp.norm(c.leaves.complex_affine(n), c.leaves.pick([1, 2, "inf"])),
    lambda c, n: cp.quad_over_lin(c.magnitude(n), cp.sum(c.positive(c.concave(1)))),
    lambda c, n: cp.log_sum_exp(c.convex(n)),
    lambda c, n: -cp.geo_mean(c.positive(c.concave(n))),
    lambda c, n: -cp.harmonic_mean(c.positive(c.concave(n))),
    lambda c, n: cp.tv(c.leaves.rectangular()),
    lambda c, n: cp.mixed_norm(c.leaves.rectangular(), 2, 1),
    lambda c, n: cp.normNuc(c.leaves.rectangular()),
    lambda c, n: cp.sigma_max(c.leaves.rectangular()),
    lambda c, n: cp.lambda_max(c.leaves.symmetric(hermitian=True)),
    lambda c, n: -cp.lambda_min(c.leaves.symmetric()),
    lambda c, n: cp.lambda_sum_largest(c.leaves.symmetric(), 2),
    lambda c, n: -cp.log_det(c.leaves.definite()),
    lambda c, n: cp.matrix_frac(c.leaves.affine((S := c.leaves.definite()).shape[0]), S),
]
LARGEST_ARGUMENT = 2.0  # at the planted point, so that exp(exp(x)) and x^16 stay moderate


class Composer:
    """Draws expressions whose arguments hold further atoms down to `depth` levels."""

    def __init__(self, leaves, plain, depth):
        self.leaves, self.random, self._plain, self._depth = leaves, leaves.random, plain, depth

    def scalar(self):
        """A convex scalar."""
        table = PLAIN_SCALAR + OTHER_SCALAR * (not self._plain)
        return self.leaves.pick(table)(self, int(self.random.integers(2, 6)))

    def convex(self, n):
        if self._depth == 0 or self.random.random() < 0.25:
            return _moderate(self.leaves.affine(n))
        table = PLAIN_ELEMENTWISE + OTHER_ELEMENTWISE * (not self._plain)
        inner = Composer(self.leaves, self._plain, self._depth - 1)
        return _moderate(self.leaves.pick(table)(inner, n))

    def concave(self, n):
        return -self.convex(n)

    def magnitude(self, n):
        """What a norm accepts: affine, or convex and nonnegative."""
        found = self.convex(n) if self.random.random() < 0.5 else self.leaves.affine(n)
        return found if found.is_affine() or found.is_nonneg() else cp.pos(found)

    def positive(self, expression):
        """Shifted so that it is positive at the planted point."""
        return expression + (self.random.uniform(0.5, 2, expression.shape) - expression.value)

    def semidefinite(self, n):
        """A matrix of any rank from 1 to n."""
        F = self.random.normal(size=(n, self.random.integers(1, n + 1)))
        return cp.psd_wrap(F @ F.T) if self.random.random() < 0.5 else F @ F.T

    def vector_variable(self):
        x = self.leaves.variables[0]
        return cp.real(x) if x.is_complex() else x


def _moderate(expression):
    size = np.abs(expression.value).max()
    return expression if size <= LARGEST_ARGUMENT else expression * (LARGEST_ARGUMENT / size)
