"""Facial reduction, on both sides, by steps whose matrices are diagonal on the face so far.

`data` holds the numbers that a step may rest on, and `system` the linear conditions on a step.
`face` follows a chain of steps, which `search` finds. `restriction` is the problem on the face, and
`multiples` the way back from it. `step` joins them for the presolve.
"""
