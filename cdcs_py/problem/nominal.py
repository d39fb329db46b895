"""What a model knows about its solution beforehand."""

from typing import NamedTuple

from cdcs_py.base.arrays import Array


class Nominal(NamedTuple):
    """X is near `center center'`, to within about `diag(spread)`. Both are real, by vertex.

    In a vector block `center` is zero, and `spread` is the size of the elements.

    A model gives this when its rows are *stiff*: they measure differences that are far smaller than
    the entries of X, as the flows of a grid do. The identity is then a poor start for the
    interior-point method, and ADMM does not converge.
    """

    center: Array
    spread: Array
