"""Choices that are made again: the strength, and which frames count."""

import numpy as np
import pytest

import burst
from capture_format import CaptureError


@pytest.fixture(scope="module")
def capture(shoot):
    return shoot(size=(160, 128), frames=4).capture


@pytest.mark.parametrize("options", [{}, {"stack": "mean"}, {"deblur": "on"}], ids=str)
def test_another_strength_is_what_a_new_run_gives(capture, options):
    again = burst.process(capture, adjustable=True, **options).with_strength(0.3).with_strength(2)
    anew = burst.process(capture, strength=2, **options)
    np.testing.assert_array_equal(again.image, anew.image)
    assert again.summary["estimated_psnr_db"] == anew.summary["estimated_psnr_db"]


def test_an_ordinary_result_keeps_no_merge(capture):
    with pytest.raises(CaptureError, match="adjustable=True"):
        burst.process(capture).with_strength(2)


@pytest.mark.parametrize("leave_out", [[1], [0, 1, 3]])
def test_frames_are_left_out_and_the_others_keep_their_numbers(capture, leave_out):
    summary = burst.process(capture, leave_out=leave_out, reference=2, denoise="none").summary
    assert [index for index, frame in enumerate(summary["frames"]) if not frame["used"]] == leave_out
    assert summary["reference"] == 2


@pytest.mark.parametrize(("leave_out", "cause"), [([4], "no frame 4"), ([2], "its reference"), (range(4), "any frame")])
def test_leaving_out_too_much_is_refused(capture, leave_out, cause):
    with pytest.raises(CaptureError, match=cause):
        burst.process(capture, leave_out=leave_out, reference=2)
