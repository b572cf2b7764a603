import numpy as np
import pytest
from scipy import ndimage, special

from burst.numerics import convolutional_distance


def literal(mask, metric, method, smoothing, power=1):
    offsets = np.indices(mask.shape).reshape(mask.ndim, -1, 1) - np.argwhere(mask).T[:, None]
    d = metric(*offsets) ** power
    log_sum = special.logsumexp(-d / smoothing, axis=1)
    later = special.logsumexp(-d / (smoothing + 0.01), axis=1)
    value = {
        "log": -smoothing * log_sum,
        "softmin": (d * special.softmax(-d / smoothing, axis=1)).sum(1),
        "derivative": smoothing * (smoothing + 0.01) * (later - log_sum) / 0.01,
    }[method]
    return (np.maximum(value, 0) ** (1 / power)).reshape(mask.shape)


@pytest.fixture
def mask():
    """Most of the grid lies far beyond where one FFT convolution drowns in round-off."""
    mask = np.zeros((30, 90), bool)
    mask[:12, :14] = np.random.default_rng(0).random((12, 14)) < 0.2
    return mask


METHODS = ("log", "softmin", "derivative")


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(
    "metric",
    [np.hypot, lambda y, x: np.minimum(np.hypot(y, x), 20), lambda y, x: np.hypot(y + 0.8 * x, 0.8 * y + x) + (x > 0)],
)
def test_any_metric_matches_the_theorems(mask, method, metric):
    got = convolutional_distance(mask, method=method, metric=metric)
    np.testing.assert_allclose(got, literal(mask, metric, method, 0.35), atol=2e-3)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("power", [1, 2, 3])
def test_separable_forms_match_the_corollaries(method, power):
    mask, spacing = np.random.default_rng(power).random((6, 9, 40)) < 0.01, (2, 0.5, 1)

    def norm(*offsets):
        return np.linalg.norm([step * offset for step, offset in zip(spacing, offsets, strict=True)], power, axis=0)

    got = convolutional_distance(mask, method=method, metric=power, smoothing=0.8, spacing=spacing)
    np.testing.assert_allclose(got**power, literal(mask, norm, method, 0.8, power) ** power, atol=1e-5)


def test_little_smoothing_gives_the_exact_distance(mask):
    got = convolutional_distance(mask, smoothing=0.01)
    np.testing.assert_allclose(got, ndimage.distance_transform_edt(~mask), atol=1e-6)
    got = convolutional_distance(mask, metric=np.inf, smoothing=0.05)
    np.testing.assert_allclose(got, ndimage.distance_transform_cdt(~mask), atol=1e-4)
