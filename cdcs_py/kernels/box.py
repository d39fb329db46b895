"""The target of a centrality corrector."""

from typing import NamedTuple

from numba.extending import register_jitable


class Box(NamedTuple):
    """After a trial `step`, each complementary product should lie from `low` to `high`."""

    step: float
    low: float
    high: float


@register_jitable
def pull(box: Box, product: float) -> float:
    """The way from a product into the box. A huge one is not pulled by more than `high`."""
    return max(min(max(product, box.low), box.high) - product, -box.high)
