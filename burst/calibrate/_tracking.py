"""Follows corners through a short run of frames. The gyro takes no part, so the tracks can judge it."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import cv2
import numpy as np

from burst._shared.jit import inline, jit
from burst._shared.parallel import parallel_map
from burst.motion import SqrtTransform, light_levels, match
from burst.sensor import DecodedFrame, grey

_CORNERS = 300
_FULL_SIZE_UP_TO = 1e6
_STEPS = np.arange(-6, 7) * 1.6
_GRID = np.stack(np.meshgrid(_STEPS, _STEPS), -1).reshape(-1, 2)
_MARGIN = 13
_FLOOR_PX = 0.01  # aliasing moves a corner by about this, however clean the frames


@dataclass(frozen=True, eq=False)
class Corners:
    """Positions are in pixels of the frames."""

    reference: int
    positions: np.ndarray
    """(frames, corners, 2)."""
    seen: np.ndarray
    """(frames, corners)."""
    axes: np.ndarray
    """(corners, 2, 2): each row is a direction in which a corner's error is independent of the other's."""
    variance: np.ndarray
    """(corners, 2) along `axes`, up to a common factor."""

    def moved(self, points: np.ndarray, frame: int) -> np.ndarray | None:
        """Return where the reference's `points` lie in a frame, by a smooth flow that most corners agree on."""
        start, end = self.positions[[self.reference, frame]][:, self.seen[frame]]
        if len(start) < 8:
            return None
        centre, spread = start.mean(0), start.std(0) + 1
        degree = 3 if len(start) > 60 else 2 if len(start) > 24 else 1

        def powers(at: np.ndarray) -> np.ndarray:
            x, y = ((at - centre) / spread).T
            return np.column_stack([x**i * y**j for i in range(degree + 1) for j in range(degree + 1 - i)])

        columns, flow = powers(start), end - start
        misfit = np.linalg.norm(flow - np.median(flow, 0), axis=1)
        for _ in range(8):
            weight = 1 / (1 + (misfit / (2 * np.median(misfit) + 0.02)) ** 2)[:, None]
            terms = np.linalg.lstsq(columns * weight, flow * weight, rcond=None)[0]
            misfit = np.linalg.norm(flow - columns @ terms, axis=1)
        return points + powers(points) @ terms


def follow(decoded_frames: Sequence[DecodedFrame]) -> Corners:
    """Track corners through a run of frames.

    Each frame is matched with the middle one, so errors do not add up along the run.
    """
    reference, (images, factor) = len(decoded_frames) // 2, _images(decoded_frames)
    points = _corners(images[reference])
    if len(points) < 8:
        nothing = np.zeros((len(decoded_frames), 0, 2))
        return Corners(reference, nothing, nothing[..., 0] > 0, np.zeros((0, 2, 2)), np.zeros((0, 2)))
    template = _patches(images[reference], points, np.tile(np.eye(2), (len(points), 1, 1)))
    guesses = _chained(images, points, reference)
    matches = parallel_map(lambda frame: _matched(images[frame], template, *guesses[frame]), range(len(images)))
    positions, seen, tensor, misfit = (np.array(values) for values in zip(*matches, strict=True))

    others = seen & (np.arange(len(decoded_frames)) != reference)[:, None]
    count = np.maximum(others.sum(0), 1)
    strengths, axes = np.linalg.eigh((tensor * others[..., None, None]).sum(0) / count[:, None, None])
    variance = 2 * ((misfit * others).sum(0) / count)[:, None] / np.maximum(strengths, 1e-12) + _FLOOR_PX**2
    keep = (others.sum(0) >= min(2, len(decoded_frames) - 1)) & (variance.min(1) < 1)
    positions = (positions[:, keep] + 0.5) * factor - 0.5
    return Corners(reference, positions, seen[:, keep], axes[keep].swapaxes(1, 2), variance[keep] * factor**2)


def _images(decoded_frames: Sequence[DecodedFrame]) -> tuple[list[np.ndarray], int]:
    """Smooth grey frames of one brightness, with even noise; and their pixel's width in the frames' pixels."""
    whole = np.prod(decoded_frames[0].frame.shape) <= _FULL_SIZE_UP_TO
    levels = light_levels(decoded_frames)
    gains = (np.median(levels) / levels).astype(np.float32)
    toe = 0.3 * max(float(decoded_frames[0].grey.mean() * gains[0]), 1e-4)
    transform = SqrtTransform(toe, max(float(gains.min()), 4 * toe))

    def image(place: int) -> np.ndarray:
        each, frame = decoded_frames[place], decoded_frames[place].frame
        light = frame.light(frame.pixels.data) if whole else each.grey
        light = grey(light) if light.ndim == 3 else light
        # The binomial filter has a zero where a mosaic's colour lies.
        return transform(cv2.GaussianBlur(light * gains[place], (5, 5), 0))

    return parallel_map(image, range(len(decoded_frames))), 1 if whole else decoded_frames[0].factor


def _corners(image: np.ndarray) -> np.ndarray:
    """Find corners that are far enough apart for their errors to be independent."""
    mask = np.zeros(image.shape, np.uint8)
    mask[_MARGIN:-_MARGIN, _MARGIN:-_MARGIN] = 1
    apart = max(17.0, (image.size / _CORNERS) ** 0.5 * 0.6)
    found = cv2.goodFeaturesToTrack(image, _CORNERS, 1e-3, apart, mask=mask, blockSize=11)
    return np.zeros((0, 2)) if found is None else found.reshape(-1, 2).astype(float)


