"""The kernels of the Nesterov-Todd scaling, through `Scaling`, against the Jordan algebra."""

import numpy as np
import pytest

from cdcs_py.cones.product import Scaling
from cdcs_py.ipm.tree.weights import weighted_correction
from cdcs_py.kernels.box import Box
from cdcs_py.runtime.threads import Workers
from tests.packed import cliques_of, cones_of, pack, project, second_order_spans

CONES = {
    "vectors": cones_of(nonnegative=3, second_order=[1, 2, 5]),
    "real": cones_of([2] * 20 + [3, 7, 45]),
    "hermitian": cones_of([2, 2, 6, 43], hermitian=True),
}
pytestmark = pytest.mark.parametrize("cones", CONES.values(), ids=CONES)


def product(cones, a, b):
    lorentz = ((a[span], b[span]) for span in second_order_spans(cones))
    cliques = zip(cliques_of(cones, a), cliques_of(cones, b), cones.semidefinite.cliques.hermitian)
    return np.concatenate(
        [
            (a * b)[cones.scalars],
            *(np.append(p @ q, p[0] * q[1:] + q[0] * p[1:]) for p, q in lorentz),
            *(pack(P @ Q + Q @ P, hermitian) / 2 for P, Q, hermitian in cliques),
        ]
    )


def interior(cones, random):
    return project(cones, random.normal(size=cones.size)) + cones.identity() / 2


def inside(cones, stack):
    return np.allclose(project(cones, stack), stack, rtol=0, atol=1e-10)


def scaled(cones):
    random, scaling = np.random.default_rng(0), Scaling(cones, Workers(1))
    u, v = interior(cones, random), interior(cones, random)
    assert scaling.start(u.copy(), v.copy())
    return random, scaling, u, v


def test_the_pair_meets_at_one_point_before_and_after_a_move(cones):
    random, scaling, u, v = scaled(cones)
    for _ in range(3):
        np.testing.assert_allclose(scaling.forward(u.copy()), scaling.point, atol=1e-9)
        np.testing.assert_allclose(scaling.backward(scaling.point), v, atol=1e-9)
        a, b = random.normal(size=(2, cones.size))
        assert scaling.forward(a.copy()) @ b == pytest.approx(a @ scaling.backward(b))

        u, scaled_v = interior(cones, random), interior(cones, random)
        v, scaled_u = scaling.backward(scaled_v), scaling.forward(u.copy())
        assert inside(cones, scaled_u) and inside(cones, v)
        assert scaling.update(scaled_u, scaled_v)


def test_the_correction_solves_its_equation(cones):
    random, scaling, _, _ = scaled(cones)
    du, dv = random.normal(size=(2, cones.size))
    found = product(cones, scaling.point, scaling.correction(0.3, du, dv))
    np.testing.assert_allclose(found, 0.3 * cones.identity() - product(cones, du, dv), atol=1e-9)


def test_centering_pulls_the_eigenvalues_of_the_products_into_the_box(cones):
    random, scaling, _, _ = scaled(cones)
    (du, dv), box, e = random.normal(size=(2, cones.size)), Box(0.7, 0.3, 1.2), cones.identity()
    trial = product(cones, scaling.point + box.step * du, scaling.point + box.step * dv)
    above, far_above = (project(cones, trial - k * box.high * e) for k in (1, 2))
    expected = project(cones, box.low * e - trial) - above + far_above
    found = product(cones, scaling.point, scaling.centering(box, du, dv))
    np.testing.assert_allclose(found, expected, atol=1e-8)


def test_only_a_stiff_clique_aims_above_the_mean(cones):
    _, scaling, _, _ = scaled(cones)
    z, still, cliques = cones.identity(), np.zeros(cones.size), cones.semidefinite
    stiff = np.zeros(cones.size, dtype=bool)
    stiff[slice(*cliques.starts[:2]) if len(cliques.orders) else []] = True
    z[stiff] *= 1e4
    aims = product(cones, scaling.point, weighted_correction(cones, scaling, z, 1e-6, still, still))
    assert aims @ cones.identity() == pytest.approx(1e-6 * cones.degree, rel=0.02)
    assert ((aims > 1.001e-6) == (stiff & (z > 0))).all()


def test_the_longest_step_ends_near_the_boundary(cones):
    random, scaling, _, _ = scaled(cones)
    for _ in range(5):
        direction = 3 * random.normal(size=cones.size)
        step = scaling.longest_step(direction, 10.0)
        assert inside(cones, scaling.point + step * direction)
        assert not inside(cones, scaling.point + 1.1 * step * direction)
    assert scaling.longest_step(cones.identity(), 10.0) == 10.0


def test_a_point_outside_the_cones_is_refused(cones):
    u = cones.identity()
    u[-1] = -2.0
    assert not Scaling(cones, Workers(1)).start(u.copy(), cones.identity())
    assert not Scaling(cones, Workers(1)).start(cones.identity(), u)
