"""What every public function promises about its arguments."""

import importlib
import inspect
import subprocess
import sys
from functools import partial

import numpy as np
import pytest

from burst import filters, motion, numerics, regression, restore

_SPREADS = {"sigma_color": 0.5, "sigma_spatial": 2}
_IMAGE_FILTERS = [
    partial(filters.bilateral, **_SPREADS),
    partial(filters.stochastic_bilateral, max_draws=32, rng=0, **_SPREADS),
    partial(filters.stochastic_nl_means, max_draws=32, rng=0, **_SPREADS),
    *map(partial, (filters.nl_means, filters.denoise_gdd, filters.denoise_hod, filters.denoise_xcd)),
    *map(partial, (regression.classic_regression, regression.bilateral_regression, regression.steering_regression)),
    partial(regression.upscale_image),
    partial(regression.deblur_btv, psf=np.ones((3, 3))),
    partial(regression.deblur_aktv, psf=np.ones((3, 3)), iterations=4),
]
_IMAGE = np.random.default_rng(0).integers(0, 256, (16, 19, 3), np.uint8)
_GREY = _IMAGE[..., 0] / 255
_CALLS = [
    *(partial(method, image=_GREY) for method in _IMAGE_FILTERS),
    partial(numerics.estimate_sigma, image=_GREY),
    partial(numerics.convolutional_distance, mask=_GREY),
    partial(regression.scattered_regression, points=_GREY[:, :2], values=_GREY[:, 0], shape=(3, 3)),
    partial(regression.upscale_video, video=_IMAGE.T / 255),
    partial(regression.deblur_space_time, video=_IMAGE.T / 255, exposure=2),
    partial(motion.register_projections, reference=_GREY, moving=_GREY),
    partial(motion.projection_filter_width, image=_GREY),
    partial(motion.cramer_rao_bound, image=_GREY, sigma=1),
    partial(motion.barankin_bound, image=_GREY, sigma=1),
    partial(restore.denoise_pair, first=_GREY, second=_GREY),
    partial(restore.denoise_triple, first=_GREY, second=_GREY, third=_GREY),
    partial(restore.noise2noise_variance, first=_GREY, second=_GREY),
    *(
        partial(score, denoised=_GREY, first=_GREY, second=_GREY)
        for score in (restore.noise2noise_mse, restore.noise2noise_ssim, restore.noise2noise_wssim)
    ),
]


def named(call):
    return call.func.__name__


@pytest.mark.parametrize("method", _IMAGE_FILTERS, ids=named)
def test_types_and_channel_axes_follow_scikit_image(method):
    def run(image, axis):
        result = method(image, channel_axis=axis)
        return getattr(result, "image", result)

    planes = np.ascontiguousarray(np.moveaxis(_IMAGE, -1, 0)) / np.float32(255)
    before = planes.copy()
    single, double = run(planes, 0), run(_IMAGE, -1)
    assert (single.dtype, double.dtype) == (np.float32, np.float64)
    np.testing.assert_array_equal(np.moveaxis(single, 0, -1), double)
    np.testing.assert_array_equal(planes, before)
    with pytest.raises(ValueError, match="channel_axis"):
        run(_IMAGE, None)
    with pytest.raises(ValueError, match="channel_axis"):
        run(_IMAGE, 3)


@pytest.mark.parametrize("call", _CALLS, ids=named)
def test_a_bad_argument_is_named(call):
    call()
    for name, parameter in inspect.signature(call).parameters.items():
        good = parameter.default
        if isinstance(good, np.ndarray):
            bad = [good * np.nan, good[:0], good * 1j] + ([good[0, 0]] if good.ndim > 1 and name != "denoised" else [])
        elif parameter.annotation.startswith(("float", "int")) and name != "channel_axis":
            bad = [-1, np.nan, "2"]
        else:
            bad = ["other"] if isinstance(good, str) else []
        for value in bad:
            with pytest.raises(ValueError, match=name):
                call(**{name: value})


def test_every_export_is_documented_and_checked():
    checked = {*map(named, _CALLS), "StochasticResult", "AlignedBurst", "register", "Denoised", "denoise"}
    for package in (filters, motion, numerics, regression, restore):
        for name in package.__all__:
            assert getattr(package, name).__doc__
            assert name in checked and name in dir(package)
    assert not hasattr(importlib.import_module("burst.filters"), "absent")


def test_importing_the_packages_loads_nothing_heavy():
    code = "import sys, burst.filters, burst.motion, burst.regression, burst.restore; print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout.split()
    assert not {"scipy", "numba", "cv2"} & set(loaded)
