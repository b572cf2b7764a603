"""Scores a merge by how well it predicts frames that it has not seen: Noise2Noise (Lehtinen and others 2018).

A held-out sample is the truth plus noise that the merge cannot know. The mean squared difference between the two is
therefore the merge's own error, whether from blur, ghosts or noise, plus that noise's variance, which is taken off.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

import cv2
import numpy as np

from burst import merge, motion, noise, sensor
from burst._shared.parallel import Tile, use_threads
from burst.comparison._blocks import decibels
from capture_format import Burst

_MOST_QUADS = 400_000
_CELL_PX, _MOST_CELLS = 32, 32  # cells along the longer side
_GHOST_SAMPLES = 7  # the side of a mean that leaves little of a frame's noise
_LEVELS = 8
_NOISE_UNCERTAINTY = 0.03
"""About how well the noise's variance is known. So much of it is left in, and a smaller error is not resolved."""


@dataclass(frozen=True, eq=False, kw_only=True)
class HeldOutScore:
    """A merge's error against held-out frames, in sRGB values before any exposure or tone."""

    psnr_db: float
    cell_errors: np.ndarray = field(repr=False)
    """The mean squared error in each cell of a coarse grid over the stored frame. Chance can make one negative."""
    noise_variance: float
    """Of the held-out frames."""


@use_threads()
def score_held_out(
    merged: sensor.LinearImage, capture: Burst, reference: int, held_out: Sequence[int]
) -> HeldOutScore | None:
    """Score a merge against the frames of `capture` that it was not given. Return None if none of them is usable.

    The frames are aligned anew and always in the same way, so all merges of one burst face the same test.
    """
    aligned = motion.register(sensor.decode(capture, reference=reference))
    model = noise.estimate_noise(aligned)
    aligned = noise.correct_defects(aligned, model, overwrite=True)
    weighted = merge.weigh(aligned, model)
    frames = {each.index: each.frame for each in aligned.frames}
    # A copy of a merged frame, as videos hold, has the same noise.
    seen = [frame.pixels.data[::8] for index, frame in frames.items() if index not in held_out]
    parts = [
        part
        for index in held_out
        if index in frames and not any(np.array_equal(frames[index].pixels.data[::8], data) for data in seen)
        for part in _errors(
            merged, frames[reference], frames[index], model, weighted.flow(index), weighted.weight(index)
        )
    ]
    if not parts:
        return None
    variance = float(np.mean([variance for _, variance in parts]))
    errors = np.mean([errors for errors, _ in parts], 0)
    uncertainty = _NOISE_UNCERTAINTY * variance + 1e-12
    error = float(errors.mean(dtype=float)) + uncertainty
    cells = max(merged.source.data.shape[:2]) // _CELL_PX
    size = [max(1, round(side * min(cells, _MOST_CELLS) / max(errors.shape))) for side in errors.shape[::-1]]
    return HeldOutScore(
        psnr_db=decibels((error + np.hypot(error, 2 * uncertainty)) / 2),  # positive, and still rising with the error
        cell_errors=cv2.resize(errors, size, interpolation=cv2.INTER_AREA),
        noise_variance=variance,
    )


def _errors(
    merged: sensor.LinearImage,
    reference: sensor.LinearFrame,
    unseen: sensor.LinearFrame,
    model: noise.NoiseModel,
    flow_px: np.ndarray,
    weight: np.ndarray,
) -> Iterator[tuple[np.ndarray, float]]:
    """Yield the squared errors, less the noise, on a grid of the reference's samples of each site; and that noise.

    The merge is interpolated to where the frame's samples lie. The frame never is: that would blur it, and a blurred
    merge would then score best.
    """
    height, width = (side // 2 * 2 for side in reference.shape)
    step = 2 * (int(np.sqrt(height * width / 4 / _MOST_QUADS)) + 1)
    pitch = 2 if reference.is_mosaic else 1
    own, other = (frame.radiance(Tile(0, 0, height, width)) for frame in (reference, unseen))
    usual_weight = np.quantile(weight[::8, ::8], 0.75)
    for dy, dx, colour in reference.sites:
        plane, rows, columns = 0 if reference.is_mosaic else colour, slice(dy, height, step), slice(dx, width, step)
        grid = np.dstack(np.meshgrid(np.arange(width)[columns], np.arange(height)[rows])).astype(np.float32)
        targets = grid + flow_px[rows, columns]
        nearest = grid + pitch * np.rint(flow_px[rows, columns] / pitch)  # the closest sample of the same colour
        inside = ((nearest >= 0) & (nearest < [width, height])).all(-1)
        x, y = np.moveaxis(np.where(inside[..., None], nearest, grid).astype(np.intp), -1, 0)
        first, second = own[plane, rows, columns], other[plane, y, x]

        level = cv2.GaussianBlur(first, (0, 0), 1.5)
        slope = _srgb_slope(level, reference.pixels.neutral[colour])
        unclipped = cv2.dilate(level, np.ones((3, 3), np.uint8)) < 0.9 * min(unseen.gain, 1)
        trusted = inside & unclipped & (weight[rows, columns] > 0.5 * usual_weight)
        if trusted.sum() < 8 * _LEVELS:
            continue
        variance = model.for_frame(unseen.gain, 1.0).variance(level, colour) * slope**2
        if not reference.is_mosaic:  # A camera's processing smooths noise, and the model then overstates a pixel's.
            variance = np.minimum(variance, _noise_variance((second - first) * slope, level, slope, trusted))
        errors = np.square((_sampled(merged, colour, grid + nearest - targets) - second) * slope) - variance
        # Where the frame shows something else, a ghost would predict it best. The reference's local means judge there.
        ghosts = cv2.blur((_sampled(merged, colour, grid) - first) * unclipped, (_GHOST_SAMPLES,) * 2) * slope
        yield np.where(trusted, errors, np.square(ghosts)), float(variance[trusted].mean())


def _sampled(merged: sensor.LinearImage, colour: int, points_px: np.ndarray) -> np.ndarray:
    places = (points_px + np.float32(0.5)) * np.float32(merged.scale) - np.float32(0.5)
    return cv2.remap(merged.radiance[colour], places, None, cv2.INTER_LANCZOS4, borderMode=cv2.BORDER_REFLECT)


def _srgb_slope(level: np.ndarray, neutral: float) -> np.ndarray:
    """Return the sRGB value that a unit of radiance is worth. Putting noise through the curve itself would bias it."""
    return (1.055 / 2.4 / neutral * np.maximum(level / neutral, 0.0031308) ** (1 / 2.4 - 1)).astype(np.float32)


def _noise_variance(gaps: np.ndarray, level: np.ndarray, slope: np.ndarray, trusted: np.ndarray) -> np.ndarray:
    """Return each sample's noise variance: half the mean squared gap between two frames, in flat places as bright."""
    # A wide ring of neighbours tells what is flat; choosing by a sample's own noise would bias the result.
    relief = cv2.blur(np.square(cv2.morphologyEx(level, cv2.MORPH_GRADIENT, np.ones((3, 3), np.uint8)) * slope), (5, 5))
    classes = np.searchsorted(np.quantile(level[trusted], np.arange(1, _LEVELS) / _LEVELS), level)
    variances = np.zeros(_LEVELS, np.float32)
    for index in range(_LEVELS):
        if (members := trusted & (classes == index)).any():
            flat = members & (relief <= np.median(relief[members]))
            variances[index] = np.square(gaps[flat]).mean() / 2
    return variances[classes]
