"""Finds the still part of a scene, where registration has followed something larger: a river, a train, the stars."""

from __future__ import annotations

from dataclasses import replace

import cv2
import numpy as np

from burst._shared.parallel import use_threads
from burst.motion import AlignedBurst, GlobalMotion, flow_from_reference

_LONGEST_PX, _CELLS, _WINDOW_PX = 1100, 24, 15
_AGREEING_PX = 0.7  # these two are in pixels of the pictures that are tracked
_STILL_PX = 0.1
_LEAST_POINTS, _LEAST_SHARE, _LEAST_SPAN = 10, 0.06, 0.4
_HOMOGRAPHY_TERMS = 8
# How far each term may go without evidence, in pixels at half the long side: a narrow strip cannot tell perspective.
_PRIOR_PX = np.array([1e3, 1, 30, 1e3, 30, 1, 0.3, 0.3])


@use_threads()
def follow_still(aligned: AlignedBurst, *, tripod: bool = False) -> AlignedBurst:
    """Return the burst aligned on the still part of its scene, or with `tripod` not aligned at all.

    Points that do not move with the registration may move together. If they span the picture, and drift less than
    half as far, they are the still part: it is what a photographer holds the camera on.
    """
    old = aligned.registration.motion
    resting = GlobalMotion(old.calibration, old.reference, np.zeros_like(old.corrections))
    motion = resting if tripod else _other_layer(aligned, resting)
    if motion is None:
        return aligned
    flows = [flow_from_reference(motion, kept_index) for kept_index in range(len(aligned.frames))]
    return replace(aligned, registration=replace(aligned.registration, motion=motion), flows=flows)


def _other_layer(aligned: AlignedBurst, resting: GlobalMotion) -> GlobalMotion | None:
    if len(aligned.frames) < 2 or min(aligned.reference_frame.grey.shape) < 3 * _WINDOW_PX:
        return None
    tracks, factor = _tracks(aligned)
    points = tracks[aligned.kept_reference]
    if len(points) < _LEAST_POINTS:
        return None
    followed = aligned.registration.motion.positions(points)
    rest = ~_agreeing(tracks, followed, factor) & (np.isfinite(tracks[..., 0]).mean(0) > 0.5)
    least = max(_LEAST_POINTS, _LEAST_SHARE * len(points))
    if rest.sum() < least:
        return None
    tracks, points, followed = tracks[:, rest], points[rest], followed[:, rest]
    members = _agreeing(tracks, np.array([_similar(points, each, factor) for each in tracks]), factor)
    size = aligned.capture.width, aligned.capture.height
    if members.sum() < least or (np.ptp(points[members], axis=0) / size).max() < _LEAST_SPAN:
        return None
    motion = _fitted(resting, points[members], tracks[:, members], factor)
    drift_px, old_drift_px = (
        np.linalg.norm(each - points[members], axis=-1).mean()
        for each in (motion.positions(points[members]), followed[:, members])
    )
    return None if drift_px > old_drift_px / 2 else resting if drift_px < _STILL_PX * factor else motion


