"""Registration to within a pixel, coarse to fine, with several candidates for each frame until one has won."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from burst._shared.parallel import parallel_map
from burst.imu import CameraImuCalibration
from burst.motion._barrel import refined_barrel
from burst.motion._candidates import Candidates, outwards
from burst.motion._guide import moves_from_gyro
from burst.motion._logs import Logs
from burst.motion._model import GlobalMotion
from burst.motion._normal_equations import normal_equations, robust_weights
from burst.motion._patches import WINDOW, plane_of
from burst.motion._search import Peaks, Spectra, distinct_shifts, likeliest_first
from burst.motion._tracks import SqrtTransform, Tracks, textured_points, track
from burst.sensor import halved

# How far one step may move each term, in a level's pixels: shifts freely, the rest only on good evidence.
STEP_SIGMA_PX = np.array([3, 0.5, 1, 3, 1, 0.5, 0.15, 0.15, *np.repeat([0.1, 0.05, 0.02], 3)])
_FROM_AFAR, _FROM_NEARBY = (1.6, 1.6, 1.6, 1.0, 1.0, 1.0), (1.6, 1.0, 1.0)  # the smoothing of each step
_EARLY_MARGIN, _LAST_MARGIN = 0.25, 0.05  # coarse levels alias, so a candidate must lose by more there
_SEARCHED_PX = 256  # a larger level is searched in a part of this size, over which roll matters little


@dataclass(frozen=True, eq=False)
class CoarseAlignment:
    motion: GlobalMotion
    doubt_px: np.ndarray
    """For each frame, the RMS distance to the other places that the images cannot rule out."""
    from_gyro: np.ndarray
    """Whether the gyro log chose among them."""

    def take(self, frames: list[int]) -> CoarseAlignment:
        return CoarseAlignment(self.motion.take(np.array(frames)), self.doubt_px[frames], self.from_gyro[frames])


def align_coarsely(
    greys: Sequence[np.ndarray], factor: int, transform: SqrtTransform, logs: Logs, reference: int
) -> CoarseAlignment:
    """Align `greys`, the frames binned by `factor`, to within one of their pixels.

    The coarsest level is searched for every shift that matches. Each is refined down the pyramid until it loses to
    another. A frame that is still in doubt is searched again at each finer level, and at the last the gyro is asked.
    """
    count, calibration = len(greys), logs.prior.calibration
    levels = [_Level(list(greys), factor, transform, calibration, reference)]
    while min(levels[-1].images[0].shape) >= 150:
        coarser = parallel_map(halved, levels[-1].images)
        levels.append(_Level(coarser, 2 * levels[-1].factor, transform, calibration, reference))
    candidates, found = Candidates.of(np.array([reference]), np.zeros((1, 3))), np.arange(count) == reference
    moves_px = np.zeros((count, 3))
    for level in reversed(levels):
        in_doubt = ~found | (np.bincount(candidates.frames, minlength=count) > 1)
        if in_doubt.any():
            proposed, distinct = level.search(in_doubt, moves_px)
            candidates, found = candidates + proposed, found | distinct
        margin = _LAST_MARGIN if level is levels[0] else _EARLY_MARGIN
        candidates, tracks = level.contest(candidates, _FROM_AFAR if in_doubt.any() else _FROM_NEARBY, margin)
        chosen, doubt_px = candidates.chosen(count)
        # One aliased match may have turned far, and the next level's candidates all start from this roll.
        moves_px = np.column_stack([chosen.moves_px[:, :2], candidates.usual_rolls_px(count)]) * found[:, None]
    finest = levels[0]
    if logs.timing and (doubt_px.any() or not found.all()):
        guide_px = moves_from_gyro([finest.part(frame) for frame in range(count)], factor, logs, reference)
        if guide_px is not None:
            others = np.flatnonzero(np.arange(count) != reference)
            candidates += Candidates.of(others, guide_px[others], from_gyro=True)
            candidates, tracks = finest.contest(candidates, _FROM_NEARBY, _LAST_MARGIN)
            chosen, doubt_px = candidates.chosen(count)
    motion = GlobalMotion(calibration, reference, chosen.corrections)
    if tracks is not None:
        tracks = tracks.take(np.argsort(candidates.frames)) if len(candidates.frames) == count else None
        motion = finest.with_barrel(motion, tracks)
    return CoarseAlignment(motion, doubt_px, chosen.from_gyro)


@dataclass(frozen=True, eq=False)
class _Level:
    """One level of the pyramid."""

    images: list[np.ndarray]
    factor: int
    transform: SqrtTransform
    calibration: CameraImuCalibration
    reference: int

    def part(self, frame: int, shift: np.ndarray | None = None) -> np.ndarray:
        """Return the part of a frame that is searched, moved from the middle by an (x, y) that `_room` allows."""
        left, top = self._room if shift is None else self._room + shift
        return self.transform(self.images[frame][top : top + _SEARCHED_PX, left : left + _SEARCHED_PX])

    @property
    def _room(self) -> np.ndarray:
        return np.maximum(np.array(self.images[0].shape[::-1]) - _SEARCHED_PX, 0) // 2

    def search(self, in_doubt: np.ndarray, moves_px: np.ndarray) -> tuple[Candidates, np.ndarray]:
        """Propose places for the frames `in_doubt`, around `moves_px`, and say for which a match stood out.

        A frame that does not clearly match the reference, as in a pan, is also matched with its two inner neighbours.
        """
        count, reference = len(self.images), self.reference
        origins = np.clip(np.rint(moves_px[:, :2] / self.factor).astype(int), -self._room, self._room)
        order = [(frame, inner) for frame, inner in outwards(count, reference) if in_doubt[frame]]
        anchor = Spectra(self.part(reference))

        def spectra(frame: int) -> Spectra:
            return Spectra(self.part(frame, origins[frame]))

        def links(pair: tuple[int, int]) -> dict[int, Peaks]:
            frame, inner = pair
            own = spectra(frame)
            direct = anchor.peaks(own)
            if direct.is_distinct and direct.correlation > 0.4:
                return {reference: direct}
            return {reference: direct} | {f: spectra(f).peaks(own) for f in range(inner, reference, inner - frame)[:2]}

        best, trust, distinct = moves_px[:, :2] / self.factor - origins, np.ones(count), ~in_doubt
        frames, moves = [], []
        for (frame, inner), peaks in zip(order, parallel_map(links, order), strict=True):
            scores = {other: each.correlation * trust[other] ** 0.5 for other, each in peaks.items()}
            trust[frame] = max(scores.values())
            near = [other for other in sorted(scores, key=lambda f: -scores[f]) if scores[other] >= 0.6 * trust[frame]]
            shifts = np.concatenate([best[other] + peaks[other].shifts for other in near])
            shifts = distinct_shifts(likeliest_first(shifts, moves_px[inner, :2] / self.factor - origins[frame]))
            if len(shifts) == 0:
                shifts = (best[inner] + origins[inner] - origins[frame])[None]
            best[frame], distinct[frame] = shifts[0], any(peaks[other].is_distinct for other in near)
            frames += [frame] * len(shifts)
            moves += [(*(shift + origins[frame]) * self.factor, moves_px[frame, 2]) for shift in shifts]
        return Candidates.of(np.array(frames), np.array(moves)), distinct & in_doubt

    def contest(
        self, candidates: Candidates, sigmas: tuple[float, ...], margin: float
    ) -> tuple[Candidates, Tracks | None]:
        """Refine the candidates by Lucas-Kanade, and return those that survive with their last tracks."""
        if min(self.images[0].shape) < WINDOW + 4 or len(self.images) == 1:
            return candidates.take(np.sort(np.unique(candidates.frames, return_index=True)[1])), None
        motion = GlobalMotion(self.calibration, 0, candidates.corrections)
        motion, tracks = self._descend(motion, candidates.frames, sigmas)
        candidates = replace(candidates, corrections=motion.corrections)
        rows = candidates.survivors(tracks, self.factor, margin)
        return candidates.take(rows), tracks.take(rows)

    def with_barrel(self, motion: GlobalMotion, tracks: Tracks | None) -> GlobalMotion:
        """Fit the lens's distortion where the frames show it; each fit brings patches further out within reach."""
        frames = np.arange(len(self.images))
        tracks = tracks or self._descend(motion, frames, (1.0,))[1]
        for _ in range(4):
            weights = robust_weights(tracks, motion, STEP_SIGMA_PX * self.factor)
            if (bent := refined_barrel(tracks, weights, motion, against_mean=False)) is None:
                break
            motion, tracks = self._descend(bent, frames, (1.0,))
        return motion

    def _descend(
        self, motion: GlobalMotion, frames: np.ndarray, sigmas: tuple[float, ...]
    ) -> tuple[GlobalMotion, Tracks]:
        """Take a Gauss-Newton step at each smoothing in `sigmas`, until none moves. `frames` has each row's frame."""
        planes, prior = [plane_of(self.images[frame], self.factor) for frame in frames], STEP_SIGMA_PX * self.factor
        points = self._points
        for sigma in sigmas:
            predicted_px = motion.positions(points)
            tracks = track(planes, points, predicted_px, self.transform, sigma=sigma, against=motion.reference)
            change = normal_equations(tracks, motion, robust_weights(tracks, motion, prior)).best_change(prior)
            change[motion.reference] = 0
            motion = replace(motion, corrections=motion.corrections + change)
            if abs(change).max() < 0.25 * self.factor:
                break
        return motion, tracks

    @cached_property
    def _points(self) -> np.ndarray:
        return textured_points(self.transform(self.images[self.reference]), self.factor, self.factor, 160)
