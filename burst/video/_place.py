"""Registers a Motion Photo's clip to its still. The clip is smaller, cropped, and rendered with another tone."""

from __future__ import annotations

from dataclasses import dataclass, field

import cv2
import numpy as np

from burst._shared import srgb
from burst.finish import TURNS
from burst.sensor import LinearImage
from burst.video._thumbnail import band, grey_thumbnail, shrunk
from capture_format import Burst, CaptureError, Pixels

_SEARCH_PX, _FLOW_PX, _FINE_PX = 192, 512, 768
_COVERS = np.geomspace(0.55, 1.45, 28)
"""The clip's longer side over the still's, in the scene."""
_LEAST_MATCH, _GOOD_MATCH = 0.5, 0.8
_MOST_TRIED_FRAMES = 9
_STOP = (cv2.TERM_CRITERIA_COUNT | cv2.TERM_CRITERIA_EPS, 25, 1e-5)
_MOST_COLOUR_SAMPLES = 20_000
_TONE_PX = 16


@dataclass(frozen=True, eq=False, kw_only=True)
class PlacedClip:
    """A merged clip in the still's view and colours, on a grid over the still that is about as fine as the clip."""

    values: np.ndarray = field(repr=False)
    """float32 (h, w, 3) after the sRGB curve, as is `still`."""
    still: np.ndarray = field(repr=False)
    """The still as it was stored, reduced to that grid."""
    seen: np.ndarray = field(repr=False)
    """Where the clip has pixels."""
    H_clip_from_still: np.ndarray


def nearest_frame(still: Pixels, clip: Burst, moment_s: float | None) -> int:
    """Return the clip's frame at the still's moment if that looks like it, or else the one that looks most like it.

    Phones misstate the moment, and a flash makes it matter.
    """
    view = grey_thumbnail(still, _SEARCH_PX)

    def score(index: int) -> float:
        try:
            frame = clip.frames[index].read()
        except CaptureError:
            return -1.0
        return _search(view, grey_thumbnail(frame, _SEARCH_PX), still.orientation, frame.orientation)[0]

    times_s = np.array([frame.video_ns for frame in clip.frames]) / 1e9
    if moment_s is not None and moment_s <= times_s[-1] + 0.1:
        stated = int(abs(times_s - moment_s).argmin())
        if score(stated) > _GOOD_MATCH:
            return stated
    return max(np.unique(np.linspace(0, len(times_s) - 1, _MOST_TRIED_FRAMES).round().astype(int)).tolist(), key=score)


