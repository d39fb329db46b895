"""What rounding leaves of an exact zero, as a share of the terms that cancel.

Errors add up about as the root of the number of operations, so each of the first four levels allows
for a hundred times as many as the one before.
"""

FEW_ROUNDINGS = 1e-15
SHORT_SUM_ERROR = 1e-14
LONG_SUM_ERROR = 1e-13
FACTOR_ERROR = 1e-12  # in a pivot, or in whatever else has come through a factorization
DATA_ERROR = 1e-9  # between numbers of the user's that are meant to be equal: files keep ten digits
ROOT_ERROR = SHORT_SUM_ERROR**0.5  # in what is known only through its square
# A regularization of this size does as much harm as the rounding errors over it.
HALF_THE_DIGITS = 1e-8
