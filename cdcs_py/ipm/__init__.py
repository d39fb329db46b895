"""The interior-point engines: one loop, start, stall rule and refinement.

The folders hold what differs: three ways to take the embedding's step, and the infeasible start.
"""
