"""Sparse Cholesky and LDL factorizations along a tree."""
