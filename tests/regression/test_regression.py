"""Kernel regression against weighted least squares written out, and on planted images."""

import itertools

import cv2
import numpy as np
import pytest
from scipy import interpolate, ndimage

from burst.filters import bilateral
from burst.regression import (
    bilateral_regression,
    classic_regression,
    scattered_regression,
    steering_regression,
    upscale_image,
)
from burst.regression._engine import Fit, Samples, regress
from burst.regression._frames import steering_matrices_3d
from burst.regression._steering import steering_from_gradients, steering_matrices

_UPPER = [0, 0, 1, 0, 1, 2], [0, 1, 1, 2, 2, 2]


@pytest.mark.parametrize("order", [0, 1, 2])
@pytest.mark.parametrize("dimensions", [2, 3])
def test_the_fit_is_weighted_least_squares(order, dimensions):
    generator = np.random.default_rng(0)
    positions = generator.uniform(-2, 8, (dimensions, 900))
    positions[2:] = positions[2:] / 3 - 1
    values, reliability = generator.random((2, 900)), generator.uniform(0.2, 1, 900)
    roots = generator.normal(0, 0.3, (900, dimensions, dimensions)) + np.eye(dimensions)
    matrices = roots @ roots.swapaxes(1, 2)
    packed = matrices[:, *(index[: 3 * dimensions - 3] for index in _UPPER)].T
    xs, ys = np.array([1.2, 3.0, 4.7]), np.array([0.9, 5.4])
    got = regress(Samples(positions, values, packed, reliability), Fit(1.1, order, 2, ridge=0), xs, ys)
    for (i, y), (j, x) in itertools.product(enumerate(ys), enumerate(xs)):
        d = positions.T - [x, y, 0][:dimensions]
        root = np.exp(-np.einsum("ni,nij,nj->n", d, matrices, d) / (4 * 1.1**2)) * np.linalg.det(matrices) ** 0.25
        root *= reliability**0.5 * (np.abs(np.rint(positions[:2].T) - np.rint([x, y])).max(1) <= 2)
        powers = [p for n in range(order + 1) for p in itertools.combinations_with_replacement(range(dimensions), n)]
        design = np.stack([d[:, list(power)].prod(1) for power in powers], 1)
        expected = np.linalg.lstsq(design * root[:, None], values.T * root[:, None])[0][: 1 + dimensions]
        np.testing.assert_allclose(got[: len(expected), :, i, j], expected, atol=1e-4)


@pytest.mark.parametrize("alpha", [0, 0.3, 0.5])
def test_steering_matrices_are_the_angle_form(alpha):
    dx, dy = np.random.default_rng(0).normal(0, 0.05, (2, 5, 5)).astype(np.float32)
    dy += 2 * dx
    _, (s1, s2), (_, along) = np.linalg.svd(255 * np.stack([dx.ravel(), dy.ravel()], 1), full_matrices=False)
    angle, rho = np.arctan2(*along), (s1 + 1) / (s2 + 1)
    turn = np.array([[np.cos(angle), np.sin(angle)], [-np.sin(angle), np.cos(angle)]])
    expected = ((s1 * s2 + 0.01) / 25) ** alpha * turn @ np.diag([rho, 1 / rho]) @ turn.T
    got = steering_from_gradients(dx, dy, alpha=alpha)[:, 2, 2]
    np.testing.assert_allclose(got, expected.ravel()[[0, 1, 3]], rtol=2e-4)


def test_steering_matrices_do_not_show_their_bands(astronaut):
    image = astronaut[:150, 100:160, 1].copy()
    dx, dy = (ndimage.sobel(image, axis, mode="mirror") / 8 for axis in (1, 0))
    np.testing.assert_allclose(steering_matrices(image), steering_from_gradients(dx, dy), rtol=0.01, atol=0.01)


def test_space_time_kernels_lie_along_the_motion():
    dx, dy = np.random.default_rng(0).normal(0, 10, (2, 5, 5, 5))
    matrix = np.zeros((3, 3))
    matrix[_UPPER] = matrix.T[_UPPER] = steering_matrices_3d(np.stack([dx, dy, -0.4 * dx + 0.2 * dy]))[:, 2, 2, 2]
    longest = np.linalg.eigh(matrix)[1][:, 0]
    np.testing.assert_allclose(longest / longest[2], [0.4, -0.2, 1], atol=1e-6)


