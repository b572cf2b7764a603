"""Corrects what stays on the sensor while the scene moves: defective samples and row offsets."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from burst._shared.parallel import parallel_map, use_threads
from burst.motion import AlignedBurst
from burst.noise._defects import find_defects, replacements_for
from burst.noise._model import NoiseModel
from burst.noise._row_offsets import is_row_noise, row_offsets
from burst.sensor import DecodedFrame, DefectCorrection


@use_threads()
def correct_defects(aligned: AlignedBurst, noise: NoiseModel, *, overwrite: bool = False) -> AlignedBurst:
    """Return the burst with its hot and dead samples replaced and its row noise subtracted.

    The stored codes are never changed: each frame carries its correction. With `overwrite`, the result reuses the
    thumbnails of `aligned`, which is then invalid. Rendered frames come back as they are.
    """
    if not aligned.reference_frame.frame.is_mosaic:
        return aligned
    frames, flows = [each.frame for each in aligned.frames], aligned.flows

    def follow(yx: np.ndarray, own: int, other: int) -> np.ndarray:
        points = yx[:, ::-1].astype(np.float32)
        origins = points - flows[own].at_points(points - flows[own].at_points(points))
        return (origins + flows[other].at_points(origins))[:, ::-1]

    if frames[0].correction:
        return aligned  # correcting twice would shift the thumbnails twice
    yx, read_sigma = find_defects(frames, noise, follow), float(np.sqrt(noise.variance(0.02)))
    banded = len(frames) > 1 and is_row_noise(*(row_offsets(frame.pixels, read_sigma) for frame in frames[:2]))

    def corrected(decoded: DecodedFrame) -> DecodedFrame:
        replacements = replacements_for(decoded.frame, yx) / decoded.frame.gain
        offsets = row_offsets(decoded.frame.pixels, read_sigma) if banded else None
        return decoded.corrected(DefectCorrection(yx, replacements, offsets), overwrite=overwrite)

    return replace(aligned, frames=parallel_map(corrected, aligned.frames))