def place_clip(clip: LinearImage, still: Pixels) -> PlacedClip | None:
    """Warp a merged clip onto its still, and give it the still's colours. Return None if it shows something else."""
    values = cv2.merge([srgb.encode(plane) for plane in clip.radiance])
    ours, theirs = grey_thumbnail(still, _FINE_PX), shrunk(values, _FINE_PX).mean(2)
    turns = still.orientation, clip.source.orientation
    score, unit_H = _search(shrunk(ours, _SEARCH_PX), shrunk(theirs, _SEARCH_PX), *turns)
    if score < _LEAST_MATCH:
        return None
    try:
        for longest_px in _SEARCH_PX, _FINE_PX // 2, _FINE_PX:
            unit_H = _refined(shrunk(ours, longest_px), shrunk(theirs, longest_px), unit_H)
    except cv2.error:  # It did not converge.
        return None
    H = _in_pixels(unit_H, still.data.shape, values.shape)
    factor = max(round(abs(np.linalg.det(H[:2, :2])) ** -0.5), 1)
    longest_px = -(-max(still.data.shape[:2]) // factor)
    small = cv2.merge([shrunk(each / np.float32(still.white), longest_px) for each in cv2.split(still.data)])

    # Rolling shutter, stabilisation and parallax leave a smooth flow on top of the homography.
    def sampled(clip: np.ndarray, still: np.ndarray, flow: np.ndarray | float) -> tuple[np.ndarray, np.ndarray]:
        grid = cv2.merge(np.meshgrid(*(np.arange(side, dtype=np.float32) for side in still.shape[1::-1])))
        return _sampled(clip, cv2.perspectiveTransform(grid + flow, _in_pixels(unit_H, still.shape, clip.shape)), still)

    rough = shrunk(small, _FLOW_PX)
    flow = _flow(rough, sampled(shrunk(values, _FLOW_PX), rough, 0)[0])
    placed, seen = sampled(values, small, cv2.resize(flow * np.float32(len(small) / len(rough)), small.shape[1::-1]))
    return PlacedClip(values=placed, still=small, seen=seen, H_clip_from_still=H) if seen.mean() > 0.1 else None


def _unit_from_pixel(shape: tuple[int, ...]) -> np.ndarray:
    """Return the map to coordinates that do not depend on a picture's size: 0 in the middle, the longer side 1 long."""
    height, width = shape[:2]
    return np.array([[1, 0, (1 - width) / 2], [0, 1, (1 - height) / 2], [0, 0, max(height, width)]]) / max(shape[:2])


def _in_pixels(unit_H: np.ndarray, still_shape: tuple[int, ...], clip_shape: tuple[int, ...]) -> np.ndarray:
    H = np.linalg.inv(_unit_from_pixel(clip_shape)) @ unit_H @ _unit_from_pixel(still_shape)
    return H / H[2, 2]


def _upright_from_stored(orientation: int) -> np.ndarray:
    flip_rows, flip_columns, transpose = TURNS[orientation]
    flips = np.diag([-1 if flip_columns else 1, -1 if flip_rows else 1, 1])
    return flips[[1, 0, 2]] if transpose else flips


def _search(still: np.ndarray, clip: np.ndarray, still_turn: int, clip_turn: int) -> tuple[float, np.ndarray]:
    """Look for the clip's middle in the still, at each zoom. Return the best correlation and its unit homography."""
    detail, (height, width) = band(still, 1, 5), still.shape
    top, left, best = height // 4, width // 4, (-1.0, np.eye(3))
    for mirror in 1, -1:  # Some phones mirror a selfie, but not its clip.
        turn = _upright_from_stored(clip_turn).T @ np.diag([mirror, 1, 1]) @ _upright_from_stored(still_turn)
        for cover in _COVERS:
            unit_H = turn @ np.diag([1 / cover, 1 / cover, 1])
            H, flags = _in_pixels(unit_H, still.shape, clip.shape), cv2.INTER_LINEAR | cv2.WARP_INVERSE_MAP
            view = cv2.warpPerspective(clip, H, (width, height), flags=flags, borderMode=cv2.BORDER_REPLICATE)
            middle = band(view, 1, 5)[top : height - top, left : width - left]
            _, score, _, (x, y) = cv2.minMaxLoc(cv2.matchTemplate(detail, middle, cv2.TM_CCOEFF_NORMED))
            if score > best[0] and middle.std() > 1e-5:
                shift = np.eye(3)
                shift[:2, 2] = np.array([left - x, top - y]) / max(height, width)
                best = score, unit_H @ shift
    return best


def _refined(still: np.ndarray, clip: np.ndarray, unit_H: np.ndarray) -> np.ndarray:
    H = _in_pixels(unit_H, still.shape, clip.shape).astype(np.float32)
    everywhere = np.ones(clip.shape, np.uint8)
    found = cv2.findTransformECC(band(still, 1, 8), band(clip, 1, 8), H, cv2.MOTION_HOMOGRAPHY, _STOP, everywhere, 1)
    return _unit_from_pixel(clip.shape) @ found[1] @ np.linalg.inv(_unit_from_pixel(still.shape))


def _flow(still: np.ndarray, clip: np.ndarray) -> np.ndarray:
    """Return a flow from the still to the clip, with so wide a window that it cannot follow noise."""
    first, second = (255 * cv2.cvtColor(image, cv2.COLOR_RGB2GRAY) for image in (still, clip))
    flow = np.zeros((*first.shape, 2), np.float32)
    return cv2.calcOpticalFlowFarneback(first, second, flow, 0.5, 3, 41, 2, 5, 1.1, cv2.OPTFLOW_FARNEBACK_GAUSSIAN)


def _sampled(clip: np.ndarray, places: np.ndarray, still: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the clip at `places` in the still's colours, or else the still itself; and where it is the clip."""
    seen = cv2.inRange(places, np.ones(2), np.array(clip.shape[1::-1]) - 2.0) > 0
    if not seen.any():
        return still, seen
    values = cv2.remap(clip, places, None, cv2.INTER_CUBIC, borderMode=cv2.BORDER_REFLECT)
    values = cv2.copyTo(_recoloured(values, still, seen), seen.view(np.uint8), still.copy())
    # What is left is the still's local tone mapping, which scales detail as it does the level.
    ours, theirs = (_smooth(image) + np.float32(0.05) for image in (values, still))
    return (values + np.float32(0.05)) * (theirs / np.maximum(ours, 0.02)) - np.float32(0.05), seen


def _recoloured(values: np.ndarray, still: np.ndarray, seen: np.ndarray) -> np.ndarray:
    """Fit each of the still's colours as a mix of the clip's and their squares, on means that hold little noise."""
    step = int(np.sqrt(seen.size / _MOST_COLOUR_SAMPLES)) + 1
    ours, theirs = (cv2.blur(image, (5, 5))[::step, ::step][seen[::step, ::step]] for image in (values, still))
    terms, weights = np.c_[ours, ours**2, np.ones(len(ours))], np.ones((len(ours), 1))
    for _ in range(3):  # Reweighting sets aside what has moved; the ridge keeps a grey scene's colours as they are.
        normal = (weights * terms).T @ terms + 1e-5 * (1 + weights.sum()) * np.eye(7)
        change = np.linalg.solve(normal, (weights * terms).T @ (theirs - ours))
        weights = 1 / (1 + np.square(ours + terms @ change - theirs).sum(1, keepdims=True) / 0.03**2)
    return values + cv2.transform(values, change[[0, 1, 2, 6]].T) + cv2.transform(values**2, change[3:6].T)


def _smooth(image: np.ndarray) -> np.ndarray:
    small = cv2.GaussianBlur(shrunk(image, max(image.shape[:2]) // 4), (0, 0), _TONE_PX / 4)
    return cv2.resize(small, image.shape[1::-1])
