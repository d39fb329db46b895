"""Solving a sequence of nearby problems with one `Solver`, and polishing the last solution.

    minimize <C, X>   subject to   X[i, i] = b[i],   X positive semidefinite

Only b changes. The `Solver` keeps its clique tree and its factorization, and starts each run of
ADMM from the solution before.
"""

import numpy as np
import scipy.sparse as sp

import cdcs_py as cdcs

n = 100
random = np.random.default_rng(0)
weights = random.uniform(0.5, 1.5, n - 1)
C = sp.diags_array([weights, weights], offsets=[-1, 1])
rows = [sp.coo_array(([1.0], ([i], [i])), shape=(n, n)) for i in range(n)]
b = np.ones(n)

solver = cdcs.Solver(cdcs.Problem.from_matrices(C, rows, b), method="admm-primal")
cold = solver.solve()
print(f"cold start: {cold.objective:.4f} after {cold.iterations} iterations")

for _ in range(3):
    b = b * random.uniform(0.99, 1.01, n)
    solver.update(b=b)
    warm = solver.solve()
    print(f"warm start: {warm.objective:.4f} after {warm.iterations} iterations")

# Any result can start any method. The interior-point method adds the digits that ADMM lacks.
accurate = cdcs.solve(solver.problem, method="ipm", tol=1e-9, warm_start=warm)
print(f"polished:   {accurate.objective:.8f} after {accurate.iterations} iterations")
