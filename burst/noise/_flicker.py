"""Measures the bands that a flickering lamp and a rolling shutter lay over each frame, at another phase each time."""

from __future__ import annotations

import cv2
import numpy as np

from burst._shared.parallel import parallel_map
from burst.motion import AlignedBurst
from burst.sensor import DecodedFrame, Profiles, grey, halved

_STRIPS, _SIDE_PX = 6, 32
_LEAST_DEPTH = 0.004  # RMS, in natural logs
_LEAST_AGREEMENT = 0.75  # the correlation of the two halves of the frame


def flicker_gains(aligned: AlignedBurst) -> list[Profiles] | None:
    """Return the gain of each row or column that brings each frame to the burst's mean light; None if it is steady.

    Bands run the whole length of a scan line, so they are earned only where the two halves of the frame show the same.
    """
    if len(aligned.frames) < 2 or min(aligned.reference_frame.colour.shape[:2]) < 4 * _STRIPS:
        return None
    views = parallel_map(lambda at: _view(aligned, at), range(len(aligned.frames)))
    light, usable, factor = np.array([v[0] for v in views]), np.array([v[1] for v in views]), views[0][2]
    usable &= usable[aligned.kept_reference]
    for axis in range(2):
        turned = (light, usable) if axis == 0 else (light.swapaxes(1, 2), usable.swapaxes(1, 2))
        if (logs := _band_logs(*turned, aligned.kept_reference)) is not None:
            gains = [_in_frame(aligned, at, axis, each, factor) for at, each in enumerate(_evening(aligned, logs))]
            if _show_in_samples(aligned, gains, axis):
                return [(each, None) if axis == 0 else (None, each) for each in gains]
    return None


def flattening_gains(decoded: DecodedFrame, axis: int) -> Profiles:
    """Return the gains that make a frame's rows (`axis` 0) or columns equally bright, scene and all."""
    means = cv2.GaussianBlur(decoded.grey.mean(1 - axis)[None], (0, 0), 2)[0]
    level = max(float(means.mean()), 1e-6)
    gains = np.repeat(level / np.maximum(means, 0.1 * level), decoded.factor).astype(np.float32)
    return (gains, None) if axis == 0 else (None, gains)


def _show_in_samples(aligned: AlignedBurst, gains: list[np.ndarray], axis: int) -> bool:
    """Tell whether the gains bring smooth means of the frames' own samples closer to the reference's.

    Level stripes beat with a thumbnail's binning, and that moiré looks just like flicker. These means have none.
    """
    reference, size = aligned.kept_reference, np.array(aligned.reference_frame.frame.shape[::-1])
    points = (np.mgrid[0.1:0.9:12j, 0.1:0.9:12j].reshape(2, -1).T * size).astype(np.float32)
    window = np.outer(*[np.hanning(_SIDE_PX + 2)[1:-1]] * 2)

    def sampled(at: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        corners = np.rint((points + aligned.flows[at].at_points(points) - _SIDE_PX / 2) / 2).astype(int) * 2
        frame, inside = aligned.frames[at].frame, corners.clip(0, size - _SIDE_PX)
        means = np.tensordot(frame.patches(inside, _SIDE_PX), window / window.sum())
        usable = (corners == inside).all(1) & (means < 0.7 * frame.gain)
        return means, gains[at][inside[:, 1 - axis] + _SIDE_PX // 2], usable

    means, own, usable = map(np.array, zip(*parallel_map(sampled, range(len(gains))), strict=True))
    before, after = (abs(each - means[reference]) for each in (means, means * own / own[reference]))
    return bool((after - before)[usable & usable[reference]].sum() <= 0)


def _view(aligned: AlignedBurst, at: int) -> tuple[np.ndarray, np.ndarray, int]:
    """Return a frame's small grey copy in the reference's geometry, where that is unclipped, and its binning."""
    decoded = aligned.frames[at]
    colour, factor = decoded.colour, 2 * decoded.factor
    while min(colour.shape[:2]) >= 200:
        colour, factor = halved(colour), 2 * factor
    seen, inside = aligned.flows[at].warp(colour, factor)
    inside &= cv2.inRange(seen, np.full(3, -np.inf), np.full(3, 0.85 * decoded.frame.gain)) > 0
    return grey(seen), cv2.erode(inside.view(np.uint8), np.ones((3, 3), np.uint8)) > 0, factor


def _band_logs(light: np.ndarray, usable: np.ndarray, reference: int) -> np.ndarray | None:
    """Return (frames, rows): the log of each row's light over the reference's; None unless it shows bands."""
    own, theirs = (
        np.stack([strip.sum(2) for strip in np.array_split(each * usable, _STRIPS, 2)], 1).clip(1e-9)
        for each in (light, light[reference])
    )
    logs, weights = np.log(own / theirs), np.minimum(own, theirs)
    left, right = (_profile(logs[:, half], weights[:, half]) for half in np.array_split(np.arange(_STRIPS), 2))
    left, right = (each - each.mean(0) - (each - each.mean(0)).mean(1, keepdims=True) for each in (left, right))
    shared = float((left * right).mean())
    if shared < max(_LEAST_DEPTH**2, _LEAST_AGREEMENT * float((left**2 + right**2).mean()) / 2):
        return None
    return _profile(logs, weights)


def _profile(logs: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Reduce (frames, strips, rows) to one smooth curve for each frame, in which a strip that differs counts little."""

    def smoothed(values: np.ndarray) -> np.ndarray:
        return cv2.GaussianBlur(values, (11, 1), 1.5)

    curve, robust = np.zeros((len(logs), logs.shape[2]), np.float32), weights
    for _ in range(3):  # each pass also gives back what the smoothing took
        curve = curve + smoothed(((logs - curve[:, None]) * robust).sum(1)) / smoothed(robust.sum(1) + 1e-8)
        left = abs(logs - curve[:, None])
        robust = weights / (1 + (left / (4 * np.median(left) + 0.01)) ** 2)
    seen = weights.sum(1) > 1e-6
    rows = np.arange(curve.shape[1])
    return np.array(
        [np.interp(rows, rows[ok], c[ok]) if ok.any() else 0 * c for c, ok in zip(curve, seen, strict=True)]
    )


def _evening(aligned: AlignedBurst, logs: np.ndarray) -> np.ndarray:
    """Return the gains to the mean light of the frames as they were shot: their own gains are the bands' work too."""
    gains = np.array([each.frame.gain for each in aligned.frames])
    alike = abs(np.log(gains)) < 0.4
    return (np.exp(logs[alike]) / gains[alike, None]).mean(0) / np.exp(logs)


def _in_frame(aligned: AlignedBurst, at: int, axis: int, gains: np.ndarray, factor: int) -> np.ndarray:
    """Carry gains from the reference's binned rows or columns to the frame's own."""
    shape = aligned.frames[at].frame.shape
    points = np.full((len(gains), 2), shape[1 - axis] / 2, np.float32)
    points[:, 1 - axis] = (np.arange(len(gains)) + 0.5) * factor - 0.5
    places = (points + aligned.flows[at].at_points(points))[:, 1 - axis]
    return np.interp(np.arange(shape[axis]), places, gains).astype(np.float32)
