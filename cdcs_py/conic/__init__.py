"""The cone programs of modelling languages: `minimize c.x + x' P x / 2 subject to h + G x in K`.

In that form a matrix variable looks dense, however few of its entries are used. `translation`
hands it to the presolve with that sparsity. CVXPY's and PICOS's solvers call `attempts`.
"""
