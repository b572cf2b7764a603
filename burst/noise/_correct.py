"""Corrects what is the sensor's or the lamp's and not the scene's: defects, banding and flicker."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from burst._shared.parallel import parallel_map, use_threads
from burst.motion import AlignedBurst
from burst.noise._defects import find_defects, replacements_for
from burst.noise._line_faults import corrected_frames, with_banding, with_flicker
from burst.noise._model import NoiseModel
from burst.noise._spots import spot_repairs
from burst.sensor import DefectCorrection


@use_threads()
def correct_defects(aligned: AlignedBurst, noise: NoiseModel, *, overwrite: bool = False) -> AlignedBurst:
    """Return the burst without its hot and dead pixels, its banding and its flicker, as far as the frames show them.

    The stored codes are never changed: each frame carries its correction. With `overwrite`, the result reuses the
    thumbnails of `aligned`, which is then invalid.
    """
    if aligned.reference_frame.frame.correction:
        return aligned  # correcting twice would shift the thumbnails twice
    is_mosaic = aligned.reference_frame.frame.is_mosaic
    repairs = _sample_repairs(aligned, noise) if is_mosaic else spot_repairs(aligned, noise)
    corrections = [DefectCorrection(*each) for each in repairs]
    aligned, corrections = with_banding(aligned, noise, corrections)
    aligned, corrections = with_flicker(aligned, noise, corrections)
    return replace(aligned, frames=corrected_frames(aligned, corrections, overwrite=overwrite))


def _sample_repairs(aligned: AlignedBurst, noise: NoiseModel) -> list[tuple[np.ndarray, np.ndarray]]:
    frames, flows = [each.frame for each in aligned.frames], aligned.flows

    def follow(yx: np.ndarray, own: int, other: int) -> np.ndarray:
        points = yx[:, ::-1].astype(np.float32)
        origins = points - flows[own].at_points(points - flows[own].at_points(points))
        return (origins + flows[other].at_points(origins))[:, ::-1]

    yx = find_defects(frames, noise, follow)
    return parallel_map(lambda frame: (yx, replacements_for(frame, yx)[:, None] / frame.gain), frames)
