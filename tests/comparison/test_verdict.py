"""Each kind of damage is named, a rerun passes, and a truth tells better from worse."""

import math

import cv2
import numpy as np
import pytest

from burst._shared import srgb
from burst.comparison import Tolerances, compare_photos


def lit(photo, gains):
    return srgb.encode(srgb.decode(photo.clip(0, 1)) * np.float32(gains))


def patched(photo, patch, size_px=32):
    result, where = photo.copy(), np.s_[120 : 120 + size_px, 104 : 104 + size_px]
    result[where] = np.broadcast_to(patch, photo.shape)[where]
    return result


def as_jpeg(photo):
    codes = np.rint(255 * photo.clip(0, 1)).astype(np.uint8)
    return cv2.imdecode(cv2.imencode(".jpg", codes, [cv2.IMWRITE_JPEG_QUALITY, 95])[1], cv2.IMREAD_COLOR)


DAMAGE = {
    "softer": lambda photo, grain: cv2.GaussianBlur(photo, (0, 0), 0.7),
    "sharper": lambda photo, grain: 1.5 * photo - 0.5 * cv2.GaussianBlur(photo, (0, 0), 1),
    "noisier": lambda photo, grain: photo + grain,
    "a green cast": lambda photo, grain: lit(photo, (1, 1.02, 1)),
    "a blue cast": lambda photo, grain: photo * np.float32([1, 1, 1.02]),
    "darker": lambda photo, grain: lit(photo, 0.95),
    "less contrast": lambda photo, grain: 0.92 * (photo - photo.mean((0, 1))) + photo.mean((0, 1)),
    "paler": lambda photo, grain: 0.85 * photo + 0.15 * photo.mean(2, keepdims=True),
    "shifted 1.0 px right": lambda photo, grain: np.roll(photo, 1, 1),
    "a black patch at x 104, y 120": lambda photo, grain: patched(photo, 0),
    "a bright patch at x 104, y 120": lambda photo, grain: patched(photo, 1, size_px=4),
    "a changed patch": lambda photo, grain: patched(photo, cv2.GaussianBlur(photo, (0, 0), 1.5)),
    "a black photo": lambda photo, grain: 0 * photo,
    "another size: 318×256, was 320×256": lambda photo, grain: photo[:, 1:-1],
    "mirrored": lambda photo, grain: photo[:, ::-1],
}


@pytest.mark.parametrize("words", DAMAGE)
def test_damage_is_named(photo, grain, words):
    verdict = compare_photos(photo, DAMAGE[words](photo, grain))
    assert verdict.outcome == "different" and words in str(verdict)


@pytest.mark.parametrize("words", ["noisier", "a green cast", "darker", "shifted 1.0 px right", "a black photo"])
def test_one_cause_gets_one_name(photo, grain, words):
    assert len(compare_photos(photo, DAMAGE[words](photo, grain)).findings) == 1


def test_a_rerun_passes_though_it_rounds_otherwise(photo):
    again = photo + np.random.default_rng(1).normal(0, 0.2 / 255, photo.shape).astype(np.float32)
    assert str(compare_photos(photo, photo)) == "the same"
    assert str(compare_photos(as_jpeg(photo), as_jpeg(again))) == "the same"


def test_a_tolerance_turns_off_its_own_check(photo, grain):
    darker = DAMAGE["darker"](photo, grain)
    assert compare_photos(photo, darker, tolerances=Tolerances(cast_percent=math.inf)).regressions
    loose = Tolerances(brightness_percent=6, min_psnr_db=30, min_tile_psnr_db=30, delta_e=2)
    assert not compare_photos(photo, darker, tolerances=loose).regressions


def test_the_truth_tells_better_from_worse(clean, grain):
    noisy, cleaner = clean + 3 * grain, clean + grain
    verdict = compare_photos(noisy, cleaner, truth=clean)
    assert (verdict.outcome, verdict.regressions) == ("better", ())
    assert verdict.score.gain_db == pytest.approx(20 * math.log10(3), abs=0.2)
    assert compare_photos(cleaner, noisy, truth=clean).outcome == "worse"
    assert compare_photos(noisy, cleaner).outcome == "different"


@pytest.mark.parametrize(
    ("fault", "words"),
    [(lambda photo: lit(photo, (1.06, 1, 1)), "a red cast"), (lambda photo: patched(photo, 0, 8), "patch")],
)
def test_a_gain_elsewhere_excuses_no_fault(clean, grain, fault, words):
    verdict = compare_photos(clean + 5 * grain, fault(clean + grain), truth=clean)
    assert verdict.score.gain_db > 1 and words in " ".join(verdict.regressions)
