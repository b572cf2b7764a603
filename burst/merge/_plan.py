"""Sets a merge up for one burst: its noise, its sensor's faults, each frame's weight, and the grid to solve on."""

from __future__ import annotations

from dataclasses import replace

import cv2
import numpy as np

from burst.merge._agreement import weigh_frames
from burst.merge._merge import Merger
from burst.motion._align import Alignment
from burst.numerics._parallel import Tile, parallel_map
from burst.sensor._defects import find_defects, stand_ins_for
from burst.sensor._faults import Faults, row_errors
from burst.sensor._noise import NoiseModel
from burst.sensor._read import Shot
from burst.sensor._stabilise import stabiliser

_CLEAN_SNR = 25.0  # of the merge at the mean level; above it, resolution limits the result more than noise does


def plan_merge(
    alignment: Alignment, noise: NoiseModel, *, scale: int, rounds: tuple[int, ...], thorough: bool
) -> Merger:
    reference = alignment.shots[alignment.reference]
    sources = weigh_frames(_mended(alignment, noise), noise, follow=thorough)
    level = max(cv2.mean(reference.grey)[0], 1e-4)
    density = reference.frame.density
    space = stabiliser(noise, np.array(reference.frame.pixels.neutral), density, level, len(sources))
    snr = level / np.sqrt(noise.variance(level) / sum(source.precision for source in sources))
    coarse = Merger(sources, alignment.reference, noise, space, scale, 1, ())
    if reference.frame.is_mosaic:
        # The cleaner the merge and the sparser its samples, the more a sharp regression is worth.
        few = coarse.clip_level > 1.2  # in a bracket's highlights
        steps = 4 if few or snr > _CLEAN_SNR else 2 if snr > 0.6 * _CLEAN_SNR or coarse.sameness > 0.2 else 0
        wanted = (4, 4) if coarse.sameness > 0.4 else (steps,) * (steps > 0)
        coarse = replace(coarse, rounds=max(rounds, wanted if thorough else (2,) * len(wanted), key=sum))
    fine = replace(coarse, zoom=2, rounds=(10 + sum(rounds) // 2,))
    resolvable = thorough and coarse.rounds and snr > _CLEAN_SNR and coarse.sameness < 0.3
    return fine if scale == 2 or (resolvable and _predicts_better(fine, coarse)) else coarse


def _mended(alignment: Alignment, noise: NoiseModel) -> Alignment:
    shots = alignment.shots
    if not shots[0].frame.is_mosaic:
        return alignment
    frames, flows = [shot.frame for shot in shots], alignment.flows

    def follow(places: np.ndarray, own: int, other: int) -> np.ndarray:
        points = places[:, ::-1].astype(np.float32)
        origins = points - flows[own].at_points(points - flows[own].at_points(points))
        return (origins + flows[other].at_points(origins))[:, ::-1]

    places, read_sigma = find_defects(frames, noise, follow), float(np.sqrt(noise.variance(0.02)))
    banded = row_errors(frames[0].pixels, read_sigma) is not None

    def mended(shot: Shot) -> Shot:
        stand_ins = stand_ins_for(shot.frame, places) / shot.frame.gain
        return shot.mended(Faults(places, stand_ins, row_errors(shot.frame.pixels, read_sigma) if banded else None))

    return replace(alignment, shots=parallel_map(mended, shots))


def _predicts_better(fine: Merger, coarse: Merger) -> bool:
    """Whether the costly finer grid predicts a frame that it has not seen markedly better."""
    height, width = coarse.shape
    corners = [(int(height * y) // 4 * 4, int(width * x) // 4 * 4) for y in (0.2, 0.45, 0.7) for x in (0.25, 0.65)]
    probes = [Tile(top, left, top + 48, left + 48).clipped(coarse.shape) for top, left in corners]
    errors = np.array(parallel_map(lambda probe: [m.held_out_error(probe) for m in (fine, coarse)], probes))
    return bool(np.mean(errors[:, 0] / (errors[:, 1] + 1e-20)) < 0.9 and errors[:, 1].all())
