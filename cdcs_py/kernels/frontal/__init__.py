"""The multifrontal factorization: assembling fronts, eliminating them, and solving with them."""
