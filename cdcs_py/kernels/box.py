"""The target of a centrality corrector."""

from typing import NamedTuple

from cdcs_py.runtime.compiler import inner


class Box(NamedTuple):
    """After a trial `step`, each complementary product should lie from `low` to `high`."""

    step: float
    low: float
    high: float


def pull(box: Box, product: float) -> float:
    """The way from a product into the box. A huge one is not pulled by more than `high`."""
    return max(min(max(product, box.low), box.high) - product, -box.high)


compiled_pull = inner(pull)
