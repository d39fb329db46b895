"""The multifrontal factorization of [sum H' G H + diagonal, A'; A, diagonal], and its solves.

G is a cone's metric; see `elements`.
"""

from typing import Any, NamedTuple

from cdcs_py.base.arrays import Array
from cdcs_py.base.rates import CACHED, PRODUCT_SECONDS, SCATTERED_SECONDS, STREAM_SECONDS
from cdcs_py.kernels.frontal import elements
from cdcs_py.kernels.frontal.elements import ASCENDING, CONSECUTIVE, SHUFFLED, Target
from cdcs_py.kernels.frontal.elimination import Structure
from cdcs_py.kernels.frontal.fronts import Front, backward, column_of, factor_front, forward
from cdcs_py.kernels.frontal.wide_fronts import SMALLEST_WIDE_ORDER, factor_wide_front, raise_sizes
from cdcs_py.runtime.compiler import fast_kernel, inlined
from cdcs_py.runtime.crew import Crew, piece_of, take
from cdcs_py.runtime.simd import RUN, Doubles, address, shift, store_run, zero_run

# The columns of a row of `AssemblyTree.fronts`. Its children, elements and entries end where the
# next front's begin.
FIRST, PIVOTS, ORDER, PANEL, UPDATE, CHILDREN, ELEMENTS, ENTRIES = range(8)
SOLVE_SECONDS = 4 * STREAM_SECONDS  # of an iteration's solves, for each number of the factor
# The numbers that a front moves out of order: to find its parts, and for each of its unknowns.
FRONT_MOVES, UNKNOWN_MOVES = 80, 8


def front_seconds(order: Any, pivots: Any) -> Any:
    """The time to assemble and factor a front on one thread (see experiments/kernels.py)."""
    f, rest = 1.0 * order, 1.0 * (order - pivots)
    moving = SCATTERED_SECONDS * (FRONT_MOVES + UNKNOWN_MOVES * f) + STREAM_SECONDS * f * f
    return moving + PRODUCT_SECONDS * (f**3 - rest**3) / 6


def solve_seconds(order: Array, pivots: Array) -> Array:
    """The same for its part in one solve."""
    return SCATTERED_SECONDS * (FRONT_MOVES / 8 + order / 2) + STREAM_SECONDS * order * pivots / 2


class AssemblyTree(NamedTuple):
    """What each front is made of, and where it goes. It depends on the pattern alone."""

    fronts: Array
    structure: Structure
    children: Array
    elements: Array
    element_place: Array  # by position in the stack
    entry_place: Array  # of the entries of A, in the panels
    signs: Array


class Numbers(NamedTuple):
    """The values of one factorization, and its storage."""

    metric: Array  # a stack: W packed, for a second-order cone w, and see `barrier.gram`
    entries: Array
    diagonal: Array
    sizes: Array
    panels: Array
    updates: Array


