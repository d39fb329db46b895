"""Cones that the package does not know, defined here as docs/extending.md describes."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import sparse

import cdcs_py as cdcs
from cdcs_py.check import check_result
from cdcs_py.cones.block import BLOCKS, Block, Kind
from cdcs_py.cones.family import Family, FamilyScaling, Hessian
from cdcs_py.cones.product import FAMILIES
from cdcs_py.ipm.schur_work import can_follow
from cdcs_py.ipm.tiny import step as short_step
from cdcs_py.kernels.passes import Rows


class MaxNormCones(Family):
    """`x[0] >= max |x[1:]|`. It is not self-dual: its dual cone has `z[0] >= sum |z[1:]|`."""

    def projection(self, workers):
        def project(stack, out, accuracy):
            for start, stop in zip(self.starts, self.starts[1:]):
                head, tail = stack[start], stack[start + 1 : stop]
                largest = np.cumsum([head, *np.sort(abs(tail))[::-1]])
                out[start] = top = max((largest / np.arange(1, stop - start + 1)).max(), 0)
                out[start + 1 : stop] = tail.clip(-top, top)

        return project


class MaxNorm(Block):
    kind = 20


class WedgeScaling(FamilyScaling):
    """In the coordinates `x[0] +- x[1]`, a wedge is two nonnegative numbers."""

    factors = 1.0

    def sides(self, stack):
        return stack[self.span].reshape(-1, 2) @ [[1, 1], [1, -1]]

    def store(self, sides, out):
        out[self.span] = (sides @ [[0.5, 0.5], [0.5, -0.5]]).ravel()

    def update(self, u, v):
        a, b = self.sides(u), self.sides(v)
        if not ((a > 0).all() and (b > 0).all()):
            return False
        self.factors = self.factors * np.sqrt(b / a)
        self.store(np.sqrt(a * b), u)
        return True

    def forward(self, stack, out):
        self.store(self.factors * self.sides(stack), out)

    def metric(self, out):
        out[self.span] = (self.factors**2).ravel()

    def hessian(self, metric):
        dyads = sparse.block_diag([[[1, 1], [1, -1]]] * len(self.factors), format="csr")
        weighted = sparse.csr_array(dyads.multiply(np.sqrt(metric[self.span])))
        return Hessian(np.zeros(dyads.shape[0]), Rows.of(weighted.T), 0.5)

    def correction(self, point, target, du, dv, out):
        self.store((target - self.sides(du) * self.sides(dv)) / self.sides(point), out)

    def longest_step(self, point, direction, step):
        return 1 / max(1 / step, -(self.sides(direction) / self.sides(point)).min())


class Wedges(MaxNormCones):
    """`x[0] >= |x[1]|`, which is symmetric."""

    scaling = WedgeScaling


class Wedge(Block):
    kind = 21
    self_dual = True


class SlopedCones(Family):
    """Pairs with `x[0] >= slope * |x[1]|`. Each has a slope of its own."""

    def projection(self, workers):
        def project(stack, out, accuracy):
            pairs = stack[self.span].reshape(-1, 2)
            edges = np.c_[self.parameters, np.where(pairs[:, 1] < 0, -1, 1)]
            along = (np.vecdot(pairs, edges) / np.vecdot(edges, edges)).clip(0)
            inside = pairs[:, :1] >= edges[:, :1] * abs(pairs[:, 1:])
            out[self.span] = np.where(inside, pairs, along[:, None] * edges).ravel()

        return project


class Sloped(Block):
    kind = 22
    cone_order = 2
    has_parameter = True
    parameters = ()

    def __init__(self, slopes):
        super().__init__(2 * len(slopes))
        self.parameters = tuple(slopes)

    @classmethod
    def listed(cls, order, parameters):
        return cls(parameters)


@pytest.fixture(autouse=True)
def known(monkeypatch):
    """Steps 1 and 2. An enumeration has no public way to gain a member."""
    monkeypatch.setattr(Kind, "_member_names_", list(Kind._member_names_))
    for block, family in (MaxNorm, MaxNormCones), (Wedge, Wedges), (Sloped, SlopedCones):
        member = int.__new__(Kind, block.kind)
        member._name_ = block.__name__.upper()
        member._value_ = block.kind
        Kind._member_names_.append(member.name)
        monkeypatch.setitem(Kind._member_map_, member.name, member)
        monkeypatch.setitem(Kind._value2member_map_, member.value, member)
        monkeypatch.setitem(FAMILIES, member, family)
        monkeypatch.setitem(BLOCKS, member, block)
    assert max(Kind) is Kind(Sloped.kind)


PATH = np.eye(6, k=1) + np.eye(6, k=-1)
LOWEST = -2 * np.cos(np.pi / 7)  # its eigenvalue


def beside_a_matrix(block, a, head=np.inf):
    """Minimize `x[0] + <PATH, X>`, with `a . x[1:] = trace X = 1`, and `x[0] <= head`."""
    first = np.eye(block.order)[0]
    rows = [[np.append(0, a), -np.eye(6)], [None, np.eye(6)], [first, None]]
    bounds = {"lower": [0, 1, -np.inf], "upper": [0, 1, head]}
    return cdcs.Problem.from_matrices([first, PATH], rows, blocks=[block, cdcs.PSD(6)], **bounds)


@pytest.mark.parametrize("method", ["auto", "admm-primal", "admm-dual", "admm-consensus"])
@given(a=st.lists(st.sampled_from([-3, -0.5, 1, 2]), min_size=1, max_size=4))
@settings(max_examples=4)
def test_a_projection_is_enough_for_admm(method, a):
    problem = beside_a_matrix(MaxNorm(len(a) + 1), a)
    result = cdcs.solve(problem, method, 1e-6)
    assert result.status == "optimal"
    assert result.objective == pytest.approx(1 / np.abs(a).sum() + LOWEST, abs=1e-4)
    assert result.X[0][1:] == pytest.approx(np.sign(a) / np.abs(a).sum(), abs=1e-3)
    assert result.Z[0][0] >= abs(result.Z[0][1:]).sum() - 1e-12
    assert max(check_result(problem, result).errors) <= 1e-6


def test_a_certificate_lies_in_the_dual_cone():
    """The head must be 1 / 6. A ray in the cone itself would "prove" that 0.3 is too little."""
    assert cdcs.solve(beside_a_matrix(MaxNorm(4), [1, -2, 3], head=0.3)).status == "optimal"
    result = cdcs.solve(beside_a_matrix(MaxNorm(4), [1, -2, 3], head=0.1))
    assert result.status == "primal_infeasible"
    assert result.Z[0][0] >= abs(result.Z[0][1:]).sum() * (1 - 1e-9) > 0


def test_a_scaling_is_enough_for_the_schur_form():
    result = cdcs.solve(beside_a_matrix(Wedge(2), [-4]))
    assert (result.status, result.method) == ("optimal", "ipm")
    assert result.objective == pytest.approx(0.25 + LOWEST, abs=1e-6)
    assert result.iterations < 15


def test_a_new_cone_never_reaches_the_kernel_of_the_short_path(monkeypatch):
    monkeypatch.setattr(short_step, "update", lambda *_: pytest.fail("The kernel was called."))
    assert cdcs.solve(beside_a_matrix(Wedge(2), [-4]), "ipm").status == "optimal"
    with pytest.raises(pytest.fail.Exception):
        cdcs.solve(beside_a_matrix(cdcs.SecondOrder(2), [-4]), "ipm")


def test_only_a_symmetric_cone_takes_the_infeasible_start(monkeypatch):
    problem = beside_a_matrix(Wedge(2), [-4])
    assert can_follow(problem)
    monkeypatch.setattr(Wedges, "symmetric", False)
    assert not can_follow(problem)


def test_each_cone_gets_its_own_parameter():
    """With last numbers of 1, a pair costs its slope, and a triple `1 / (a^a (1 - a)^(1 - a))`."""
    blocks = [Sloped([2.0]), cdcs.Power([0.25]), Sloped([5.0, 3.0])]
    costs = [np.array([1, 0]), np.array([1, 1, 0]), np.array([1, 0, 1, 0])]
    rows = [np.split(np.eye(9)[last], [2, 5]) for last in (1, 4, 6, 8)]
    problem = cdcs.Problem.from_matrices(costs, rows, np.ones(4), blocks=blocks)
    result = cdcs.solve(problem, tol=1e-7)
    assert result.status == "optimal"
    assert [*result.X[0][::2], *result.X[2][::2]] == pytest.approx([2, 5, 3], abs=1e-4)
    assert result.objective == pytest.approx(10 + 1 / (0.25**0.25 * 0.75**0.75), abs=1e-4)
    assert problem.blocks[2].parameters == (5.0, 3.0)


@pytest.mark.parametrize(("block", "form"), [(MaxNorm(2), "auto"), (Wedge(2), "tree")])
def test_a_method_that_needs_more_than_the_cone_has_is_refused(block, form):
    with pytest.raises(cdcs.InputError, match="'ipm'.* does not apply"):
        cdcs.solve(beside_a_matrix(block, [1]), "ipm", normal_equations=form)


@pytest.mark.parametrize("name", ["p.dat-s", "p.mat"])
def test_a_format_without_the_cone_refuses_it(tmp_path, name):
    with pytest.raises(cdcs.InputError, match="cannot hold a MaxNorm block"):
        cdcs.write(beside_a_matrix(MaxNorm(3), [1, 2]), tmp_path / name)
    assert not list(tmp_path.iterdir())
