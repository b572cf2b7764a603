from functools import cache

import numpy as np
import pytest
from skimage import data

from burst._shared.srgb import encode
from burst.simulate import simulate


@pytest.fixture(scope="session")
def shoot():
    """A small shaken burst."""

    @cache
    def shot(**options):
        return simulate(data.astronaut()[:360], scene="shaken", **{"size": (288, 224), "seed": 1, **options})

    return shot


@pytest.fixture(scope="session")
def psnr():
    def score(image, truth, where=np.s_[20:-20, 20:-20]):
        error = encode(np.clip(image / 0.8, 0, 1)) - encode(np.clip(truth / 0.8, 0, 1))
        return -10 * np.log10(np.mean(error[where] ** 2))

    return score
