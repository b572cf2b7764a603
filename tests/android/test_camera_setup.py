"""The app's choice of lens, streams and buffers, on the JVM. `FakeCamera.lenses` describes the phone."""

import numpy as np
import pytest

GB = 10**9


def test_each_physical_camera_is_offered_once_and_opened_directly_if_it_can_be(ask):
    assert ask("lenses") == [
        ["Back 0, 24 mm, DNG", "0"],
        ["Back 3, wide 12 mm, DNG", "0"],
        ["Back 4, tele 96 mm, DNG", "0"],
        ["Front 1, JPEG", "1"],
        ["Back 2, 24 mm, DNG", "2"],
    ]


@pytest.mark.parametrize(("lens", "zoom_ratio", "x"), [(0, 1, 0.9), (3, 0.5, 0.9), (4, 1, 0.6)])
def test_a_wide_lens_is_not_cropped_and_a_tap_through_a_tele_lands_in_its_view(ask, lens, zoom_ratio, x):
    assert ask("aim", lens, 0.5, 0.9) == pytest.approx([zoom_ratio, x, 0.5])


@pytest.mark.parametrize(
    ("screen", "preview"), [((1440, 3120), "1440x1080"), ((720, 1600), "960x720"), ((200, 200), "320x240")]
)
def test_the_first_session_has_raw_frames_and_a_preview_of_guaranteed_size(ask, screen, preview):
    assert ask("setup", 0, *screen, 0) == [["0", "0", "raw", "4000x3000", preview], "started: "]


def test_refusals_lead_to_the_guaranteed_combinations_with_the_buffer_size_set_for_each(ask):
    *tried, outcome = ask("setup", 4, 1080, 2400, 99)
    assert tried == [
        ["0", lens, *frames, preview]
        for lens in "40"
        for frames in (("raw", "4000x3000"), ("jpeg", "3264x2448"))
        for preview in ("1440x1080", "640x480")
    ]
    assert outcome.startswith("failed: The phone refused even")


@pytest.mark.parametrize(
    ("refusals", "ending"), [(1, "started: "), (2, "JPEG frames from camera 4. "), (4, "DNG frames from camera 0. ")]
)
def test_the_user_is_told_when_the_frames_are_not_those_chosen(ask, refusals, ending):
    *tried, outcome = ask("setup", 4, 1080, 2400, refusals)
    assert len(tried) == refusals + 1 and outcome.endswith(ending)


@pytest.mark.parametrize(
    ("memory", "frame", "depth", "expected"),
    [(4 * GB, 24e6, 8, [12, True]), (4 * GB, 24e6, 0, [12, True]), (8 * GB, 100e6, 8, [10, False])],
)
def test_the_budget_counts_the_pipeline_that_prepare_fills(ask, memory, frame, depth, expected):
    assert ask("budget", memory, frame, depth) == expected


def test_buffers_take_an_eighth_of_the_memory_at_most(ask):
    rng = np.random.default_rng(0)
    for memory, frame, depth in rng.integers([2 * GB, 10**7, 1], [16 * GB, 10**8, 12], (200, 3)):
        slots, prepare = ask("budget", memory, frame, depth)
        assert 2 <= slots <= 16 and (slots + prepare * depth) * frame <= memory / 8
