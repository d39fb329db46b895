"""MAX-CUT on a toroidal grid: an upper bound from the relaxation, and a cut by rounding.

    maximize <L, X> / 4   subject to   X[i, i] = 1,   X positive semidefinite

L is the graph's Laplacian. The grid's side is odd, so that no cut contains every edge.
"""

import numpy as np
import scipy.sparse as sp

import cdcs_py as cdcs
from cdcs_py import models

side = 7
ring = sp.eye_array(side, k=1) + sp.eye_array(side, k=1 - side)
graph = sp.csr_array(sp.kronsum(ring + ring.T, ring + ring.T))
L = sp.diags_array(graph.sum(axis=1)) - graph

result = cdcs.solve(models.max_cut_problem(graph))
print(f"{result.status}: the relaxation's value is {result.objective:.4f}")

# Row i of the factor is a unit vector for vertex i. A random hyperplane splits the vectors in two.
U = result.X[0].factor()
normals = np.random.default_rng(0).standard_normal((U.shape[1], 20))
signs = np.where(U @ normals > 0, 1, -1)
weights = (signs * (L @ signs)).sum(axis=0) / 4
print(f"the best of {len(weights)} hyperplanes cuts {weights.max():.0f} edges")

# `models.max_cut` takes the same steps, and then improves each cut by moving single vertices.
cut = models.max_cut(graph)
print(f"models.max_cut cuts {cut.value:.0f} edges, and no cut exceeds {cut.bound:.4f}")
