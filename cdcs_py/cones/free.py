"""Free numbers. Their dual cone is zero, and they have no barrier and so no scaling."""

import numpy as np

from cdcs_py.base.arrays import Array
from cdcs_py.cones.family import Family, Projection
from cdcs_py.runtime.threads import Workers


class FreeNumbers(Family):
    """Each number is a cone of its own."""

    @property
    def diagonals(self) -> Array:
        return self.starts[:0]

    def projection(self, workers: Workers) -> Projection:
        return lambda stack, out, _: np.copyto(out[self.span], stack[self.span])
