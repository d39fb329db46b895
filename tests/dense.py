"""Recomputes a result's claim densely, with NumPy alone."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from cdcs_py.cones.block import Kind
from sdplib.triples import block_distance
from tests.packed import positive_part, second_order_projection

TRIPLES = Kind.EXPONENTIAL, Kind.POWER
ROUNDING = 3e-14  # of the terms, by which a step to a face may miss


def dense_data(problem):
    """For each block, an array whose index 0 is C and whose index i + 1 is row i."""
    data = []
    for k, block in enumerate(problem.blocks):
        row, _, i, j, value = (part[problem.entries.block == k] for part in problem.entries)
        array = np.zeros((problem.rows + 1, block.order, block.order), dtype=complex)
        array[row + 1, j, i] = np.conj(value)
        array[row + 1, i, j] = value
        array = array if block.kind == Kind.HERMITIAN else array.real
        data.append(array if block.is_matrix else np.einsum("rii->ri", array))
    return data


def _dense(part):
    part = part.to_sparse() if hasattr(part, "to_sparse") else part
    return part.toarray() if sparse.issparse(part) else part


def _apply(data, X):
    return sum(np.real(d.conj().reshape(len(d), -1) @ _dense(x).ravel()) for d, x in zip(data, X))


def _norm(parts):
    return np.sqrt(sum(np.linalg.norm(part) ** 2 for part in parts))


def _outside(block, part, dual):
    """The distance of a vector or a whole matrix from its cone."""
    if (kind := block.kind) in TRIPLES:
        return block_distance(block, part, dual)
    if kind == Kind.FREE:
        return np.linalg.norm(part) if dual else 0.0
    if kind == Kind.NONNEGATIVE:
        return np.linalg.norm(np.minimum(part, 0))
    if kind == Kind.SECOND_ORDER:
        return np.linalg.norm(part - second_order_projection(part))
    roots = np.sqrt(part.diagonal().real.clip(0))  # a huge entry would hide the small eigenvalues
    if roots.all() and np.linalg.eigvalsh(part / np.outer(roots, roots))[0] > ROUNDING:
        return 0.0
    return np.linalg.norm(positive_part(-part))


def _primal_distance(problem, X, left=None):
    distances = []
    for k, (block, part) in enumerate(zip(problem.blocks, X)):
        if not block.is_matrix:
            distances.append(_outside(block, part * (left[k] if left else 1), False))
            continue
        tree, matrix = part.tree, _dense(part) * (left[k] if left else 1)
        for start, stop in zip(tree.starts, tree.starts[1:]):
            clique = tree.order[tree.members[start:stop]]
            distances.append(_outside(block, matrix[np.ix_(clique, clique)], False))
    return np.linalg.norm(distances)


def _dual_residual(problem, data, weights, Z):
    """The norm of s * (weights . data) - Z, after checking that Z is in the dual cones."""
    Z = [_dense(part) for part in Z]
    for block, part in zip(problem.blocks, Z):
        assert _outside(block, part, True) <= 1e-12 * _norm(Z) + 1e-300
    return _norm(problem.sign * np.tensordot(weights, d, 1) - z for d, z in zip(data, Z))


def _bound(problem, y):
    selected = np.where(problem.sign * y > 0, problem.lower, problem.upper)[y != 0]
    assert np.isfinite(selected).all()
    return y[y != 0] @ selected


def _step_parts(problem, data, step):
    """Its matrix by block and what it gains, each with the sizes of its terms."""
    if step.side == "primal":
        y = step.y
        assert not y[np.isfinite(problem.weights)].any()
        parts = [-problem.sign * np.tensordot(y, d[1:], 1) for d in data]
        terms = [np.tensordot(abs(y), abs(d[1:]), 1) for d in data]
        sides = np.where(problem.sign * y > 0, problem.lower, problem.upper)[y != 0]
        noise = abs(np.clip(0, problem.lower, problem.upper)).max() / 30  # 1e-15 of it is rounding
        return parts, terms, problem.sign * y[y != 0] @ sides, abs(y[y != 0]) @ (abs(sides) + noise)
    whole, starts = step.X.toarray(), problem.blocks.starts
    parts = [whole[a:b, a:b] for a, b in zip(starts, starts[1:])]
    parts = [X if block.is_matrix else X.diagonal().real for block, X in zip(problem.blocks, parts)]
    (cost, *values), (size, *sizes) = _apply(data, parts), _apply(map(abs, data), map(abs, parts))
    blocked = np.isfinite(np.where(np.array(values) > 0, problem.upper, problem.lower))
    assert (np.abs(values) * blocked * (problem.weights > 0) <= ROUNDING * np.array(sizes)).all()
    return parts, list(map(abs, parts)), -problem.sign * cost, size


def left_by(problem, steps):
    """By block, a mask of the entries that the steps leave in the cones. Each step must hold."""
    data = dense_data(problem)
    left = [np.ones(d.shape[1:], dtype=bool) for d in data]
    for step in steps:
        parts, terms, gain, size = _step_parts(problem, data, step)
        assert np.isfinite(gain) and gain >= -ROUNDING * size
        for k, (block, part) in enumerate(zip(problem.blocks, parts)):
            if block.kind == Kind.FREE and step.side == "dual":
                continue
            is_signed = block.is_matrix or block.kind == Kind.NONNEGATIVE
            diagonal = np.eye(block.order, dtype=bool) if block.is_matrix else is_signed
            misses = np.where(diagonal, -part.real, abs(part))
            assert (misses <= ROUNDING * terms[k])[left[k]].all()
            positive = diagonal & (part.real > 1e-8 * terms[k])
            stays = ~(positive.diagonal() if block.is_matrix else positive)
            left[k] &= np.outer(stays, stays) if block.is_matrix else stays
    return left


def _data_on_face(problem, result):
    """Where a result's primal steps prove X zero, it must be, and the data do not count."""
    data = dense_data(problem)
    if not result.face or result.status == "dual_infeasible":
        return data
    assert {step.side for step in result.face} == {"primal"}
    left = left_by(problem, result.face)
    assert not any(_dense(X)[~own].any() for X, own in zip(result.X, left))
    return [d * own for d, own in zip(data, left)]