def test_order_zero_is_a_gaussian_blur_or_the_bilateral_filter(astronaut):
    image = astronaut[:20, 100:260]
    expected = ndimage.gaussian_filter(image[..., 0], 1.3, radius=4)
    got = classic_regression(image[..., 0], h=1.3, order=0, window=9)
    np.testing.assert_allclose(got[4:-4, 4:-4], expected[4:-4, 4:-4], atol=1e-5)
    expected = bilateral(image, sigma_color=0.1, sigma_spatial=1.3, win_size=9, channel_axis=-1)
    got = bilateral_regression(image, h=1.3, h_color=0.1, order=0, window=9, channel_axis=-1)
    np.testing.assert_allclose(got, expected, atol=1e-5)


@pytest.mark.parametrize("method", [classic_regression, bilateral_regression, steering_regression])
@pytest.mark.parametrize("scale", [1, 1.5, 3])
def test_a_quadratic_comes_back_at_the_right_places(method, scale):
    def surface(shape, factor):
        y, x = (np.indices(shape) + 0.5) / factor - 0.5
        return 0.2 + 0.01 * x - 0.004 * y + 2e-4 * x * y - 1e-4 * x * x

    got = method(surface((20, 50), 1), h=2, scale=scale, **({"h_color": 1} if method is bilateral_regression else {}))
    np.testing.assert_allclose(got, surface(got.shape, scale), atol=3e-4)


def test_steering_beats_classic_regression_on_noise(grey, noisy, rmse):
    image = noisy(grey, 0.1)
    classic = min(rmse(classic_regression(image, h=h), grey) for h in (1.4, 1.8, 2.2))
    assert rmse(steering_regression(image), grey) < 0.9 * classic


def test_steering_fills_gaps_better_than_triangles_and_ignores_what_is_in_them(grey, rmse):
    known = np.random.default_rng(0).random(grey.shape) < 0.15
    got = steering_regression(np.where(known, grey, np.nan), mask=known)
    triangles = interpolate.griddata(np.argwhere(known), grey[known], tuple(np.indices(grey.shape)))
    hull = np.isfinite(triangles)
    assert rmse(got[hull], grey[hull]) < rmse(triangles[hull], grey[hull])


def test_a_hole_wider_than_the_window_is_filled():
    known = np.ones((140, 140), bool)
    known[10:, 10:] = False
    np.testing.assert_allclose(steering_regression(np.full(known.shape, 0.4), mask=known, window=7), 0.4, atol=1e-3)


def test_the_l1_fit_beats_the_median_on_salt_and_pepper(grey, rmse):
    dice = np.random.default_rng(0).random(grey.shape)
    image = np.select([dice < 0.1, dice > 0.9], [0, 1], grey)
    assert rmse(steering_regression(image, robust=True), grey) < 0.8 * rmse(ndimage.median_filter(image, 3), grey)


@pytest.mark.parametrize("iterations", [0, 2])
def test_scattered_samples_give_back_their_surface(rmse, iterations):
    def surface(y, x):
        return np.stack([np.sin(y / 6) * np.cos(x / 9), np.cos(x / 7 + y / 11)], -1) / 3 + 0.5

    points = np.random.default_rng(0).uniform(-5, [35, 155], (4000, 2))
    got = scattered_regression(points, surface(*points.T), (30, 150), iterations=iterations)
    assert rmse(got, surface(*np.indices((30, 150)))) < 0.006


def test_enlarging_a_noisy_picture_beats_lanczos(colour, noisy, rmse):
    small = noisy(cv2.resize(colour, None, fx=0.5, fy=0.5, interpolation=cv2.INTER_AREA), 0.03)
    lanczos = cv2.resize(small, None, fx=2, fy=2, interpolation=cv2.INTER_LANCZOS4)
    assert rmse(upscale_image(small, channel_axis=-1), colour) < rmse(lanczos, colour)
