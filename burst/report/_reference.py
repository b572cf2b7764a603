"""The reference frame alone, finished as the result is: the "before" of a fair comparison."""

from __future__ import annotations

from dataclasses import replace

import cv2
import numpy as np
from numpy.typing import DTypeLike

from burst.finish import Look, render
from burst.report._record import Record
from burst.report._run import Run
from burst.sensor import LinearFrame, LinearImage, demosaiced


def reference_image(result: Run) -> np.ndarray:
    """Return the reference frame alone, with the shape, units, exposure and tone curve of `result.image`.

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
    sigma = record.noise.shown_sigma(float(radiance[1, ::8, ::8].mean()))
    return replace(merged, radiance=np.ascontiguousarray(radiance), clip_level=1.0, noise_sigma=sigma)


def _demosaiced(frame: LinearFrame) -> np.ndarray:
    mosaic = np.empty(frame.shape, np.float32)
    for (dy, dx, _), table in zip(frame.sites, frame.tables, strict=True):
        mosaic[dy::2, dx::2] = table.take(frame.pixels.data[dy::2, dx::2], mode="clip")
    return demosaiced(mosaic, frame.pixels)
