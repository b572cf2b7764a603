"""Sets a merge up for one burst: its noise, its sensor's faults, each frame's weight, and the grid to solve on."""

from __future__ import annotations

from dataclasses import replace
from itertools import product

import cv2
import numpy as np

from burst._shared.parallel import Tile, parallel_map
from burst.merge._agreement import weigh_frames
from burst.merge._groups import are_even, split
from burst.merge._merge import Merger
from burst.motion import Alignment
from burst.noise import NoiseModel, find_defects, measure_spectrum, stabiliser, stand_ins_for
from burst.sensor import Faults, Shot, row_errors

_RESOLVED = 0.72
"""Of the coarse grid's error. Noise alone gives about 0.78; in simulated bursts the finer grid then loses 0.5 dB."""
_DIM_SNR = 3.0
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
    uneven = not are_even(sources, split(sources, alignment.reference))
    if uneven and not reference.frame.is_mosaic:
        # Frames measure their noise well between them; one alone can miss most of it.
        noise = replace(noise, spectrum=measure_spectrum(reference.frame, noise, 1.3 if len(sources) > 1 else 3))
    clean = bool(reference.frame.is_mosaic and snr > _CLEAN_SNR)
    coarse = Merger(sources, alignment.reference, noise, space, scale, 1, (), draws_noise=uneven, clean=clean)
    steps = 10 if not clean else 7 if scale == 2 else 5
    fine = replace(coarse, zoom=2, rounds=(steps + sum(rounds) // 2,), demosaics=clean)
    if scale == 2:
        return fine
    if not reference.frame.is_mosaic:
        return coarse
    coarse = _for_mosaic(coarse, float(snr), rounds, thorough)
    resolvable = thorough and clean and coarse.sameness < 0.3
    return fine if resolvable and _predicts_better(fine, coarse) else coarse


def _for_mosaic(merger: Merger, snr: float, least: tuple[int, ...], thorough: bool) -> Merger:
    """The cleaner the merge and the sparser its samples, the more a sharp regression is worth."""
    few = merger.clip_level > 1.2  # in a bracket's highlights
    steps = 4 if few or merger.clean else 2 if snr > 0.6 * _CLEAN_SNR or merger.sameness > 0.2 else 0
    rounds = max(least, (steps if thorough else 2,) * (steps > 0), key=sum)
    if merger.sameness > 0.45:  # fitting the samples again would only trade the missing colours for smoothness
        rounds = () if snr > _DIM_SNR else (4,)
    # Where frames sample alike, much of the noise is in the estimate that both groups share.
    shared = merger.sameness > (0.45 if merger.clean else 0.3)
    return replace(merger, rounds=rounds, demosaics=steps > 0, draws_noise=merger.draws_noise or shared)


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
    shares = product((0.15, 0.35, 0.55, 0.75), (0.15, 0.45, 0.75))
    corners = [(int(height * y) // 4 * 4, int(width * x) // 4 * 4) for y, x in shares]
    probes = [Tile(top, left, top + 48, left + 48).clipped(coarse.shape) for top, left in corners]
    errors = np.array(parallel_map(lambda probe: [m.held_out_error(probe) for m in (fine, coarse)], probes))
    return bool(errors[:, 0].sum() < _RESOLVED * errors[:, 1].sum())
