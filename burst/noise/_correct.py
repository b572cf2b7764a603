"""Corrects what is the sensor's or the lamp's and not the scene's: defects, banding and flicker."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from burst._shared.parallel import parallel_map, use_threads
from burst.motion import AlignedBurst, with_motion_from
from burst.noise._agreement import improves_agreement
from burst.noise._banding import fixed_offsets
from burst.noise._defects import find_defects, replacements_for
from burst.noise._flicker import flicker_gains
from burst.noise._model import NoiseModel
from burst.noise._row_offsets import is_row_noise, row_offsets
from burst.noise._spots import spot_repairs
from burst.sensor import DecodedFrame, DefectCorrection, Profiles


@use_threads()
def correct_defects(aligned: AlignedBurst, noise: NoiseModel, *, overwrite: bool = False) -> AlignedBurst:
    """Return the burst without its hot and dead pixels, its banding and its flicker, as far as the frames show them.

    The stored codes are never changed: each frame carries its correction. With `overwrite`, the result reuses the
    thumbnails of `aligned`, which is then invalid.
    """
    if aligned.reference_frame.frame.correction:
        return aligned  # correcting twice would shift the thumbnails twice
    count, is_mosaic = len(aligned.frames), aligned.reference_frame.frame.is_mosaic
    repairs = _sample_repairs(aligned, noise) if is_mosaic else spot_repairs(aligned, noise)
    offsets, gains = _bands(aligned, noise)

    def corrected(offsets: list[Profiles], *, overwrite: bool) -> list[DecodedFrame]:
        corrections = [DefectCorrection(*repairs[at], offsets[at], gains[at]) for at in range(count)]
        return parallel_map(lambda at: aligned.frames[at].corrected(corrections[at], overwrite=overwrite), range(count))

    # Bands pull the motion, and that the estimate of the bands. What each frame shows by itself is free of that pull.
    has_fixed_bands = any(
        ours is not None and ours is theirs for ours, theirs in zip(offsets[0], offsets[-1], strict=True)
    )
    if has_fixed_bands or any(profile is not None for profile in gains[0]):
        own = parallel_map(lambda each: _own_lines(each, noise), aligned.frames) if has_fixed_bands else offsets
        aligned = with_motion_from(aligned, corrected(own, overwrite=False))
        offsets, gains = _bands(aligned, noise)
    return replace(aligned, frames=corrected(offsets, overwrite=overwrite))


def _bands(aligned: AlignedBurst, noise: NoiseModel) -> tuple[list[Profiles], list[Profiles]]:
    """Return each frame's offsets, for the sensor's banding, and gains, for a lamp's flicker."""
    unchanged: list[Profiles] = [(None, None)] * len(aligned.frames)
    offsets = _offsets(aligned, noise) if aligned.reference_frame.frame.is_mosaic else unchanged
    gains = flicker_gains(aligned) or unchanged
    return _if_earned(aligned, noise, offsets, "offsets"), _if_earned(aligned, noise, gains, "gains")


def _if_earned(aligned: AlignedBurst, noise: NoiseModel, profiles: list[Profiles], kind: str) -> list[Profiles]:
    """Return each frame's profiles, without those of an axis on which they do not make the frames agree better."""

    def is_earned(axis: int) -> bool:
        def corrected(at: int) -> DecodedFrame:
            one: Any = (profiles[at][0], None) if axis == 0 else (None, profiles[at][1])
            correction = DefectCorrection(np.empty((0, 2), int), np.empty((0, 1), np.float32), **{kind: one})
            return aligned.frames[at].corrected(correction, overwrite=False)

        return any(each[axis] is not None for each in profiles) and improves_agreement(aligned, noise, corrected)

    rows, columns = is_earned(0), is_earned(1)
    return [(each[0] if rows else None, each[1] if columns else None) for each in profiles]


def _sample_repairs(aligned: AlignedBurst, noise: NoiseModel) -> list[tuple[np.ndarray, np.ndarray]]:
    frames, flows = [each.frame for each in aligned.frames], aligned.flows

    def follow(yx: np.ndarray, own: int, other: int) -> np.ndarray:
        points = yx[:, ::-1].astype(np.float32)
        origins = points - flows[own].at_points(points - flows[own].at_points(points))
        return (origins + flows[other].at_points(origins))[:, ::-1]

    yx = find_defects(frames, noise, follow)
    return parallel_map(lambda frame: (yx, replacements_for(frame, yx)[:, None] / frame.gain), frames)


def _offsets(aligned: AlignedBurst, noise: NoiseModel) -> list[Profiles]:
    """Return each frame's banding. It is looked for between frames only where one frame shows lines at all."""
    frames = aligned.frames
    if len(frames) == 1:
        return [(None, None)]
    lined = _own_lines(frames[0], noise)
    if lined[0] is not None and is_row_noise(lined[0], row_offsets(frames[1].frame.pixels, _read_sigma(noise))):
        rows = parallel_map(lambda each: row_offsets(each.frame.pixels, _read_sigma(noise)), frames)
    else:
        rows = [None if lined[0] is None else fixed_offsets(aligned, noise, 0)] * len(frames)
    columns = None if lined[1] is None else fixed_offsets(aligned, noise, 1)
    return [(each, columns) for each in rows]


def _own_lines(decoded: DecodedFrame, noise: NoiseModel) -> Profiles:
    """Return the offsets of rows and of columns that one frame seems to have. They may be the scene's."""
    pixels, sigma = decoded.frame.pixels, _read_sigma(noise)
    return row_offsets(pixels, sigma), row_offsets(replace(pixels, data=pixels.data.T), sigma)


def _read_sigma(noise: NoiseModel) -> float:
    return float(np.sqrt(noise.variance(0.02)))
