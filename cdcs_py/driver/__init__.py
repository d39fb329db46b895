"""`solve` and `Solver`: the selection of a method, its phases, the result and the report.

`solver` has the steps of a solve in order. `batch` solves many problems at once.
"""
