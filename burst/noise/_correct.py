"""Corrects what is the sensor's or the lamp's and not the scene's: defects, banding and flicker."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from burst._shared.parallel import parallel_map, use_threads
from burst.motion import AlignedBurst, with_motion_from
from burst.noise._agreement import improves_agreement
from burst.noise._banding import fixed_offsets
from burst.noise._defects import find_defects, replacements_for
from burst.noise._flicker import flattening_gains, flicker_gains
from burst.noise._model import NoiseModel
from burst.noise._row_offsets import is_row_noise, is_white, line_profile, row_offsets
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
    unchanged: list[Profiles] = [(None, None)] * count
    aligned, offsets = _with_banding(aligned, noise) or (aligned, unchanged)
    gains = _if_earned(aligned, noise, flicker_gains(aligned) or unchanged, "gains")

    def corrected(*, overwrite: bool) -> list[DecodedFrame]:
        corrections = [DefectCorrection(*repairs[at], offsets[at], gains[at]) for at in range(count)]
        return parallel_map(lambda at: aligned.frames[at].corrected(corrections[at], overwrite=overwrite), range(count))

    if _is_any(gains[0]):  # the bands have pulled the motion, or led it, and that the gains
        axis = int(gains[0][0] is None)
        flat = parallel_map(lambda each: _with_profiles(each, gains=flattening_gains(each, axis)), aligned.frames)
        gains = flicker_gains(with_motion_from(aligned, flat)) or gains
        aligned = with_motion_from(aligned, corrected(overwrite=False))
        gains = flicker_gains(aligned) or gains
    return replace(aligned, frames=corrected(overwrite=overwrite))


def _with_banding(aligned: AlignedBurst, noise: NoiseModel) -> tuple[AlignedBurst, list[Profiles]] | None:
    """Return the burst, registered as if it had no banding, and each frame's banding; None where none is earned.

    It is looked for between frames only where one frame shows lines at all.
    """
    frames, sigma = aligned.frames, float(np.sqrt(noise.variance(0.02)))
    pixels = [each.frame.pixels for each in frames]
    if len(frames) == 1 or not frames[0].frame.is_mosaic:
        return None
    rows, columns = (row_offsets(each, sigma) for each in (pixels[0], replace(pixels[0], data=pixels[0].data.T)))
    is_random = rows is not None and is_row_noise(rows, row_offsets(pixels[1], sigma))
    may_be_fixed = rows is not None and not is_random, columns is not None

    def unlined(at: int) -> DecodedFrame:
        rows, columns = (line_profile(pixels[at], axis) if is_pulled[axis] else None for axis in (0, 1))
        return _with_profiles(frames[at], offsets=(rows, columns))

    def earned(aligned: AlignedBurst) -> list[Profiles] | None:
        rows, columns = (fixed_offsets(aligned, noise, axis) if may_be_fixed[axis] else None for axis in (0, 1))
        offsets = _if_earned(aligned, noise, [(each if is_random else rows, columns) for each in own_rows], "offsets")
        return offsets if any(map(_is_any, offsets)) else None

    own_rows = parallel_map(lambda each: row_offsets(each, sigma) if is_random else None, pixels)
    # Where banding outweighs the scene's own lines it holds the registration still, and would then pass for them.
    is_pulled = [may_be_fixed[axis] and is_white(line_profile(pixels[0], axis)) for axis in (0, 1)]
    if any(is_pulled):
        aligned = with_motion_from(aligned, parallel_map(unlined, range(len(frames))))
    if (offsets := earned(aligned)) is None:
        return None
    if not any(may_be_fixed):
        return aligned, offsets
    levelled = parallel_map(lambda at: _with_profiles(frames[at], offsets=offsets[at]), range(len(frames)))
    aligned = with_motion_from(aligned, levelled)
    return aligned, earned(aligned) or offsets


def _is_any(profiles: Profiles) -> bool:
    return any(profile is not None for profile in profiles)


def _with_profiles(decoded: DecodedFrame, **profiles: Profiles) -> DecodedFrame:
    correction = DefectCorrection(np.empty((0, 2), int), np.empty((0, 1), np.float32), **profiles)
    return decoded.corrected(correction, overwrite=False)


def _if_earned(aligned: AlignedBurst, noise: NoiseModel, profiles: list[Profiles], kind: str) -> list[Profiles]:
    """Return each frame's profiles, without those of an axis on which they do not make the frames agree better."""

    def is_earned(axis: int) -> bool:
        def corrected(at: int) -> DecodedFrame:
            one: Profiles = (profiles[at][0], None) if axis == 0 else (None, profiles[at][1])
            return _with_profiles(aligned.frames[at], **{kind: one})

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