@inlined
def _assemble(
    front: Front, k: int, low: int, high: int, tree: AssemblyTree, numbers: Numbers, work: Doubles
) -> None:
    """The columns of front k from `low` to `high`."""
    fronts, table, structure, f = tree.fronts, tree.elements, tree.structure, front.order
    for j in range(low, high):
        column = column_of(front, j)
        for i in range(j, f, RUN):
            store_run(zero_run(), shift(column, i), f - i)
        if j < front.pivots:
            column[j] = numbers.diagonal[fronts[k, FIRST] + j]
    for e in range(fronts[k, ENTRIES], fronts[k + 1, ENTRIES] if low < front.pivots else 0):
        if low * f <= tree.entry_place[e] < high * f:
            front.panel[tree.entry_place[e]] = numbers.entries[e]

    for e in range(fronts[k, ELEMENTS], fronts[k + 1, ELEMENTS]):
        kind = table[e, elements.KIND]
        n = table[e, elements.CONE_ORDER]
        start = table[e, elements.START]
        metric = shift(address(numbers.metric), start)
        place = address(tree.element_place)
        target = Target(front, shift(place, start), table[e, elements.LIE], low, high)
        if kind == elements.REAL:
            elements.add_real(target, n, metric, work)
        elif kind == elements.HERMITIAN:
            elements.add_hermitian(target, n, metric, work)
        elif kind == elements.TRIPLE:
            elements.add_triple(target, metric, shift(metric, len(numbers.metric) // 2), work)
        else:
            elements.add_second_order(target, n, metric, work)

    for e in range(fronts[k, CHILDREN], fronts[k + 1, CHILDREN]):
        child = tree.children[e]
        size = fronts[child, ORDER] - fronts[child, PIVOTS]
        update = shift(address(numbers.updates), fronts[child, UPDATE])
        place = shift(address(structure.place), structure.starts[child])
        lie = CONSECUTIVE if place[size - 1] - place[0] == size - 1 else ASCENDING
        elements.add_update(Target(front, place, lie + 0, low, high), size, update)


@inlined
def _columns_at_once(k: int, tree: AssemblyTree) -> int:
    """All of them if a column of an element goes to many of the front's, or if parts are many."""
    fronts, f = tree.fronts, tree.fronts[k, ORDER]
    if f < SMALLEST_WIDE_ORDER or fronts[k + 1, ELEMENTS] - fronts[k, ELEMENTS] > f // RUN:
        return f
    for e in range(fronts[k, ELEMENTS], fronts[k + 1, ELEMENTS]):
        if tree.elements[e, elements.LIE] == SHUFFLED:
            return f
    return max(min(CACHED // f, f // RUN), 2 * RUN)


@fast_kernel
def factor(
    sequence: Array, tree: AssemblyTree, numbers: Numbers, crew: Crew, room: Array, scratch: Array
) -> float:
    """Factor the fronts of `sequence`, children first; return the violation of `factor_front`.

    The threads of `crew` share `room`, and each has its own `scratch`.
    """
    fronts, work, violation = tree.fronts, address(scratch), 0.0
    for at in range(len(sequence)):
        k = sequence[at]
        first, p, f = fronts[k, FIRST], fronts[k, PIVOTS], fronts[k, ORDER]
        panel = shift(address(numbers.panels), fronts[k, PANEL])
        front = Front(panel, shift(address(numbers.updates), fronts[k, UPDATE]), f, p)
        signs, sizes = shift(address(tree.signs), first), shift(address(numbers.sizes), first)
        columns = _columns_at_once(k, tree)
        while take(crew, 1 if columns == f else -(-f // columns)):
            piece = piece_of(crew)
            low = piece * columns
            high = min((piece + 1) * columns, f)
            _assemble(front, k, low, high, tree, numbers, work)
            if f < SMALLEST_WIDE_ORDER:
                violation = max(violation, factor_front(panel, front.update, f, p, signs, sizes))
            else:
                raise_sizes(front, low, high, sizes)
        if f >= SMALLEST_WIDE_ORDER:
            own = factor_wide_front(front, signs, sizes, crew, address(room), work)
            violation = max(violation, own)
    return violation


@fast_kernel
def solve_up(
    sequence: Array, tree: AssemblyTree, panels: Array, x: Array, spill: Array, scratch: Array
) -> None:
    """Forward substitution on the pivots in `x`. What passes to later fronts adds up in `spill`."""
    fronts, work = tree.fronts, address(scratch)
    for at in range(len(sequence)):
        k = sequence[at]
        first, p, f = fronts[k, FIRST], fronts[k, PIVOTS], fronts[k, ORDER]
        own, spilt = shift(address(x), first), shift(address(spill), first)
        later = shift(address(tree.structure.unknowns), tree.structure.starts[k] - p)
        i = 0
        while i < f:  # most fronts are too small to gain from a vectorized loop
            work[i] = own[i] + spilt[i] if i < p else address(spill)[later[i]]
            i += 1
        forward(shift(address(panels), fronts[k, PANEL]), f, p, work)
        while i > p:
            i -= 1
            address(spill)[later[i]] = work[i]
        for i in range(p):
            own[i] = work[i]


@fast_kernel
def solve_down(
    sequence: Array, tree: AssemblyTree, panels: Array, x: Array, scratch: Array
) -> None:
    """Back substitution, through `sequence` in reverse."""
    fronts, work = tree.fronts, address(scratch)
    for at in range(len(sequence) - 1, -1, -1):
        k = sequence[at]
        first, p, f = fronts[k, FIRST], fronts[k, PIVOTS], fronts[k, ORDER]
        own = shift(address(x), first)
        later = shift(address(tree.structure.unknowns), tree.structure.starts[k] - p)
        for i in range(f):
            work[i] = own[i] if i < p else address(x)[later[i]]
        panel = shift(address(panels), fronts[k, PANEL])
        backward(panel, f, p, shift(address(tree.signs), first), work)
        for i in range(p):
            own[i] = work[i]
