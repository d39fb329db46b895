"""The symbolic factorization of the tree form, done once: the cheapest of several orders."""

import math

import numpy as np

from cdcs_py.base.arrays import owners
from cdcs_py.base.rates import EFFORT, ORDERING_FACTORIZATIONS
from cdcs_py.chordal.factors.assembly import BUDGET, FrontalTree
from cdcs_py.chordal.ordering import is_available
from cdcs_py.ipm.tree.condensation import Condensation
from cdcs_py.ipm.tree.ordering import Order, Orderer
from cdcs_py.kernels.frontal.multifrontal import front_seconds
from cdcs_py.prepare.decomposed import Decomposed, same_pattern

# The order along the trees is kept unless rows make it this many times dearer than the cliques.
COUPLED = 3.0
# A factorization that takes less than this, in seconds, is not worth a search.
NEGLIGIBLE = 5e-4
# A row that goes before its entries needs refinement, so such an order must be this much cheaper.
EARLY_ADVANTAGE = 2.0


class Symbolic(FrontalTree):
    """The fronts of one order of the condensed system."""

    def __init__(
        self, data: Decomposed, condensation: Condensation, order: Order, budget: float = BUDGET
    ) -> None:
        self.data, self.order = data, order
        A, columns = condensation.couplings, len(condensation.columns)
        ends = order.unknown[A.indices], order.unknown[columns + owners(A.indptr)]
        in_elements = order.unknown[condensation.element_columns]
        super().__init__(order.first, condensation.elements, in_elements, ends, budget)

    @classmethod
    def best(
        cls,
        data: Decomposed,
        condensation: Condensation,
        rival: float = math.inf,
        local: bool = True,
    ) -> "Symbolic":
        """`rival` is the time in which another method could do the work of one factorization.

        Without `local`, even the `local_rows` wait for their entries.
        """
        orderer, sizes = Orderer(data, condensation, local), np.diff(condensation.elements.starts)
        enough = max(COUPLED * float(front_seconds(sizes, np.sqrt(2 * sizes)).sum()), NEGLIGIBLE)

        floor = front_seconds(*[sizes.max(initial=0)] * 2)  # of any order

        def is_worth(name: str, seconds: float) -> bool:
            affordable = EFFORT[name] * orderer.size < ORDERING_FACTORIZATIONS * (seconds - floor)
            return orderer.is_sparse and affordable and is_available(name)

        # An order that costs more to examine than the next one to find is given up early.
        budget = 10 * orderer.size if is_worth("min-degree", rival) else BUDGET
        found = cls(data, condensation, orderer.along_trees(), budget)
        if found.seconds > enough and (orderer.has_trees or not orderer.is_sparse):
            other = cls(data, condensation, orderer.by_degree())
            found = other if other.seconds < found.seconds else found
        least, chosen = found.seconds, None
        for name in EFFORT:
            if least > enough and is_worth(name, min(least, rival)):
                for order, seconds in orderer.of_whole(name):
                    seconds *= EARLY_ADVANTAGE if order.is_hasty else 1.0
                    least, chosen = (seconds, order) if seconds < least else (least, chosen)
        return found if chosen is None else cls(data, condensation, chosen)

    def serves(self, data: Decomposed) -> bool:
        same = len(data.c) == len(self.data.c) and np.array_equal(data.squared, self.data.squared)
        return same and same_pattern(data.A, self.data.A)
