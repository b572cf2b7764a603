"""Flow fields."""

import numpy as np
import pytest
from scipy import ndimage

from burst.motion._flow import FlowField

SEEDS = range(4)


@pytest.mark.parametrize("seed", SEEDS)
def test_flow_is_bilinear_between_nodes_and_constant_beyond(seed):
    nodes = np.random.default_rng(seed).standard_normal((2, 5, 7), np.float32)
    y, x = (np.mgrid[:30, :40] * 1.5 + np.array([-9.0, -12.5])[:, None, None] + 4) / 8
    expected = [ndimage.map_coordinates(plane, [y, x], order=1, mode="nearest") for plane in nodes]
    np.testing.assert_allclose(FlowField(-4, 8, nodes).sampled(-12.5, -9, 1.5, (30, 40)), expected, atol=1e-5)
