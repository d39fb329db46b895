"""When a run ends, and with which status.

`optimality` and `certificates` are the only ways to `optimal` and to an infeasible status. They
are dear, so `monitor` calls them only when the cheap `estimates` promise success.
"""
