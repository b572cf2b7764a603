"""Finds the spots into which a camera has spread its hot pixels, and fills them with what other frames saw there."""

from __future__ import annotations

from functools import reduce

import cv2
import numpy as np

from burst.motion import AlignedBurst
from burst.noise._model import NoiseModel

_RADIUS_PX, _SIDE_PX = 3.6, 16
_LEAST_MOVE_PX = 4.5
_MOST_SPOTS, _MOST_WITNESSES = 1500, 6
_SIGMAS = 4.0
_MOST_MISFIT = 0.15  # of a spot's height
_DISC = np.argwhere(np.hypot(*(np.indices((9, 9)) - 4)) <= _RADIUS_PX) - 4
_CORE = np.flatnonzero(abs(_DISC).max(1) <= 1)
_RIM = np.flatnonzero(np.hypot(*_DISC.T) >= 3)


def spot_repairs(aligned: AlignedBurst, noise: NoiseModel) -> list[tuple[np.ndarray, np.ndarray]]:
    """Return for each rendered frame the (n, 2) rows and columns in its spots, and the (n, 3) light to put there.

    A spot stands out at one place of the sensor in every frame, and is missing where the scene has moved to in the
    others. So where the scene does not move, nothing is touched.
    """
    count, nothing = len(aligned.frames), (np.empty((0, 2), int), np.empty((0, 3), np.float32))
    centres = _suspects(aligned, noise) if count > 2 else nothing[0]
    if len(centres) == 0:
        return [nothing] * count
    discs = _discs(aligned, centres)
    own = np.array([_light_at(aligned, at, discs) for at in range(count)])
    behind = np.array([_behind(aligned, at, centres, discs) for at in range(count)])
    seen = np.isfinite(behind).all((2, 3))
    excess = np.where(seen[..., None, None], own - behind, 0)
    rise = excess[:, :, _CORE].mean(2) - excess[:, :, _RIM].mean(2)
    rise = np.take_along_axis(rise, rise.sum(0).argmax(-1)[None, :, None], -1)[..., 0]
    witnesses = np.maximum(seen.sum(0), 1)
    mean, sigma = rise.sum(0) / witnesses, np.sqrt(noise.variance(own.mean((0, 2, 3))) / len(_CORE) / witnesses)
    # It must be all that the frames show there, and they must all show it.
    shown = (own[:, :, _CORE].mean(2) - own[:, :, _RIM].mean(2)).mean(0).max(-1)
    found = (
        (mean > _SIGMAS * sigma) & (mean > 0.5 * shown) & ((rise > 0.4 * mean).sum(0) >= np.maximum(0.8 * witnesses, 2))
    )
    # The same spot in each, on surroundings that agree: under parallax the other frames show something else.
    scatter = (excess - excess.sum(0) / witnesses[:, None, None]) * seen[..., None, None]
    misfit = (scatter**2).mean((2, 3)).sum(0) / witnesses + (excess[:, :, _RIM].sum(0) ** 2).mean((1, 2)) / witnesses**2
    found &= misfit < (_MOST_MISFIT * mean) ** 2 + 3 * noise.variance(own.mean((0, 2, 3))) * noise.binned_gain(1)
    repairs = []
    for at in range(count):
        # Without a witness of its own, a frame gets the others' measure of the spot taken off.
        light = np.where(seen[at, :, None, None], behind[at], own[at] - excess.sum(0) / witnesses[:, None, None])
        yx, first = np.unique(discs[found].reshape(-1, 2), axis=0, return_index=True)
        repairs.append((yx, light[found].reshape(-1, 3)[first].clip(0) / aligned.frames[at].frame.gain))
    return repairs


def _suspects(aligned: AlignedBurst, noise: NoiseModel) -> np.ndarray:
    """Return the rows and columns of the peaks that stand out in every frame, unaligned."""
    factor, shape = aligned.reference_frame.factor, np.array(aligned.reference_frame.frame.shape)
    if max(abs(flow.nodes).max() for flow in aligned.flows) < _LEAST_MOVE_PX / 2 or shape.min() < 3 * _SIDE_PX:
        return np.empty((0, 2), int)
    least = reduce(cv2.min, (each.grey for each in aligned.frames))
    around = cv2.medianBlur(least, 5)
    score = (least - around) / (np.sqrt(noise.variance(around)) / factor + 0.03 * around)
    cells = np.argwhere((score > _SIGMAS / 2) & (score >= cv2.dilate(score, np.ones((3, 3), np.uint8))))
    centres = cells[np.argsort(-score[*cells.T])[:_MOST_SPOTS]] * factor + factor // 2
    if len(centres) == 0:
        return centres
    discs = _discs(aligned, centres)
    near = np.min([_light_at(aligned, at, discs) for at in range(min(len(aligned.frames), 8))], 0)
    return np.unique(discs[np.arange(len(discs)), (near - near.mean(1, keepdims=True)).max(2).argmax(1)], axis=0)


def _discs(aligned: AlignedBurst, centres: np.ndarray) -> np.ndarray:
    """Return the (spots, pixels, 2) rows and columns around each centre, held inside the frame."""
    return np.clip(centres[:, None] + _DISC, 0, np.subtract(aligned.reference_frame.frame.shape, 1))


def _light_at(aligned: AlignedBurst, at: int, discs: np.ndarray) -> np.ndarray:
    """Return (spots, pixels, 3): a frame's light on discs, which may lie between pixels; NaN for one outside."""
    frame, whole = aligned.frames[at].frame, np.floor(discs[:, len(_DISC) // 2]).astype(int)
    corners = np.clip(whole - _SIDE_PX // 2, 0, np.subtract(frame.shape, _SIDE_PX))
    column = np.dstack([frame.patches(corners[:, ::-1], _SIDE_PX, c).reshape(-1, _SIDE_PX) for c in range(3)])
    places = discs - corners[:, None]
    inside = ((places >= 0) & (places <= _SIDE_PX - 1)).all((1, 2))
    places = places + np.arange(len(discs))[:, None, None] * [_SIDE_PX, 0]
    light = cv2.remap(column, places[..., ::-1].astype(np.float32), np.empty(0), cv2.INTER_CUBIC)
    return np.where(inside[:, None, None], light, np.nan)


def _behind(aligned: AlignedBurst, at: int, centres: np.ndarray, discs: np.ndarray) -> np.ndarray:
    """Return what other frames show of the scene behind a frame's discs; NaN where none has moved far enough."""
    points, flows, count = centres[:, ::-1].astype(np.float32), aligned.flows, len(aligned.frames)
    origins = points - flows[at].at_points(points - flows[at].at_points(points))
    total, witnesses = np.zeros((len(centres), len(_DISC), 3), np.float32), np.zeros(len(centres), np.float32)
    steps = np.unique(np.linspace(1, count - 1, _MOST_WITNESSES + 1).round().astype(int))
    for other in (at + steps) % count:
        there = origins + flows[other].at_points(origins)
        light = _light_at(aligned, other, discs + (there - points)[:, None, ::-1])
        clear = (np.hypot(*(there - points).T) >= _LEAST_MOVE_PX) & np.isfinite(light[:, 0, 0])
        total[clear] += light[clear]
        witnesses += clear
    return total / np.where(witnesses > 0, witnesses, np.nan)[:, None, None]
