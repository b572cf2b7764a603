"""The camera's path."""

import numpy as np
from scipy.spatial.transform import Rotation

from burst.imu._path import rotations


def test_rotations_match_scipy():
    vectors = np.random.default_rng(0).standard_normal((20, 3)) * np.logspace(-9, 0, 20)[:, None]
    np.testing.assert_allclose(rotations(vectors), Rotation.from_rotvec(vectors).as_matrix(), atol=1e-12)
