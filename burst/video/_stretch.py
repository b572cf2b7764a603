"""Chooses the part of a video to merge: a second or so that is sharp and shows one view."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, replace

import cv2
import numpy as np

from burst._shared.parallel import use_threads
from burst.video._thumbnail import band, grey_thumbnail, shrunk
from capture_format import Burst, CaptureError

_STRETCH_FRAMES = 31  # A codec carries its noise from frame to frame, so more add little.
_ALWAYS_WHOLE_FRAMES = 16
_MOST_WHOLE_FRAMES, _MOST_WHOLE_PIXELS = 120, 300e6
_MOST_PROBES = 12
_SHARPNESS_PX, _VIEW_PX = 960, 160
_MOST_DRIFT = 0.15  # of a side, from the middle frame
_LEAST_LIKENESS, _FEATURELESS = 0.6, 0.3
_MOST_MISSES = 2  # in a row; a flash or a jolt does not end a stretch
_BRISK_PAN = 0.01  # of the longer side per frame


@dataclass(frozen=True)
class Stretch:
    """Consecutive frames of a capture."""

    frames: range
    reference: int | None
    """The frame to align to, as an index in the whole capture; None leaves the choice to registration."""

    def of(self, capture: Burst) -> Burst:
        """Return these frames as a capture of their own."""
        return replace(capture, frames=capture.frames[self.frames.start : self.frames.stop], is_whole_video=False)


@use_threads()
def choose_stretch(
    capture: Burst, *, at_s: float | None = None, reference: int | None = None, most_frames: int = _STRETCH_FRAMES
) -> Stretch:
    """Choose the frames to merge: all of them, unless `at_s` is given or the capture is a video that is long or pans.

    The stretch then lies around `at_s` seconds, or the frame `reference`, or else the sharpest of a dozen moments. It
    has up to `most_frames`, and ends early at a cut or where the view has moved away.
    """
    count = len(capture.frames)
    whole = Stretch(range(count), reference)
    if at_s is not None:
        if reference is not None:
            raise CaptureError("--at", "names the reference, and so does --reference", "Leave one of the two out")
        reference = _frame_at(capture, at_s)
    elif not capture.is_whole_video or count <= min(_ALWAYS_WHOLE_FRAMES, most_frames):
        return whole
    elif reference is not None and reference not in whole.frames:
        return whole  # Decoding refuses it.
    elif most_frames >= _STRETCH_FRAMES and count <= most_merged(capture) and _holds_one_view(capture):
        return whole
    middle = _sharpest_moment(capture) if reference is None else reference
    first = max(min(middle - most_frames // 2, count - most_frames), 0)
    alike = _alike(capture, middle, range(first, min(first + most_frames, count)))
    return Stretch(range(_reach(alike, middle, -1), _reach(alike, middle, 1) + 1), reference)


def most_merged(capture: Burst) -> int:
    """Return how many frames `choose_stretch` can take at most, without reading any."""
    count = len(capture.frames)
    is_short = count <= _MOST_WHOLE_FRAMES and count * capture.width * capture.height <= _MOST_WHOLE_PIXELS
    return count if is_short or not capture.is_whole_video else min(count, _STRETCH_FRAMES)


def _frame_at(capture: Burst, at_s: float) -> int:
    """Count time as a player does. Frames that were taken out of their video count it from the first of them."""
    first = capture.frames[0]
    if first.video_ns is not None:
        times_s = np.array([frame.video_ns for frame in capture.frames]) / 1e9
    elif first.timestamp_ns is not None and len(capture.frames) > 1:
        times_s = np.array([(frame.timestamp_ns or 0) - first.timestamp_ns for frame in capture.frames]) / 1e9
    else:
        raise CaptureError(capture.name, "is not a video, so --at has no meaning", "Choose a frame with --reference N")
    period_s = float(np.diff(times_s).max(initial=0))
    if not max(times_s[0] - period_s, 0) <= at_s <= times_s[-1] + period_s + 1e-6:
        remedy = f"Give --at from {times_s[0]:.2f} to {times_s[-1]:.2f}"
        raise CaptureError(capture.name, f"has no frame at {at_s:g} s", remedy)
    return int(np.abs(times_s - at_s).argmin())


def _thumbnails(capture: Burst, indices: Iterable[int], longest_px: int) -> dict[int, np.ndarray]:
    """Read frames in rising order, which a video does fastest. Those that are damaged are missing."""
    thumbnails = {}
    for index in sorted({*indices} & {*range(len(capture.frames))}):
        try:
            thumbnails[index] = grey_thumbnail(capture.frames[index].read(), longest_px)
        except CaptureError:
            continue
    return thumbnails


def _holds_one_view(capture: Burst) -> bool:
    count = len(capture.frames)
    return all(_alike(capture, count // 2, np.linspace(0, count - 1, 9).round().astype(int).tolist()).values())


def _alike(capture: Burst, middle: int, indices: Iterable[int]) -> dict[int, bool]:
    """Tell for each readable frame whether it shows the middle one's view."""
    thumbnails = _thumbnails(capture, [*indices, middle - 1, middle, middle + 1], _VIEW_PX)
    views = {index: band(thumbnail, 1, 6) for index, thumbnail in thumbnails.items()}
    likeness = {index: _likeness(views[middle], view) if middle in views else 0 for index, view in views.items()}
    # The next frames show how much likeness the noise leaves.
    usual = max(likeness.get(middle - 1, 0), likeness.get(middle + 1, 0))
    least = _LEAST_LIKENESS * usual if usual > _FEATURELESS else -1
    return {index: likeness[index] >= least for index in indices if index in likeness}


