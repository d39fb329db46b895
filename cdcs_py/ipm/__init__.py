"""The interior-point engine: one homogeneous iteration over two linear solvers, tree and Schur."""