def errors(problem, result):
    """The three errors and the two objectives."""
    data = _data_on_face(problem, result)
    p, *values = _apply(data, result.X)
    b, d = np.clip(values, problem.lower, problem.upper), _bound(problem, result.y)
    squared, y, w = np.isfinite(problem.weights), result.y, problem.weights
    assert not y[w == 0].any()
    p += problem.sign * w[squared] @ (values - b)[squared] ** 2 / 2
    d -= problem.sign * (y[w > 0] ** 2 / w[w > 0]).sum() / 2
    b = np.where(squared, values, b)
    cost = max(_norm(d[0] for d in data), _norm(np.tensordot(y * squared, d[1:], 1) for d in data))
    primal = np.hypot(np.linalg.norm(values - b), _primal_distance(problem, result.X))
    dual = _dual_residual(problem, data, np.append(1, -result.y), result.Z)
    return (
        primal / (1 + np.linalg.norm(b)),
        dual / (1 + cost),
        abs(p - d) / (1 + abs(p) + abs(d)),
    ), (p + problem.offset, d + problem.offset)


def assert_optimal(problem, result):
    assert result.status == "optimal", result
    assert_honest(problem, result)


def assert_honest(problem, result):
    """Whatever the status claims must hold."""
    data = _data_on_face(problem, result)
    norms = np.sqrt(sum((abs(d.reshape(len(d), -1)) ** 2).sum(axis=1) for d in data))
    if result.status == "primal_infeasible":
        y, Z = result.certificate.y, result.certificate.Z
        assert abs(problem.sign * _bound(problem, y) - 1) < 1e-6
        assert not y[np.isfinite(problem.weights)].any()
        weights, allowed = np.append(0, -y), 1e-7 * (abs(y) @ norms[1:])
        if result.face and _dual_residual(problem, data, weights, Z) > allowed:
            assert_honest(problem, replace(result, face=None))  # Z is the whole problem's
            parts = (problem.sign * np.tensordot(weights, d, 1) for d in data)
            assert _norm(_outside(*pair, True) for pair in zip(problem.blocks, parts)) <= allowed
        else:
            assert _dual_residual(problem, data, weights, Z) <= allowed
    elif result.status == "dual_infeasible":
        X = result.certificate.X
        p, *values = _apply(data, X)
        assert abs(problem.sign * p + 1) < 1e-6
        size = _norm(map(_dense, X))
        assert all(step.side == "dual" for step in result.certificate.steps)
        left = left_by(problem, result.certificate.steps)
        assert _primal_distance(problem, X, left) <= 1e-7 * size
        blocked = np.isfinite(np.where(np.array(values) > 0, problem.upper, problem.lower))
        blocked &= problem.weights > 0
        assert (np.abs(values) * blocked <= 1e-7 * size * norms[1:]).all()
    else:
        true, objectives = errors(problem, result)
        reported = result.objective, result.dual_objective
        np.testing.assert_allclose(reported, objectives, rtol=1e-7, atol=1e-7 * max(1, norms[0]))
        if result.status == "optimal":
            assert max(true) <= result.tol * (1 + 1e-3), (true, result)
        else:
            # Where the objective's terms cancel, no two sums of them agree beyond their rounding.
            terms = norms[0] * _norm(map(_dense, result.X))
            rounding = np.finfo(float).eps * terms / (1 + abs(objectives[0] - problem.offset))
            np.testing.assert_allclose(result.errors[:2], true[:2], rtol=1e-2, atol=1e-7)
            np.testing.assert_allclose(result.errors[2], true[2], rtol=1e-2, atol=1e-7 + rounding)
