import numpy as np
import pytest
from skimage import data


@pytest.fixture(scope="session")
def clean():
    return data.astronaut()[:256, 96:416].astype(np.float32) / 255


@pytest.fixture(scope="session")
def grain(clean):
    return np.random.default_rng(0).normal(0, 2 / 255, clean.shape).astype(np.float32)


@pytest.fixture(scope="session")
def photo(clean, grain):
    return clean + grain
