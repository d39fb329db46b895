"""The Newton equations by a multifrontal factorization along the clique tree."""
