"""A linear matrix inequality through CVXPY: the gain of a chain of leaking tanks.

For the system x' = A x + B u with the output C x, a Lyapunov matrix P > 0 that satisfies

    [A'P + PA + C'C    PB]
    [B'P               -g]  <=  0

proves that the H-infinity norm is at most sqrt(g). With a diagonal P the inequality is as sparse as
the chain, so the solver splits it into small cliques. For a positive system such as this one, a
diagonal P gives the exact norm.

This example needs the `cvxpy` extra.
"""

import cvxpy as cp
import numpy as np
import scipy.sparse as sp

from cdcs_py.cvxpy import CDCS

# Each tank exchanges water with its neighbours, and leaks.
n = 40
leaks = np.linspace(0.2, 1.0, n)
A = sp.diags_array([np.ones(n - 1), -2 - leaks, np.ones(n - 1)], offsets=[-1, 0, 1])
B = np.ones((n, 1))  # the same inflow reaches every tank
C = sp.eye_array(n)  # every level is an output

p = cp.Variable(n, nonneg=True)
g = cp.Variable((1, 1))
P = cp.diag(p)
inequality = cp.bmat([[A.T @ P + P @ A + C.T @ C, P @ B], [B.T @ P, -g]]) << 0
problem = cp.Problem(cp.Minimize(g[0, 0]), [inequality])
problem.solve(solver=CDCS())  # add verbose=True to see the cliques

gain = np.sqrt(problem.value)
print(f"{problem.status}: the H-infinity norm is {gain:.5f}")
