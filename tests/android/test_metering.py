"""The order of the app's requests for exposure, focus and white balance, on the JVM."""

import pytest


@pytest.fixture
def play(ask):
    """Check that each step, after those of `given`, causes just the calls that follow it in its tuple."""

    def play(*script, given=(), latency_frames=0):
        calls = ask("meter", latency_frames, *given, *(step for step, *_ in script))[len(given) :]
        assert [(step, *made) for (step, *_), made in zip(script, calls, strict=True)] == list(script)

    return play


def test_focus_and_white_balance_are_locked_before_exposure_turns_manual(play):
    play(
        ("manual 20 400", "auto"),
        ("searching",),
        ("converged", "auto locked", "focus in auto locked"),
        ("stale",),
        ("converged",),
        ("locked", "20 ms ISO 400 locked"),
        ("manual 10 800", "10 ms ISO 800 locked"),
        ("auto", "auto", "cancel in auto"),
    )


def test_a_manual_burst_focuses_afresh_in_automatic_exposure(play):
    play(
        ("press", "auto", "cancel in auto"),
        ("poll",),
        ("converged", "auto locked", "focus in auto locked"),
        ("poll",),
        ("locked", "20 ms ISO 400 locked"),
        ("poll", "burst 20 ms ISO 400 locked"),
        given=["manual 20 400", "converged", "locked"],
    )


@pytest.mark.parametrize(
    ("chosen", "preview", "burst"),
    [
        ("1000 100", "66 ms ISO 1500", "1000 ms ISO 100"),
        ("4000 6400", "66 ms ISO 3200", "1000 ms ISO 3200"),
        ("50 10", "50 ms ISO 50", "50 ms ISO 50"),
    ],
)
def test_the_preview_stays_live_and_the_burst_gets_the_whole_exposure(play, chosen, preview, burst):
    given = [f"manual {chosen}", "press", "converged"]
    play(("locked", f"{preview} locked"), ("poll", f"burst {burst} locked"), given=given)


@pytest.mark.parametrize(("stated", "frames"), [(2, 2), (-1, 4)])
def test_without_per_frame_control_the_burst_waits_for_its_exposure(play, stated, frames):
    play(
        ("locked", "1000 ms ISO 100 locked"),
        *[("poll",), ("locked",)] * frames,
        ("poll", "burst 1000 ms ISO 100 locked"),
        given=["manual 1000 100", "press", "converged"],
        latency_frames=stated,
    )


def test_a_tap_holds_for_one_capture_and_choices_wait_for_its_end(play):
    play(
        ("auto", "auto"),
        ("tap", "auto tapped"),
        ("converged", "focus in auto tapped"),
        ("press",),
        ("converged", "auto locked tapped"),
        ("manual 20 400",),
        ("tap",),
        ("locked",),
        ("poll", "burst auto locked tapped"),
        ("end", "auto", "cancel in auto"),
        ("converged", "auto locked", "focus in auto locked"),
        ("locked", "20 ms ISO 400 locked"),
    )


def test_a_camera_that_never_reports_a_lock_still_shoots(play):
    play(
        ("wait 1001",),
        ("poll", "auto locked", "focus in auto locked"),
        ("wait 2900",),
        ("poll",),
        ("wait 101",),
        ("poll",),
        ("poll", "burst auto locked"),
        given=["auto", "press"],
    )