def _likeness(first: np.ndarray, second: np.ndarray) -> float:
    """Return the best correlation of two views, within the drift that is allowed."""
    top, left = (int(_MOST_DRIFT * side) for side in first.shape)
    inner = first[top : first.shape[0] - top, left : first.shape[1] - left]
    return float(cv2.matchTemplate(second, inner, cv2.TM_CCOEFF_NORMED).max()) if inner.std() > 1e-5 else 0.0


def _reach(alike: dict[int, bool], middle: int, step: int) -> int:
    """Return the furthest frame in one direction that still belongs with the middle one."""
    last = index = middle
    while abs((index := index + step) - last) <= _MOST_MISSES + 1:
        last = index if alike.get(index) else last
    return last


def _sharpest_moment(capture: Burst) -> int:
    """Probe moments all over the video, and favour its middle a little."""
    count = len(capture.frames)
    probes = min(_MOST_PROBES, max(count // 8, 1))
    scores = {}
    for share in (np.arange(probes) + 0.5) / probes:
        index = int(share * count)
        frames = list(_thumbnails(capture, (index - 1, index, index + 1), _SHARPNESS_PX).values())
        scores[index] = max(map(_sharpness, frames, frames[1:]), default=0) * (1 - 0.1 * abs(share - 0.5))
    return max(scores, key=scores.__getitem__)


def _sharpness(first: np.ndarray, second: np.ndarray) -> float:
    """Score the fine detail that two frames share, which noise and moving subjects do not add to.

    It is taken along the direction that has least, as shake smears only one, and against the scene's own contrast.
    """
    coarse = [shrunk(frame, 2 * _VIEW_PX) for frame in (first, second)]
    window = cv2.createHanningWindow(coarse[0].shape[::-1], cv2.CV_32F)
    rough, _ = cv2.phaseCorrelate(band(coarse[0], 0.7, 8), band(coarse[1], 0.7, 8), window)
    dx, dy = np.nan_to_num(rough) * len(first) / len(coarse[0])
    back = np.array([[1, 0, -dx], [0, 1, -dy]])
    second = cv2.warpAffine(second, back, first.shape[::-1], flags=cv2.INTER_CUBIC, borderMode=cv2.BORDER_REFLECT)
    a, b = (np.reshape(np.gradient(band(frame, 0.7, 1.5)), (2, -1)) for frame in (first, second))
    shared = np.linalg.eigvalsh(a @ b.T + b @ a.T)[0] / a.size
    speed = np.hypot(dx, dy) / max(first.shape)
    return float(max(shared, 0) / (band(first, 3, 9).std() + 1e-3) / (1 + speed / _BRISK_PAN))
