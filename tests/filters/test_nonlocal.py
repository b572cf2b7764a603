"""The bilateral and non-local filters, exact and stochastic, against their equations."""

import numpy as np
import pytest
from numpy.lib.stride_tricks import sliding_window_view
from skimage.restoration import denoise_nl_means

from burst._shared.parallel import use_threads
from burst.filters import bilateral, nl_means, stochastic_bilateral, stochastic_nl_means


def literal(image, weight_of, side, reach, sigma_spatial=np.inf, patchwise=False, guide=None):
    """Every pixel's weighted mean of patches; `weight_of` takes the sum of squared differences."""

    def patches_of(source):
        padded = np.pad(source.astype(float), ((half, half), (half, half), (0, 0)), "reflect")
        return np.moveaxis(sliding_window_view(padded, (side, side), (0, 1)), 2, -1)

    half, (height, width) = side // 2, image.shape[:2]
    patches, compared = patches_of(image), patches_of(image if guide is None else guide)
    rows, columns = np.indices((height, width))
    total, count = np.zeros((2, height + 2 * half, width + 2 * half, image.shape[2]))
    for y, x in np.ndindex(height, width):
        near = slice(max(y - reach, 0), y + reach + 1), slice(max(x - reach, 0), x + reach + 1)
        weights = weight_of(((compared[near] - compared[y, x]) ** 2).sum((2, 3, 4)))
        weights *= np.exp(-((rows[near] - y) ** 2 + (columns[near] - x) ** 2) / (2 * sigma_spatial**2))
        estimate = np.tensordot(weights / weights.sum(), patches[near], 2)
        used = np.ones((side, side, 1)) if patchwise else np.pad([[1.0]], half)[..., None]
        total[y : y + side, x : x + side] += used * estimate
        count[y : y + side, x : x + side] += used
    core = slice(half, half + height), slice(half, half + width)
    return total[core] / count[core]


def gaussian(sigma):
    return lambda squares: np.exp(-squares / (2 * sigma**2))


@pytest.mark.parametrize("shape", [(9, 270, 1), (20, 35, 3), (7, 6, 31), (1, 1, 2)])
def test_bilateral_is_its_equation(shape):
    image = np.random.default_rng(0).random(shape)
    spread = 0.2 * shape[2] ** 0.5
    got = bilateral(image, sigma_color=spread, sigma_spatial=1.7, win_size=9, channel_axis=-1)
    np.testing.assert_allclose(got, literal(image, gaussian(spread), 1, 4, 1.7), atol=1e-5)


@pytest.mark.parametrize("patchwise", [False, True])
@pytest.mark.parametrize(("shape", "side"), [((12, 110, 1), 5), ((101, 9, 3), 3), ((4, 5, 2), 7), ((9, 8, 1), 1)])
def test_nl_means_is_its_equation(shape, side, patchwise):
    image = np.random.default_rng(0).random(shape)
    options = {"patch_size": side, "patch_distance": 3, "patchwise": patchwise, "sigma_spatial": 2.5}
    got = nl_means(image, sigma=0.2, h=0.3, channel_axis=-1, **options)

    def weight_of(squares):
        return np.exp(-np.maximum(squares / (side**2 * shape[2]) - 2 * 0.2**2, 0) / 0.3**2)

    np.testing.assert_allclose(got, literal(image, weight_of, side, 3, 2.5, patchwise), atol=2e-5)


def test_nl_means_denoises_as_well_as_scikit_image(colour, noisy, rmse):
    image = noisy(colour, 0.1)
    theirs = denoise_nl_means(image, patch_size=5, patch_distance=10, h=0.07, sigma=0.1, channel_axis=-1)
    assert rmse(nl_means(image, channel_axis=-1), colour) < 1.03 * rmse(theirs, colour)


@pytest.mark.parametrize("sobol", [False, True])
@pytest.mark.parametrize(("sigma_spatial", "tolerance"), [(1.5, 0.004), (7, 0.005), (7, 0.01)])
def test_stochastic_bilateral_stops_at_the_accuracy_asked_for(colour, rmse, sigma_spatial, tolerance, sobol):
    options = {"sigma_color": 0.2, "sigma_spatial": sigma_spatial, "channel_axis": -1}
    exact = bilateral(colour, **options)
    runs = [stochastic_bilateral(colour, tolerance=tolerance, sobol=sobol, rng=seed, **options) for seed in range(4)]
    error = np.mean([rmse(run.image, exact) for run in runs])
    assert error < 1.3 * tolerance
    assert np.mean([run.error for run in runs]) == pytest.approx(error, rel=0.4)
    assert runs[0].convolutions == 2 * runs[0].draws


def test_sobol_draws_converge_faster(colour, rmse):
    options = {"sigma_color": 0.2, "sigma_spatial": 5, "channel_axis": -1}
    exact = bilateral(colour, **options)
    plain, sobol = (
        rmse(stochastic_bilateral(colour, tolerance=0, max_draws=128, sobol=sobol, rng=0, **options).image, exact)
        for sobol in (False, True)
    )
    assert sobol < 0.6 * plain


@pytest.mark.parametrize("patchwise", [False, True])
def test_stochastic_nl_means_converges_to_its_own_exact_filter(colour, noisy, rmse, patchwise):
    image = noisy(colour[:30, :41], 0.05)
    options = {"sigma_color": 0.5, "sigma_spatial": 3, "tolerance": 0, "max_draws": 16384, "channel_axis": -1}
    got = stochastic_nl_means(image, patchwise=patchwise, rng=0, **options).image
    own, other = (literal(image, gaussian(0.5), 3, 9, 3, flag) for flag in (patchwise, not patchwise))
    assert rmse(got, own) < min(0.003, 0.5 * rmse(got, other))


def test_a_guide_supplies_the_weights(colour, rmse):
    image, guide = colour[:30, :40], colour[40:70, 50:90, 0]
    options = {"sigma_color": 0.1, "sigma_spatial": 3, "tolerance": 0, "max_draws": 256, "channel_axis": -1}
    run = stochastic_bilateral(image, guide=guide, rng=0, **options)
    assert rmse(run.image, literal(image, gaussian(0.1), 1, 9, 3, guide=guide[..., None])) < 0.002
    assert run.convolutions == 8 * 256


def test_tiles_join_and_threads_change_nothing(astronaut, rmse):
    image, options = astronaut[:40, :500], {"sigma_color": 0.2, "sigma_spatial": 4, "channel_axis": -1}
    results = []
    for threads in (1, 3):
        with use_threads(threads):
            results.append(stochastic_bilateral(image, tolerance=0.001, rng=5, **options).image)
    np.testing.assert_array_equal(*results)
    assert rmse(results[0][:, 246:254], bilateral(image, **options)[:, 246:254]) < 0.003
