"""The cones whose scalings are compiled into the short path's kernel, `ipm.tiny.step`."""

import numpy as np

from cdcs_py.base.arrays import Array
from cdcs_py.cones.block import ConeTable, SecondOrder
from cdcs_py.cones.product import Cones
from cdcs_py.cones.triples import Triples, first_state


def are_compiled(blocks: ConeTable) -> bool:
    """Each mixture is compiled apart, and triples beside Hermitian blocks are too rare for that."""
    known = ~blocks.is_vector_cone | blocks.are(SecondOrder) | blocks.is_triples
    return bool(known.all()) and not (blocks.is_hermitian.any() and blocks.is_triples.any())


def first_barriers(cones: Cones) -> tuple[int, Array, Array] | None:
    """The fields of the kernel's `Barriers` before a first step, if any cone needs them."""
    if not (families := [family for family in cones.vectors if isinstance(family, Triples)]):
        return None
    exponents = np.concatenate([family.exponents for family in families])
    return families[0].span.start, exponents, first_state(len(exponents))
