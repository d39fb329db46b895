"""A table of blocks carries the parameters of its cones along."""

import numpy as np
import pytest

from cdcs_py import PSD, Exponential, Free, Power, SecondOrder
from cdcs_py.cones.block import ConeTable
from cdcs_py.cones.vectors import project_vectors
from cdcs_py.problem import Blocks
from sdplib.triples import triple_distance

LISTED = [Power([0.1, 0.2]), PSD(2), Exponential(2), Free(1), Power([0.7]), SecondOrder(2)]
BLOCKS = Blocks.of(LISTED)
PACKED = ConeTable(BLOCKS.kinds, BLOCKS.orders, BLOCKS.parameters)


def test_blocks_can_be_chosen_resized_and_joined():
    assert BLOCKS.take(np.array([4, 1, 0, 4])) == [LISTED[k] for k in (4, 1, 0, 4)]
    assert BLOCKS.take(np.arange(6) > 0) == LISTED[1:]
    assert BLOCKS.take(np.array([1, 4]), np.array([5, 3])) == [PSD(5), Power([0.7])]
    assert BLOCKS.with_orders(BLOCKS.orders + BLOCKS.is_free)[3:5] == [Free(2), Power([0.7])]
    assert Blocks.joined(BLOCKS.take(np.array([4])), PACKED) == [LISTED[4], *LISTED]


def test_a_block_can_lose_some_of_its_cones():
    kept = np.repeat([0, 1, 1, 0, 1, 0, 0, 1, 0], [3, 3, 1, 1, 3, 3, 1, 3, 2]) > 0
    assert BLOCKS.restricted(kept) == [Power([0.2]), PSD(1), Exponential(1), Power([0.7])]


@pytest.mark.parametrize("table", [BLOCKS, PACKED], ids=["by vertex", "packed"])
def test_projections_and_their_images_satisfy_moreaus_decomposition(table):
    """`v = P(v) - z` with z in the dual cone, so z is the image of a point in the cone."""
    vector = np.random.default_rng(0).normal(size=table.starts[-1])
    nearest = project_vectors(table, vector, table.is_vector_cone)
    z = nearest - vector
    back = table.onto_duals(inverse=True) @ z
    np.testing.assert_allclose(table.onto_duals() @ back, z, atol=1e-12)
    assert z @ nearest == pytest.approx(0, abs=1e-9)
    assert not z[table.starts[1] : table.starts[2]].any()
    for point in nearest, back:
        assert point[-2] >= abs(point[-1]) - 1e-12
        for block, cone, alpha in (0, 0, 0.1), (0, 1, 0.2), (2, 0, None), (2, 1, None), (4, 0, 0.7):
            assert triple_distance(point[table.starts[block] + 3 * cone :][:3], alpha, False) < 1e-7