def _tracks(aligned: AlignedBurst) -> tuple[np.ndarray, int]:
    """Return (frames, points, 2) places in full-size pixels, NaN where lost, and the size of a tracked pixel."""
    shrink = -(-max(aligned.reference_frame.grey.shape) // _LONGEST_PX)
    offset = 0.1 * aligned.mean_radiance

    def picture(kept_index: int) -> np.ndarray:
        grey = cv2.blur(aligned.frames[kept_index].grey, (shrink, shrink), anchor=(0, 0))[::shrink, ::shrink]
        level = np.log(np.maximum(cv2.GaussianBlur(grey, (0, 0), 0.7), 0) + offset)
        return np.clip(128 + 100 * (level - cv2.GaussianBlur(level, (0, 0), 12)), 0, 255).astype(np.uint8)

    count, at = len(aligned.frames), aligned.kept_reference
    reference = picture(at)
    points = cv2.goodFeaturesToTrack(reference, 1000, 0.005, max(max(reference.shape) / _CELLS / 2, 5))
    points = np.empty((0, 2), np.float32) if points is None else points.reshape(-1, 2)
    tracks = np.full((count, *points.shape), np.nan)
    tracks[at] = points
    for onwards in (range(at + 1, count), range(at - 1, -1, -1)) if len(points) else ():
        guess = points
        for kept_index in onwards:
            found, is_found = _tracked(reference, picture(kept_index), points, guess)
            tracks[kept_index, is_found] = found[is_found]
            guess = np.where(is_found[:, None], found, guess)
    factor = aligned.reference_frame.factor * shrink
    return tracks * factor + (factor - 1) / 2, factor


def _tracked(first: np.ndarray, second: np.ndarray, points: np.ndarray, guess: np.ndarray) -> tuple[np.ndarray, ...]:
    """Return where the points lie in the second picture, and which of them look there as they do in the first."""

    def attempt(levels: int) -> tuple[np.ndarray, np.ndarray]:
        found, status, error = cv2.calcOpticalFlowPyrLK(
            first,
            second,
            points,
            guess.copy(),
            winSize=(_WINDOW_PX,) * 2,
            maxLevel=levels,
            flags=cv2.OPTFLOW_USE_INITIAL_FLOW,
        )
        return found.reshape(-1, 2), np.where(status.ravel(), error.ravel(), np.inf)

    # A coarse level reaches far, but near the edge of a layer it sees mostly the other one.
    (near, near_error), (far, far_error) = attempt(0), attempt(3)
    return np.where((far_error < near_error)[:, None], far, near), np.isfinite(np.minimum(near_error, far_error))


def _agreeing(tracks: np.ndarray, predicted: np.ndarray, factor: int) -> np.ndarray:
    """Tell which points lie where they are predicted, in most frames besides the reference."""
    close = np.linalg.norm(tracks - predicted, axis=-1) < _AGREEING_PX * factor
    return close.sum(0) - 1 > 0.6 * (len(tracks) - 1)


def _similar(points: np.ndarray, places: np.ndarray, factor: int) -> np.ndarray:
    """Return the points as moved by the shift, turn and zoom that takes most of them to their places."""
    seen, matrix = np.isfinite(places[:, 0]), None
    if seen.sum() >= 3:
        matrix = cv2.estimateAffinePartial2D(points[seen], places[seen], ransacReprojThreshold=_AGREEING_PX * factor)[0]
    return np.full_like(points, np.nan) if matrix is None else points @ matrix[:, :2].T + matrix[:, 2]


def _fitted(motion: GlobalMotion, points: np.ndarray, tracks: np.ndarray, factor: int) -> GlobalMotion:
    """Fit each frame's homography to its tracks, by reweighted least squares."""
    probes = replace(motion, corrections=np.eye(_HOMOGRAPHY_TERMS, motion.corrections.shape[1]))
    basis = (probes.positions(points) - points).transpose(1, 2, 0)
    prior = np.diag(_PRIOR_PX**-2.0)
    corrections = motion.corrections.copy()
    corrections[:, [0, 3]] = np.nan_to_num(np.ma.median(np.ma.masked_invalid(tracks - points), 1).filled(0))
    for sigma_px in factor * np.array([10, 3, 1, 0.3, 0.3]):
        misses = np.nan_to_num(tracks - replace(motion, corrections=corrections).positions(points), nan=1e6)
        weights = 1 / (1 + (misses**2).sum(-1) / sigma_px**2) ** 2 / (0.1 * factor) ** 2
        information = np.einsum("fp,pai,paj->fij", weights, basis, basis, optimize=True) + prior
        pull = np.einsum("fp,pai,fpa->fi", weights, basis, misses) - corrections[:, :_HOMOGRAPHY_TERMS] @ prior
        corrections[:, :_HOMOGRAPHY_TERMS] += np.linalg.solve(information, pull[..., None])[..., 0]
    return replace(motion, corrections=corrections)
