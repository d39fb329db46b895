"""A first problem: the least eigenvalue of a sparse matrix C, as a semidefinite program.

    minimize <C, X>   subject to   trace X = 1,   X positive semidefinite

The optimal X is v v' for the eigenvector v, and the multiplier of the constraint is the eigenvalue.
"""

import numpy as np
import scipy.sparse as sp

import cdcs_py as cdcs

n = 30
C = sp.diags_array([-1.0, 2.0, -1.0], offsets=[-1, 0, 1], shape=(n, n))

problem = cdcs.Problem.from_matrices(C, [sp.eye_array(n)], b=[1.0])
result = cdcs.solve(problem)
print(f"{result.status} after {result.iterations} iterations of {result.method}")
print(f"objective {result.objective:.7f}, multiplier {result.y[0]:.7f}")
print(f"largest relative error {max(result.errors):.1e}")

# The solver finds only the tridiagonal part of X. The factor U gives the rest, as X = U U'.
# Eigenvalues below `tol` times the largest count as zero.
U = result.X[0].factor(tol=1e-3)
print(f"X has rank {U.shape[1]}, and the eigenvector begins with {np.abs(U[:3, 0]).round(4)}")
