"""Fused passes between a vector on the pattern and the stack of its cones."""

from cdcs_py.arrays import Array
from cdcs_py.kernels.compiler import fast_kernel
from cdcs_py.kernels.lanes import address


@fast_kernel
def scatter_add(index: Array, stack: Array, out: Array) -> None:
    """Add H' stack to `out`."""
    sums = address(out)
    for k in range(len(index)):
        sums[index[k]] += stack[k]


@fast_kernel
def scatter_pair(index: Array, first: Array, second: Array, out: Array) -> None:
    """Add H' first to `out[:, 0]` and H' second to `out[:, 1]`."""
    sums = address(out)
    for k in range(len(index)):
        at = 2 * index[k]
        sums[at] += first[k]
        sums[at + 1] += second[k]


@fast_kernel
def gather_difference(
    index: Array, x: Array, weight: float, stack: Array, units: Array, out: Array
) -> tuple[float, float]:
    """`out = weight * H x - stack`; returns its squared norm, as it is and times H units."""
    entries, worth = address(x), address(units)
    plain = weighted = 0.0
    for k in range(len(index)):
        difference = weight * entries[index[k]] - stack[k]
        out[k] = difference
        plain += difference * difference
        difference *= worth[index[k]]
        weighted += difference * difference
    return plain, weighted
