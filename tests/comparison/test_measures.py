"""The figures against scikit-image's, and against what was planted."""

import cv2
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from PIL import Image
from scipy import ndimage
from skimage import color, metrics

from burst.comparison import compare_photos, difference_map
from burst.comparison._colour import ciede2000, lab
from capture_format import CaptureError


def test_psnr_and_ssim_are_the_usual_ones(clean, photo):
    other = cv2.GaussianBlur(photo, (0, 0), 1).clip(0, 1)
    difference, grey = compare_photos(clean, other).difference, [0.2126, 0.7152, 0.0722]
    assert difference.psnr_db == pytest.approx(metrics.peak_signal_noise_ratio(clean, other), abs=0.01)
    ssim = metrics.structural_similarity(clean @ grey, other @ grey, data_range=1, use_sample_covariance=False)
    assert difference.ssim == pytest.approx(ssim, abs=0.002)


def test_the_colour_difference_is_ciede2000():
    first, second = np.random.default_rng(0).random((2, 40, 50, 3))
    expected = color.deltaE_ciede2000(color.rgb2lab(first), color.rgb2lab(second))
    # Between opposite hues the formula jumps, so rounding decides.
    assert np.quantile(np.abs(ciede2000(lab(first), lab(second)) - expected), 0.995) < 0.05


@pytest.mark.parametrize("shift_px", [(0.4, -0.7), (-1, 0), (13, 6)])
def test_a_planted_shift_comes_back(photo, shift_px):
    moved = ndimage.shift(photo, (*shift_px[::-1], 0), mode="reflect")
    assert compare_photos(photo, moved).difference.shift_px == pytest.approx(shift_px, abs=0.08)


def test_planted_noise_comes_back(grain):
    difference = compare_photos(0.5 + grain, 0.5 + 2 * grain).difference
    assert (difference.old_noise, difference.new_noise) == pytest.approx((2, 4), rel=0.1)


@settings(max_examples=40, derandomize=True, deadline=None, database=None)
@given(st.integers(1, 70), st.integers(1, 70), st.sampled_from([np.uint8, np.uint16]), st.integers(0, 99))
def test_at_any_size_a_photo_is_itself_and_not_its_negative(height, width, dtype, seed):
    top = np.iinfo(dtype).max
    photo = np.random.default_rng(seed).integers(0, top // 3, (height, width, 3), dtype)
    assert compare_photos(photo, photo.copy()).outcome == "same"
    assert compare_photos(photo, top - photo).regressions


def test_files_are_compared_as_a_viewer_shows_them(photo, tmp_path):
    codes, exif = np.rint(255 * photo.clip(0, 1)).astype(np.uint8), Image.Exif()
    exif[0x0112] = 6
    Image.fromarray(np.rot90(codes)).save(tmp_path / "turned.png", exif=exif)
    cv2.imwrite(str(tmp_path / "deep.png"), codes[..., ::-1].astype(np.uint16) * 257)
    assert compare_photos(tmp_path / "turned.png", tmp_path / "deep.png").difference.psnr_db > 100


@pytest.mark.parametrize("bad", [np.zeros((4, 4, 2)), np.zeros((4, 4), int), np.full((4, 4), np.nan), np.zeros((0, 4))])
def test_what_is_no_photo_is_refused(photo, bad):
    with pytest.raises(CaptureError, match="photo"):
        compare_photos(photo, bad)


def test_one_wrong_pixel_shows_in_a_small_map(photo):
    other = photo.copy()
    other[101, 203] = 1 - other[101, 203].round()
    assert np.argwhere(difference_map(photo, other, longest_px=80).sum(2) > 100).tolist() == [[25, 50]]
