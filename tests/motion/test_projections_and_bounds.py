import numpy as np
import pytest
from scipy import ndimage
from skimage import data

from burst.motion import barankin_bound, cramer_rao_bound, projection_filter_width, register_projections


@pytest.mark.parametrize("shift", [(0, 0), (7, -12), (-20, 3)])
def test_projections_find_a_planted_shift(astronaut, noisy, shift):
    scene = astronaut[..., 1]
    moved = np.roll(scene, shift, (0, 1))
    got = register_projections(noisy(scene[40:340, 40:440], 0.05), noisy(moved[40:340, 40:440], 0.05))
    assert tuple(got) == shift


def test_a_blank_image_has_not_moved():
    assert not register_projections(np.ones((40, 40)), np.ones((40, 40))).any()


def test_the_chosen_filter_cuts_the_error_in_heavy_noise(noisy):
    scene, sigma = data.grass()[:256, :256] / np.float32(255), 0.35
    width = projection_filter_width(scene, sigma=sigma)
    pairs = [(noisy(scene, sigma), noisy(scene, sigma)) for _ in range(60)]
    plain, filtered = (
        np.mean([register_projections(*pair, max_shift=5, width=w) ** 2 for pair in pairs]) for w in (1, width)
    )
    assert filtered < 0.7 * plain


@pytest.fixture
def smooth():
    return ndimage.gaussian_filter(np.random.default_rng(0).standard_normal((48, 64)), (3, 5), mode="wrap")


@pytest.mark.parametrize("projections", [False, True])
def test_least_squares_reaches_the_cramer_rao_bound(smooth, projections):
    sigma = 0.01
    differences = np.random.default_rng(1).normal(0, sigma * 2**0.5, (2000, *smooth.shape))
    ahead, behind = (
        [ndimage.shift(smooth, step * unit, mode="reflect") for unit in np.eye(2)] for step in (0.01, -0.01)
    )
    slopes = np.subtract(ahead, behind) / 0.02
    if projections:
        pairs = [(slopes[axis].sum(1 - axis), differences.sum(2 - axis)) for axis in (0, 1)]
        estimates = np.array([noise @ slope / (slope @ slope) for slope, noise in pairs])
    else:
        estimates = np.linalg.lstsq(slopes.reshape(2, -1).T, differences.reshape(2000, -1).T)[0]
    bound = cramer_rao_bound(smooth, sigma, projections=projections)
    np.testing.assert_allclose(estimates.var(1), np.diag(bound), rtol=0.12)
    np.testing.assert_allclose(
        cramer_rao_bound(smooth, sigma, projections=projections, noisy_reference=False), bound / 2
    )


def test_barankin_meets_cramer_rao_in_little_noise_and_never_falls_below(smooth):
    np.testing.assert_allclose(barankin_bound(smooth, 1e-4), cramer_rao_bound(smooth, 1e-4))
    for sigma in (0.1, 0.5, 5):
        assert np.linalg.eigvalsh(barankin_bound(smooth, sigma) - cramer_rao_bound(smooth, sigma)).min() > -1e-9


def test_barankin_is_its_equation_and_sees_a_repeating_pattern():
    y, x = np.indices((40, 120))
    envelope = np.exp(-(((x - 60) / 18) ** 2) - ((y - 20) / 6) ** 2)
    scene, sigma, trials = envelope * np.cos(2 * np.pi * x / 8), 1.5, np.array([[0, 8], [0, -8]])
    slopes = -np.reshape(np.gradient(scene), (2, -1)) / sigma
    changes = np.array([(np.roll(scene, trial, (0, 1)) - scene).ravel() for trial in trials]) / sigma
    inverse, a = np.linalg.inv(slopes @ slopes.T), slopes @ changes.T
    v = trials.T - inverse @ a
    expected = inverse + v @ np.linalg.inv(np.expm1(changes @ changes.T) - a.T @ inverse @ a) @ v.T
    got = barankin_bound(scene, sigma, trials=trials, noisy_reference=False)
    np.testing.assert_allclose(got, expected, rtol=1e-3, atol=1e-6)
    assert got[1, 1] > 2 * inverse[1, 1]


def test_stripes_say_nothing_about_a_shift_along_them():
    bound = cramer_rao_bound(np.tile(np.sin(np.arange(30.0)), (20, 1)), 0.1)
    assert bound[0, 0] == np.inf
    assert 0 < bound[1, 1] < 1e-3
