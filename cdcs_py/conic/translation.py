"""From a cone program to a standard form, which the presolve takes on, and back."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
import scipy.sparse as sp

from cdcs_py.base.arrays import Array
from cdcs_py.conic.constraints import drop_implied_blocks, restore_hermitian
from cdcs_py.conic.forms import Answer, ConeProgram, UndoProgram
from cdcs_py.conic.ties import substitute_ties
from cdcs_py.presolve.form import FormAnswer, StandardForm, embed
from cdcs_py.presolve.stack import presolve_form
from cdcs_py.presolve.step import Options, Reduction


def without_repeats(program: ConeProgram) -> tuple[ConeProgram, UndoProgram]:
    """The program as its user has stated it, without what the modelling layer has repeated."""
    program, undo_hermitian = restore_hermitian(program)
    program, undo_implied = drop_implied_blocks(program)
    return program, lambda answer: undo_hermitian(undo_implied(answer))


def translate(program: ConeProgram, options: Options) -> Reduction:
    """Its undo returns an `Answer` to the program, with the `FormAnswer` that this is made of."""
    program, undo_ties = substitute_ties(program) if options.substitutes else (program, None)
    program, unconstrained, undo_release = _release_entries(program)
    form, undo_form = _standard_form(program, unconstrained)
    presolved = presolve_form(form, options)
    undo_presolve = presolved.undo

    def undo(claim: object) -> tuple[Answer, FormAnswer]:
        found = undo_presolve(claim)
        answer = undo_release(undo_form(found))
        return undo_ties(answer) if undo_ties else answer, found

    return presolved._replace(undo=undo)


def _release_entries(program: ConeProgram) -> tuple[ConeProgram, Array, UndoProgram]:
    """Empty the *unconstrained* entries of matrices, drop their variables, and return their mask.

    Such an entry holds a variable that occurs nowhere else.
    """
    G = program.G
    lone = np.flatnonzero((np.diff(G.indptr) == 1) & (program.c == 0))
    lone = lone[G.indices[G.indptr[lone]] >= program.layout.first_matrix]
    row, value = G.indices[G.indptr[lone]], G.data[G.indptr[lone]]
    unconstrained = np.zeros(program.layout.size, dtype=bool)
    unconstrained[row] = True
    others = np.delete(np.arange(len(program.c)), lone)
    rest = G[:, others]
    rest.data[unconstrained[rest.indices]] = 0
    rest.eliminate_zeros()

    def undo(answer: Answer) -> Answer:
        x = embed(answer.x, others, len(program.c))
        missing = answer.s - program.h - G @ x
        x[lone] = value * missing[row] / np.bincount(row, value**2)[row]
        return answer._replace(x=x)

    h = np.where(unconstrained, 0, program.h)
    return replace(program, G=rest, h=h, c=program.c[others]), unconstrained, undo


def _standard_form(
    program: ConeProgram, unconstrained: Array
) -> tuple[StandardForm, Callable[[FormAnswer], Answer]]:
    """Minimize `c.x` over x and the cones' s, subject to `s - G x = h`.

    An unconstrained entry is never mentioned, and one that is the constant zero is zeroed.
    """
    layout, variables, equalities = program.layout, len(program.c), program.layout.free
    stated = program.h != 0
    stated[program.G.indices] = True
    stated[: layout.first_matrix] = True
    rows = np.flatnonzero(stated)
    cones = layout.size - equalities
    places = np.arange(equalities, len(rows)), rows[equalities:] - equalities
    slacks = sp.csr_array((np.ones(len(rows) - equalities), places), shape=(len(rows), cones))
    form = StandardForm(
        layout.with_free(variables),
        sp.hstack([-program.G[rows].tocsr(), slacks], format="csr"),
        program.h[rows],
        np.pad(program.softness, (0, len(rows) - equalities)),
        np.concatenate([program.c, np.zeros(cones)]),
        program.offset,
        np.concatenate([np.zeros(variables, dtype=bool), ~(stated | unconstrained)[equalities:]]),
        name="CVXPY model",
    )

    def undo(answer: FormAnswer) -> Answer:
        s = np.concatenate([np.zeros(equalities), answer.v[variables:]])
        z = np.concatenate([-answer.y[:equalities], answer.w[variables:]])
        return Answer(answer.v[:variables], s, z, answer.weight)

    return form, undo
