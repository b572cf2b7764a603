"""Settles banding and flicker together with the motion.

Both lie along the sensor's lines, so they pull the registration, which in turn hides them. Each is therefore measured
on frames that were registered without any of their lines, and once more on frames that were registered without it.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from burst._shared.parallel import parallel_map
from burst.motion import AlignedBurst, with_motion_from
from burst.noise._agreement import improves_agreement
from burst.noise._banding import fixed_offsets
from burst.noise._flicker import flattening_gains, flicker_gains
from burst.noise._model import NoiseModel
from burst.noise._row_offsets import is_row_noise, is_white, line_profile, row_offsets
from burst.sensor import DecodedFrame, DefectCorrection, Profiles

Corrections = list[DefectCorrection]
_NOTHING = DefectCorrection(np.empty((0, 2), int), np.empty((0, 1), np.float32))


def corrected_frames(aligned: AlignedBurst, corrections: Corrections, *, overwrite: bool = False) -> list[DecodedFrame]:
    pairs = list(zip(aligned.frames, corrections, strict=True))
    return parallel_map(lambda pair: pair[0].corrected(pair[1], overwrite=overwrite), pairs)


def with_banding(aligned: AlignedBurst, noise: NoiseModel, known: Corrections) -> tuple[AlignedBurst, Corrections]:
    """Add each frame's banding to the corrections, and register the burst as if it had none.

    It is looked for between frames only where one frame shows lines at all.
    """
    pixels, sigma = [each.frame.pixels for each in aligned.frames], float(np.sqrt(noise.variance(0.02)))
    if len(pixels) == 1 or not pixels[0].cfa:
        return aligned, known
    rows, columns = (row_offsets(each, sigma) for each in (pixels[0], replace(pixels[0], data=pixels[0].data.T)))
    own_rows = None
    if rows is not None and is_row_noise(rows, row_offsets(pixels[1], sigma)):
        own_rows, rows = parallel_map(lambda each: row_offsets(each, sigma), pixels), None
    fixed_axes = [axis for axis, lines in enumerate((rows, columns)) if lines is not None]
    if not fixed_axes and not own_rows:
        return aligned, known

    def measured(burst: AlignedBurst) -> Corrections | None:
        rows, columns = (fixed_offsets(burst, noise, axis) if axis in fixed_axes else None for axis in (0, 1))
        offsets = _earned(burst, noise, "offsets", [(each, columns) for each in own_rows or [rows] * len(pixels)])
        return _with("offsets", offsets, known) if offsets else None

    # Where banding outweighs the scene's own lines it holds the registration still, and would then pass for them.
    freed = aligned
    if pulled := [axis for axis in fixed_axes if is_white(line_profile(pixels[0], axis))]:
        lines = parallel_map(lambda each: [line_profile(each, at) if at in pulled else None for at in (0, 1)], pixels)
        freed = _registered(aligned, _with("offsets", [(rows, columns) for rows, columns in lines], known))
    if not (found := measured(freed)):
        return aligned, known
    if not fixed_axes:
        return freed, found
    aligned = _registered(freed, found)
    return aligned, measured(aligned) or found


def with_flicker(aligned: AlignedBurst, noise: NoiseModel, known: Corrections) -> tuple[AlignedBurst, Corrections]:
    """Add the gains that even out a lamp's flicker to the corrections, and register the burst as if it had none."""
    if not (gains := _earned(aligned, noise, "gains", flicker_gains(aligned) or [])):
        return aligned, known
    axis = int(gains[0][0] is None)
    flattening = parallel_map(lambda each: flattening_gains(each, axis), aligned.frames)
    gains = flicker_gains(_registered(aligned, _with("gains", flattening, known))) or gains
    aligned = _registered(aligned, _with("gains", gains, known))
    return aligned, _with("gains", flicker_gains(aligned) or gains, known)


def _with(kind: str, profiles: Sequence[Profiles], known: Corrections) -> Corrections:
    return [replace(each, **{kind: own}) for each, own in zip(known, profiles, strict=True)]  # type: ignore[arg-type]


def _registered(aligned: AlignedBurst, corrections: Corrections) -> AlignedBurst:
    return with_motion_from(aligned, corrected_frames(aligned, corrections))


def _earned(aligned: AlignedBurst, noise: NoiseModel, kind: str, profiles: Sequence[Profiles]) -> list[Profiles] | None:
    """Return each frame's profiles on the axes on which they make the frames agree better; None if on neither."""

    def is_earned(axis: int) -> bool:
        if all(each[axis] is None for each in profiles):
            return False
        alone = [(rows, None) if axis == 0 else (None, columns) for rows, columns in profiles]
        trial = _with(kind, alone, [_NOTHING] * len(alone))
        return improves_agreement(aligned, noise, lambda at: aligned.frames[at].corrected(trial[at], overwrite=False))

    by_rows, by_columns = is_earned(0), is_earned(1)
    kept = [(rows if by_rows else None, columns if by_columns else None) for rows, columns in profiles]
    return kept if by_rows or by_columns else None
