import numpy as np
import pytest
from skimage import data

import burst
from burst._shared.srgb import encode
from burst.simulate import simulate


@pytest.fixture(scope="session")
def shoot():
    """A small simulated burst of a photo that scikit-image ships."""

    def shoot(photo="astronaut", **options):
        return simulate(getattr(data, photo)(), **{"size": (320, 240), "exposure_ms": 4.0, **options})

    return shoot


@pytest.fixture(scope="session")
def merge():
    """Linear, aligned with frame 0 and not deblurred, so that it compares with the truth."""

    def merge(capture, **options):
        return burst.process(capture, **{"reference": 0, "linear": True, "deblur": "off", **options})

    return merge


@pytest.fixture(scope="session")
def psnr():
    """After the sRGB curve; inside a border, or under a mask."""

    def psnr(image, truth, mask=(slice(16, -16), slice(16, -16))):
        return -10 * np.log10(np.mean((encode(image.clip(0, 1)) - encode(truth.clip(0, 1)))[mask] ** 2))

    return psnr
