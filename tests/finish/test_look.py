"""Each control of the look, on scenes whose colours are known."""

from dataclasses import replace

import cv2
import numpy as np
import pytest
import tifffile
from hypothesis import given, settings
from hypothesis import strategies as st

import capture_format
from burst.finish import Look, render
from burst.sensor import LinearImage
from capture_format import CaptureError

TUNGSTEN = np.array([1.845, 0.826, 0.233])  # CIE illuminant A, 2856 K, in linear sRGB
PATCHES = np.array([[0.4, 0.1, 0.08], [0.1, 0.3, 0.07], [0.08, 0.12, 0.4], [0.5, 0.45, 0.08], [0.35, 0.2, 0.14]])
CARD = np.s_[:40, :40]
RENDERED = {"transfer": "srgb", "neutral": (1.0, 1.0, 1.0), "srgb_from_balanced": np.eye(3)}
controls = st.fixed_dictionaries(dict.fromkeys(("contrast", "saturation", "shadows", "highlights"), st.floats(-1, 1)))


def chart():
    """A grey card, and five coloured patches of its size."""
    return np.vstack([[0.4] * 3, PATCHES]).reshape(2, 3, 3).repeat(40, 0).repeat(40, 1)


def lab(picture):
    return cv2.cvtColor(picture.astype(np.float32), cv2.COLOR_RGB2Lab)


def chroma(picture):
    return np.hypot(*np.moveaxis(lab(picture)[..., 1:], -1, 0)).mean()


@pytest.mark.parametrize("facts", [{}, RENDERED], ids=["raw", "rendered"])
@pytest.mark.parametrize(("balance", "most_chroma"), [(2856, 1.5), ("2856K", 1.5), ("auto", 4)])
def test_a_grey_card_under_tungsten_comes_out_grey(expose, facts, balance, most_chroma):
    photo = expose(0.5 * chart() * TUNGSTEN, **facts)
    assert chroma(render(photo, Look())[CARD]) > 30
    assert chroma(render(photo, Look(white_balance=balance))[CARD]) < most_chroma


def test_automatic_balance_leaves_a_meadow_green_and_its_path_grey(expose):
    meadow = PATCHES[1] * np.random.default_rng(0).uniform(0.5, 1.2, (120, 160, 1))
    meadow[CARD] = 0.3
    assert chroma(render(expose(meadow), Look(white_balance="auto"))[CARD]) < 3


def test_gains_multiply_the_balance_as_shot(expose):
    photo = expose(np.full((8, 8), 0.2), **RENDERED)
    np.testing.assert_allclose(render(photo, Look(linear=True, white_balance="1.5,1,0.5"))[4, 4], [0.3, 0.2, 0.1], 1e-5)


@pytest.mark.parametrize(("control", "dark", "bright"), [("contrast", -1, 1), ("shadows", 1, 0), ("highlights", 0, 1)])
@pytest.mark.parametrize("amount", [-1, 1])
def test_each_tone_control_moves_its_own_tones(expose, control, dark, bright, amount):
    photo = expose(np.array([[0.03, 0.6]]), **RENDERED)
    change = (render(photo, Look(**{control: amount})) - render(photo, Look()))[0, :, 1]
    np.testing.assert_array_equal(np.sign(change) * (abs(change) > 0.03), np.multiply(amount, [dark, bright]))


def test_saturation_goes_from_grey_to_richer(expose):
    grey, usual, rich = (chroma(render(expose(chart()), Look(saturation=amount))) for amount in (-1, 0, 1))
    assert grey < 0.3
    assert rich > 1.3 * usual


@given(controls)
@settings(max_examples=25, derandomize=True, deadline=None)
def test_hues_hold_and_nothing_halos_at_any_setting(expose, values):
    photo, plain = expose(chart(), **RENDERED), Look()
    before, after = render(photo, plain), render(photo, replace(plain, **values))
    patches = after.reshape(2, 40, 3, 40, 3)
    assert np.ptp(patches, (1, 3)).max() < 1e-5
    if values["saturation"] > -0.9:
        hues = [cv2.cvtColor(each[20::40, 20::40], cv2.COLOR_RGB2HSV)[..., 0].ravel()[1:] for each in (before, after)]
        np.testing.assert_allclose(*hues, atol=0.1)


def test_brighten_gives_dark_rendered_frames_an_exposure(expose, light):
    photo = expose(light / 30, **RENDERED)
    usual, bright = render(photo, Look()), render(photo, Look(brighten=True))
    assert usual.mean() < 0.08
    assert 0.25 < bright.mean() < 0.5
    assert (bright > 0.995).mean() < 0.02


@pytest.mark.parametrize(
    "bad", [{"contrast": 2}, {"shadows": np.nan}, {"white_balance": "warm"}, {"white_balance": 10}, {"quality": 0}]
)
def test_a_setting_out_of_range_is_refused(bad):
    with pytest.raises(CaptureError, match=next(iter(bad)).replace("_", " ")):
        Look(**bad)


@pytest.mark.parametrize(("shape_tag", "data_tag"), [(50937, 50938), (50981, 50982)], ids=["map", "look"])
def test_a_profile_table_turns_hues_as_it_says(expose, shape_tag, data_tag):
    def colours(change, light):
        tags = {shape_tag: (6, 2, 2), data_tag: change * 24}
        return render(expose(light, dng_tags=tags), Look(auto_exposure=False, sharpen=False))[20, 60]

    plain = render(expose(chart()), Look(auto_exposure=False, sharpen=False))[20, 60]
    np.testing.assert_allclose(colours((0, 1, 1), chart()), plain, atol=1e-3)
    np.testing.assert_allclose(colours((0, 1), chart()), plain, atol=1e-6)  # too short, and so left out
    assert np.ptp(colours((0, 0, 1), chart())) < 1e-3
    assert (plain.argmax(), colours((120, 1, 1), chart()).argmax()) == (0, 1)


def test_the_default_is_as_colourful_as_the_preview_in_a_real_dng(real):
    path = real / "single-files" / "sony-jpeg-xl-bayer.dng"
    with tifffile.TiffFile(path) as file:
        preview = file.pages.first.pages[1].asarray() / 255
    source = capture_format.read_image(path)
    sites = [cv2.resize(source.data[y::2, x::2], (756, 503), interpolation=cv2.INTER_AREA) for y, x in np.ndindex(2, 2)]
    light = (np.array([sites[source.cfa.index(c)] for c in range(3)], np.float32) - source.black[0]) / source.white
    photo = LinearImage(radiance=light, source=replace(source, crop=None))
    assert chroma(render(photo, Look())) == pytest.approx(chroma(preview), rel=0.1)