def _chained(images: list[np.ndarray], points: np.ndarray, reference: int) -> dict[int, tuple[np.ndarray, np.ndarray]]:
    """Return, by frame, each corner's rough position and the 2×2 stretch of its surroundings."""
    low, high = np.quantile(images[reference][::4, ::4], [0.002, 0.998])
    codes = [np.clip((image - low) * (255 / (high - low + 1e-6)), 0, 255).astype(np.uint8) for image in images]
    shrink = max(min(images[0].shape) // 96, 1)
    thumbs = [cv2.resize(image, None, fx=1 / shrink, fy=1 / shrink, interpolation=cv2.INTER_AREA) for image in images]
    places, warps = {reference: points}, {reference: np.eye(3)}
    for frame in sorted(range(len(images)), key=lambda frame: abs(frame - reference))[1:]:
        before = frame + (1 if frame < reference else -1)
        start = places[before].astype(np.float32)
        guess = start + (match(thumbs[before], thumbs[frame])[0] * shrink).astype(np.float32)
        end, status, _ = cv2.calcOpticalFlowPyrLK(
            codes[before], codes[frame], start, guess, winSize=(21, 21), maxLevel=2, flags=cv2.OPTFLOW_USE_INITIAL_FLOW
        )
        found: np.ndarray = status.ravel() > 0
        step = cv2.findHomography(start[found], end[found], cv2.RANSAC, 2.0)[0] if found.sum() >= 8 else None
        step = np.eye(3) if step is None else step
        expected = _warped(step, places[before])
        found &= np.linalg.norm(end - expected, axis=1) < 0.02 * max(images[0].shape)
        places[frame], warps[frame] = np.where(found[:, None], end, expected), step @ warps[before]
    return {
        frame: (places[frame], np.stack([_warped(H, points + d) - _warped(H, points - d) for d in np.eye(2) / 2], -1))
        for frame, H in warps.items()
    }


def _warped(H: np.ndarray, points: np.ndarray) -> np.ndarray:
    return cv2.perspectiveTransform(points[None], H)[0]


def _matched(
    image: np.ndarray, template: np.ndarray, points: np.ndarray, stretch: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """Match by Lucas-Kanade.

    Returns the positions, which of them hold, the gradient energy common to both frames, and the mean misfit.
    """
    for _ in range(6):
        patches = _patches(image, points, stretch)
        gradient, difference = (patches[:, 1:] + template[:, 1:]) / 2, patches[:, 0] - template[:, 0]
        mean = (patches[:, 0] + template[:, 0]) / 2
        columns = np.concatenate([gradient, mean[:, None]], 1)  # the last takes up a change of contrast
        normal = columns @ columns.swapaxes(1, 2) + 1e-10 * np.eye(3)
        step = np.linalg.solve(normal, columns @ difference[..., None])[:, :2].clip(-1.5, 1.5)
        points = points - (stretch @ step)[..., 0]
    misfit = (difference**2).mean(1)
    inside = ((points >= _MARGIN - 1) & (points <= np.array(image.shape[::-1]) - _MARGIN)).all(1)
    seen = inside & (abs(step).max((1, 2)) < 0.1) & (misfit < (mean**2).mean(1))
    tensor = patches[:, 1:] @ template[:, 1:].swapaxes(1, 2)
    return points, seen, (tensor + tensor.swapaxes(1, 2)) / 2, misfit


def _patches(image: np.ndarray, points: np.ndarray, stretch: np.ndarray) -> np.ndarray:
    """Return (n, 3, samples): value and gradient along the reference's axes, each less its mean."""
    at = np.nan_to_num(points[:, None] + _GRID @ stretch.swapaxes(1, 2)).clip(1, np.array(image.shape[::-1]) - 2.001)
    patches = np.empty((len(points), 3, len(_GRID)))
    _sample(image, at, patches)
    patches[:, 1:] = stretch.swapaxes(1, 2) @ patches[:, 1:]
    return patches - patches.mean(-1, keepdims=True)


@inline
def _spline(t: float) -> tuple[tuple[float, float, float, float], tuple[float, float, float, float]]:
    """Return a cubic B-spline's four weights, and their derivatives."""
    s = 1 - t
    weights = s**3 / 6, 2 / 3 - t * t * (1 - t / 2), 2 / 3 - s * s * (1 - s / 2), t**3 / 6
    return weights, (-s * s / 2, t * (1.5 * t - 2), s * (2 - 1.5 * s), t * t / 2)


@jit
def _sample(image: np.ndarray, at: np.ndarray, out: np.ndarray) -> None:
    """Sample by a B-spline. OpenCV's interpolators round positions to 1/32 px and pull them toward whole pixels."""
    for patch in range(at.shape[0]):
        for sample in range(at.shape[1]):
            x, y = at[patch, sample, 0], at[patch, sample, 1]
            left, top = int(x), int(y)
            (across, slope_x), (down, slope_y) = _spline(x - left), _spline(y - top)
            value = dx = dy = 0.0
            for j in range(4):
                row = row_dx = 0.0
                for i in range(4):
                    row += across[i] * image[top + j - 1, left + i - 1]
                    row_dx += slope_x[i] * image[top + j - 1, left + i - 1]
                value, dx, dy = value + down[j] * row, dx + down[j] * row_dx, dy + slope_y[j] * row
            out[patch, 0, sample], out[patch, 1, sample], out[patch, 2, sample] = value, dx, dy
