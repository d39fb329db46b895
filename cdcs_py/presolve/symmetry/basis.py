"""A sparse basis in which every matrix that is constant on the classes has small diagonal blocks.

The eigenspaces of a random member are joined where a second member couples them, and of equal
blocks one is kept (Murota, Kanno, Kojima and Kojima, "A numerical algorithm for block-diagonal
decomposition of matrix *-algebras"). Eigenvectors are taken within each class of vertices, so they
are sparse. The blocks are orthogonal, so one product with a member serves them all.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from cdcs_py.base.arrays import Array, offsets
from cdcs_py.base.rounding import HALF_THE_DIGITS
from cdcs_py.chordal.components import components
from cdcs_py.presolve.symmetry.classes import Classes

# Eigenvalues that differ by less than this share of the largest are equal.
EQUAL = 1e-11
# A block is real, or complex and written as a real one. Those of quaternions and of spin factors
# are rare, and keep all their copies.
REAL, COMPLEX, WHOLE = range(3)


class Basis(NamedTuple):
    """`W` has a row for each position. Its columns are sorted by `block`, and so scaled that the
    diagonal blocks of `W' M W` have together the norm of M. `position` is one in each column."""

    W: sparse.csr_array
    block: Array
    position: Array
    is_complex: Array  # by block


class _Spaces:
    """The eigenspaces of a member in each class of vertices, within one of the components that have
    the class. A vector is given by its coordinates in the eigenvectors, the columns of `Q`."""

    def __init__(self, classes: Classes, member: Array) -> None:
        squares, entries = classes.squares, classes.entries
        label = entries.label[squares.diagonal]
        _, firsts, cell = np.unique(label, return_index=True, return_inverse=True)
        kept = squares.first == squares.first[firsts][cell]
        kept &= entries.sign[squares.diagonal] != 0
        sizes = np.bincount(cell, kept).astype(int)
        order = np.flatnonzero(kept)
        order = order[np.lexsort((cell[order], sizes[cell[order]]))]
        own = sizes[cell[order]]
        vectors, rows, is_new = [], [], []
        for size in np.unique(own):
            at = order[own == size].reshape(-1, size)
            values, Q = np.linalg.eigh(member[squares.place(at[:, :, None], at[:, None, :])])
            gaps = np.diff(values, prepend=-np.inf)
            is_new.append((gaps > EQUAL * abs(values).max(axis=1, keepdims=True)).ravel())
            vectors.append(Q.mT.ravel())
            rows.append(np.repeat(at, size, axis=0).ravel())
        compressed = np.concatenate(vectors), np.concatenate(rows), offsets(own)
        self.Q = sparse.csc_array(compressed, shape=(len(label), len(order)))
        self.space = np.cumsum(np.concatenate(is_new)) - 1
        self.dimensions = np.bincount(self.space)
        self.position = order[offsets(self.dimensions)[:-1]]
        self.repeats = (np.bincount(cell) / sizes.clip(1))[cell[self.position]]

    def dots(self, a: Array, b: Array) -> Array:
        return np.bincount(self.space, a * b)

    def units(self, vector: Array) -> Array:
        """Its part in each space, with a norm of 1 unless that is zero."""
        norms = np.sqrt(self.dots(vector, vector))
        return vector / np.where(norms > 0, norms, 1.0)[self.space]

    def image(self, member: sparse.csr_array, vector: Array) -> Array:
        return self.Q.T @ (member @ (self.Q @ vector))

    def rest(self, vector: Array, *units: Array) -> Array:
        """What is orthogonal to the units in each space, or zero if that is only rounding."""
        whole = self.dots(vector, vector)
        for unit in units:
            vector = vector - self.dots(vector, unit)[self.space] * unit
        return vector * (self.dots(vector, vector) > HALF_THE_DIGITS * whole)[self.space]

    def columns(self, vector: Array) -> sparse.csc_array:
        """Its parts, one for each space."""
        parts = vector, np.arange(len(vector)), offsets(self.dimensions)
        return self.Q @ sparse.csc_array(parts, shape=(len(vector), len(self.dimensions)))


def find_basis(classes: Classes, random: np.random.Generator) -> Basis:
    """A draw can be unlucky, so the caller tests the basis."""
    sizes = classes.entries.sizes

    def member() -> sparse.csr_array:
        values = random.uniform(1, 2, len(sizes)) * random.choice([-1, 1], len(sizes))
        return classes.squares.matrix(classes.entries.member(values / np.sqrt(sizes)))

    spaces, coupling = _Spaces(classes, member().data), member()
    space = spaces.space
    drawn = spaces.units(random.normal(size=len(space)))
    block = _blocks(spaces.columns(drawn), coupling)
    roots = np.unique(block, return_index=True)[1]
    in_root = (roots[block] == np.arange(len(block)))[space]

    def module(root: Array) -> Array:
        """A unit vector in each space, all in the copy that a vector in each root belongs to."""
        return spaces.units(np.where(in_root, root, spaces.image(coupling, root)))

    def escapes(rest: Array) -> Array:
        return np.bincount(block[space], abs(rest)) > 0

    root = drawn * in_root
    real = imaginary = module(root)
    rest = spaces.rest(spaces.image(member(), root) * ~in_root, real)
    field = 1 * escapes(rest)
    if field.any():
        imaginary = module(spaces.units(spaces.image(coupling, rest) * in_root))
        field += escapes(spaces.rest(spaces.image(member(), root) * ~in_root, real, imaginary))

    kinds = field[block]
    halves = np.flatnonzero(kinds != WHOLE), np.flatnonzero(kinds == COMPLEX)
    whole = np.flatnonzero(kinds[space] == WHOLE)
    parts = [spaces.columns(half)[:, own] for half, own in zip((real, imaginary), halves)]
    owner = np.concatenate([*halves, space[whole]])
    order = np.argsort(block[owner], kind="stable")
    owner = owner[order]
    copies = spaces.repeats * np.where(kinds == WHOLE, 1, spaces.dimensions / (1 + kinds))
    W = sparse.hstack([*parts, spaces.Q[:, whole]], format="csc")[:, order]
    W = sparse.csr_array(W @ sparse.diags_array(copies[owner] ** 0.25))
    return Basis(W, block[owner], spaces.position[owner], field == COMPLEX)


def _blocks(vectors: sparse.csc_array, member: sparse.csr_array) -> Array:
    """By space, its block, given a random vector in each."""
    couplings = (vectors.T @ (member @ vectors)).tocoo()
    is_coupled = abs(couplings.data) > HALF_THE_DIGITS * abs(member.data).max()
    ends = (end[is_coupled].astype(np.int64) for end in couplings.coords)
    return components(vectors.shape[1], *ends)
