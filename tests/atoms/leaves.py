"""Random variables, parameters and affine expressions. Each variable holds a planted value."""

import cvxpy as cp
import numpy as np
from scipy import sparse

VECTORS = ("free", "free", "free", "nonneg", "nonpos", "bounds", "half-bounds", "complex")
MATRICES = ("plain", "symmetric", "PSD", "NSD", "diag", "hermitian")


def random_value(random, kind, n):
    """A value strictly inside what a variable of this kind allows."""
    size, M = random.uniform(0.2, 1.5, n), random.normal(size=(n, n))
    definite = M @ M.T / n + 0.3 * np.eye(n)
    return {
        "free": M[0],
        "nonneg": size,
        "nonpos": -size,
        "bounds": size - 1,
        "half-bounds": size - 1,
        "complex": M[0] + 1j * M[1],
        "plain": M,
        "symmetric": (M + M.T) / 2,
        "PSD": definite,
        "NSD": -definite,
        "diag": np.diag(M[0]),
        "hermitian": definite + 0.5j * (M - M.T),
    }[kind]


def _variable(random, kind, n):
    lower, upper = -random.uniform(1, 3, n), random.uniform(0.6, 3, n)
    if kind == "half-bounds":
        lower, upper = np.where(random.random((2, n)) < 0.5, [[-np.inf], [np.inf]], [lower, upper])
    if kind.endswith("bounds"):
        return cp.Variable(n, bounds=[lower, upper])
    attributes = {} if kind in ("free", "plain") else {kind: True}
    return cp.Variable((n, n) if kind in MATRICES else n, **attributes)


def real_entries(variable):
    """All the real numbers of a variable, as one vector."""
    flat = cp.vec(variable, order="F") if variable.ndim == 2 else variable
    return cp.hstack([cp.real(flat), cp.imag(flat)]) if flat.is_complex() else flat


class Leaves:
    """The variables of one model, and the parameters that its expressions have come to use."""

    def __init__(self, random):
        self.random, self.parameters = random, []
        self.kinds = [self.pick(VECTORS) for _ in range(random.integers(1, 3))]
        self.kinds += [self.pick(MATRICES)] * (random.random() < 0.35)
        self.variables = []
        for kind in self.kinds:
            n = int(random.integers(2, 5 if kind in MATRICES else 7))
            self.variables.append(_variable(random, kind, n))
            self.variables[-1].value = random_value(random, kind, n)
        self._parametric = 0.3 * (random.random() < 0.25)

    def pick(self, choices):
        return choices[self.random.integers(len(choices))]

    def datum(self, value, **attributes):
        """The value itself, or at times a parameter that holds it."""
        if self.random.random() >= self._parametric:
            return value
        self.parameters.append(cp.Parameter(np.shape(value), value=value, **attributes))
        return self.parameters[-1]

    def matrix(self, m, n):
        """Dense, sparse, or of small integers, which make ties and degenerate optima."""
        M, kind = self.random.normal(size=(m, n)), self.random.random()
        if kind < 0.5:
            return self.datum(M / np.sqrt(n))
        kept = self.random.random((m, n)) < 0.3
        kept[np.arange(m), self.random.integers(n, size=m)] = True
        M = np.sign(M) * kept if kind < 0.7 else M * kept
        return sparse.csr_array(M) if self.random.random() < 0.7 else M

    def linear(self, n):
        random, x = self.random, real_entries(self.pick(self.variables))
        kind = random.random()
        if kind < 0.6 or x.size < n:
            image = self.matrix(n, x.size) @ x
            return cp.multiply(random.choice([-1.0, 1.0], n), image) if kind < 0.15 else image
        first = random.integers(x.size - n + 1)
        if kind < 0.7 and x.size > n:
            return cp.diff(x[: n + 1])
        part = x[first : first + n]
        return cp.multiply(random.normal(size=n), part) if kind < 0.8 else part

    def affine(self, n):
        total = self.linear(n)
        if self.random.random() < 0.25:
            total = total + self.linear(n)
        return total + self.datum(self.random.normal(size=n)) * (self.random.random() < 0.8)

    def complex_affine(self, n):
        for z in self.variables:
            if z.is_complex() and z.ndim == 1:
                real, imaginary = self.random.normal(size=(2, n, z.size + 1))
                M = real + 1j * imaginary
                return M[:, 1:] @ z + M[:, 0]
        return self.affine(n) + 1j * self.affine(n)

    def rectangular(self):
        X, (m, n) = self.variables[-1], map(int, self.random.integers(2, 4, 2))
        if X.ndim == 2 and not X.is_complex() and self.random.random() < 0.7:
            return self.matrix(m, X.shape[0]) @ X - self.random.normal(size=(m, X.shape[0]))
        return cp.reshape(self.affine(m * n), (m, n), order="F")

    def symmetric(self, hermitian=False):
        """It may be complex only if `hermitian`."""
        X, n = self.variables[-1], int(self.random.integers(2, 5))
        if X.ndim == 2 and (hermitian or not X.is_complex()) and self.random.random() < 0.7:
            M = self.random.normal(size=X.shape)
            return (X if X.is_hermitian() else X + X.T) + (M + M.T) / 2
        if self.random.random() < 0.4:  # a sparse pattern
            band = cp.diag(self.affine(n - 1), 1)
            return cp.diag(self.affine(n)) + band + band.T
        M = cp.reshape(self.affine(n * n), (n, n), order="F")
        return (M + M.T) / 2

    def definite(self, hermitian=False):
        """Positive definite at the planted point."""
        S = self.symmetric(hermitian)
        shift = self.random.uniform(0.3, 1.5) - np.linalg.eigvalsh(S.value)[0]
        return S + shift * np.eye(S.shape[0])
