"""Steps from an infeasible start, with the HKM direction on large real cliques."""
