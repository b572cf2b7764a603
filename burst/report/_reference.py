"""The reference frame alone, finished as the result is: the "before" of a fair comparison."""

from __future__ import annotations

from dataclasses import replace

import cv2
import numpy as np
from numpy.typing import DTypeLike

from burst._shared import srgb
from burst.finish import Look, render
from burst.report._record import Record
from burst.report._run import Run
from burst.sensor import LinearFrame, LinearImage


def _filter(quadrant: list[list[float]]) -> np.ndarray:
    return np.pad(np.array(quadrant, np.float32), ((0, 2), (0, 2)), "reflect") / 8


# Malvar, He and Cutler (2004), by where the missing colour's nearest samples lie.
_ALL_ROUND = _filter([[0, 0, -1], [0, 0, 2], [-1, 2, 4]])
_BESIDE = _filter([[0, 0, 0.5], [0, -1, 0], [-1, 4, 5]])
_DIAGONAL = _filter([[0, 0, -1.5], [0, 2, 0], [-1.5, 0, 6]])


def reference_image(result: Run) -> np.ndarray:
    """The reference frame alone, with the shape, units, exposure and tone curve of `result.image`.

    A mosaic is demosaiced, and sharpened as the result is. Nothing is denoised or mended.
    """
    return render_reference(result._record, result._record.look, np.float32)


def render_reference(record: Record, look: Look, dtype: DTypeLike) -> np.ndarray:
    # Planned on the frame itself, the tone would follow its noise.
    return render(reference_alone(record), look, dtype=dtype, tone_from=record.photo)


def reference_alone(record: Record) -> LinearImage:
    """Return the reference frame as a linear image of the merge's size."""
    merged, frame = record.photo, record.reference
    radiance = _demosaiced(frame) if frame.is_mosaic else np.moveaxis(frame.light(frame.pixels.data), -1, 0)
    if merged.scale > 1:
        radiance = np.stack([cv2.resize(p, merged.whole.shape[::-1], interpolation=cv2.INTER_CUBIC) for p in radiance])
    level = max(float(radiance[1, ::8, ::8].mean()), 0.0)
    low, high = srgb.encode(np.maximum(level + np.sqrt(record.noise.variance(level)) * np.array([-1, 1]), 0))
    return replace(merged, radiance=np.ascontiguousarray(radiance), clip_level=1.0, noise_sigma=(high - low) / 2)


def _demosaiced(frame: LinearFrame) -> np.ndarray:
    """(3, H, W). The filters are linear, so noise below black still averages out."""
    pixels = frame.pixels
    mosaic, planes = np.empty(frame.shape, np.float32), np.empty((3, *frame.shape), np.float32)
    for (dy, dx, colour), table in zip(frame.sites, frame.tables, strict=True):
        mosaic[dy::2, dx::2] = (table / np.float32(pixels.neutral[colour])).take(pixels.data[dy::2, dx::2], mode="clip")
        planes[colour, dy::2, dx::2] = mosaic[dy::2, dx::2]
    colours = frame.sites[:, 2].reshape(2, 2)
    for weights, green, down, across in (
        (_ALL_ROUND, False, 0, 1),
        (_DIAGONAL, False, 1, 1),
        (_BESIDE, True, 0, 1),
        (_BESIDE.T, True, 1, 0),
    ):
        estimate = cv2.filter2D(mosaic, -1, weights)
        for dy, dx in np.argwhere((colours == 1) == green):
            planes[colours[dy ^ down, dx ^ across], dy::2, dx::2] = estimate[dy::2, dx::2]
    planes *= np.array(pixels.neutral, np.float32)[:, None, None]
    return planes
