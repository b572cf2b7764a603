"""Says in plain words what a run did."""

from __future__ import annotations

from typing import Any


def story(summary: dict[str, Any]) -> list[str]:
    """Return sentences on the run. Its warnings, which give causes and remedies, are shown beside them."""
    count, used = len(summary["frames"]), sum(frame["used"] for frame in summary["frames"])
    worth, alone, deblur = summary["frames_merged"], summary["fallback_share"], summary["deblur"]
    if count == 1:
        lines = ["This is a single frame, so it was only cleaned. A burst of eight gives far more."]
    else:
        lines = [f"{used} of {count} frames were used, and gave the light of {worth:.1f}."]
    if alone >= 0.02:
        lines.append(f"In {alone:.0%} of the photo the frames disagreed, so one frame stands alone there.")
    if deblur["applied"]:
        lines.append(f"Camera shake of about {deblur['blur_px'] or 0:.0f} pixels was undone.")
    if summary["imu"]["used"]:
        lines.append("The gyroscope helped to line the frames up.")
    if count > 1 and worth - 1 < (count - 1) / 2:
        lines.append(
            "To gain more, try another frame as the reference. Next time, hold the camera on one view, lock focus and"
            " exposure, and wait until the subject is still."
        )
    return lines
