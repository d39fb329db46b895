"""Patterns, and plain dense statements of what the chordal code computes."""

import numpy as np
from hypothesis import strategies as st

from cdcs_py.chordal.build import clique_tree

seeds = st.integers(0, 2**32 - 1)


@st.composite
def patterns(draw, largest=24):
    """`vertices, u, v`, with loops, repeats and isolated vertices."""
    generator = np.random.default_rng(draw(seeds))
    vertices = int(generator.integers(1, largest + 1))
    u, v = generator.integers(vertices, size=(2, generator.integers(3 * vertices)))
    return vertices, u, v


trees = patterns().map(lambda pattern: clique_tree(*pattern))


def band(order, width):
    u, step = np.divmod(np.arange(order * width), width)
    return order, u, np.minimum(u + step + 1, order - 1)


def arrow(order, head):
    return order, *np.divmod(np.arange(order * head), head)


def mask(vertices, u, v):
    filled = np.eye(vertices, dtype=bool)
    filled[u, v] = filled[v, u] = True
    return filled


def cliques(tree):
    return np.split(tree.order[tree.members], tree.starts[1:-1])


def gaussian(generator, shape, hermitian):
    real = generator.standard_normal(shape)
    return real + 1j * generator.standard_normal(shape) if hermitian else real


def gram_values(tree, factor):
    """`factor @ factor^H` on the pattern."""
    row, column = tree.entries()
    return np.einsum("ek,ek->e", factor[row], factor[column].conj())
