"""What rounding leaves of an exact zero, as a share of the terms that cancel.

Errors add up about as the root of the number of operations, so each level allows for a hundred
times as many as the one before.
"""

SHORT_SUM_ERROR = 1e-14
LONG_SUM_ERROR = 1e-13
FACTOR_ERROR = 1e-12  # in a pivot, or in whatever else has come through a factorization
