import numpy as np
import pytest

from burst.sensor import LinearImage
from capture_format import Pixels

NEUTRAL = (0.5, 1.0, 0.65)
MATRIX = np.array([[1.7, -0.55, -0.15], [-0.2, 1.5, -0.3], [0.05, -0.65, 1.6]])


@pytest.fixture(scope="session")
def expose():
    """A photo of linear sRGB light, (H, W, 3) or grey (H, W), as a sensor that clips would record it."""

    def expose(light, *, noise_sigma=0.002, clip_level=1.0, scale=1, gravity_cam=None, **facts):
        light = np.broadcast_to(np.atleast_3d(light), (*light.shape[:2], 3))
        facts = {"transfer": "linear", "neutral": NEUTRAL, "srgb_from_balanced": MATRIX} | facts
        camera = light @ np.linalg.inv(facts["srgb_from_balanced"]).T * facts["neutral"]
        radiance = np.moveaxis(np.minimum(camera, clip_level), -1, 0).astype(np.float32)
        source = Pixels(data=np.empty((0, 0)), **facts)
        return LinearImage(
            radiance=radiance,
            source=source,
            noise_sigma=noise_sigma,
            clip_level=clip_level,
            scale=scale,
            gravity_cam=gravity_cam,
        )

    return expose


@pytest.fixture(scope="session")
def light():
    """A real photo as linear light."""
    from skimage import data

    return 0.8 * (data.coffee()[::2, ::2] / 255) ** 2.2
