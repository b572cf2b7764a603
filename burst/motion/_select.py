"""Chooses the frame to align to, and finds the frames that do not belong with it."""

from __future__ import annotations

from collections.abc import Sequence

import cv2
import numpy as np

from burst._shared.parallel import parallel_map
from burst.motion._exposure import SAME_EXPOSURE, AlignedThumbnail, Exposure, aligned_thumbnails, measure_exposures
from burst.motion._model import GlobalMotion
from burst.motion._search import match
from burst.motion._tracks import SqrtTransform
from burst.sensor import DecodedFrame, grey, halved

_WELL_EXPOSED = 0.12  # the light, with white at 1, from which a pixel is bright enough
_MAJORITY = 2.0  # how many times better exposed other frames must be, to outvote more than half the burst
_GREY = 1e-4  # the mean gap between a grey frame's colours


def sharpness(decoded_frames: Sequence[DecodedFrame], levels: np.ndarray) -> np.ndarray:
    """Return a score to choose the reference by: the energy of each frame's gradient.

    It is 0 for a frame that is grey among coloured ones, unlike its neighbours, lit otherwise than its exposure
    explains, or not of the exposure that shows most of the scene well.
    """
    if len(decoded_frames) == 1:
        return np.ones(1)
    means = np.array([max(cv2.mean(decoded.grey)[0], 1e-5) for decoded in decoded_frames])

    def measure(kept_index: int) -> tuple[float, np.ndarray]:
        image = SqrtTransform(0.3, np.inf)(
            cv2.GaussianBlur(decoded_frames[kept_index].grey, (3, 3), 0) / np.float32(means[kept_index])
        )
        energy = cv2.norm(image[2:], image[:-2], cv2.NORM_L2SQR) + cv2.norm(image[:, 2:], image[:, :-2], cv2.NORM_L2SQR)
        while min(image.shape) >= 100:
            image = halved(image)
        return energy + 1e-12, image

    energies, thumbs = zip(*parallel_map(measure, range(len(decoded_frames))), strict=True)
    links = parallel_map(
        lambda i: match(thumbs[i], thumbs[(i + 1) % len(decoded_frames)])[1], range(len(decoded_frames))
    )
    neighbour_similarity = np.maximum(links, np.roll(links, 1))
    usual = _best_exposed(decoded_frames, levels)
    coloured = np.array([not _is_grey(decoded) for decoded in decoded_frames])
    usual &= coloured | ~coloured[usual].any()
    typical = np.median(neighbour_similarity[usual])
    usual &= neighbour_similarity >= typical - 0.2 * abs(typical)
    light = means / levels  # a flash stands out in this
    usual &= abs(np.log(light / np.sort(light[usual])[(usual.sum() - 1) // 2])) < SAME_EXPOSURE
    # Among equals the middle frame is best: the others have moved least from it.
    return np.array(energies) * usual * (1 - 0.03 * abs(np.linspace(-1, 1, len(decoded_frames))))


def _best_exposed(decoded_frames: Sequence[DecodedFrame], levels: np.ndarray) -> np.ndarray:
    """Mark the frames of the exposure at which most pixels are bright enough and not clipped."""
    alike = abs(np.log(levels[:, None] / levels)) < SAME_EXPOSURE
    if alike.all():
        return alike[0]

    def merit(decoded: DecodedFrame) -> float:
        peak = decoded.colour[::4, ::4].max(-1)
        return float(np.mean(np.sqrt(np.clip(peak / _WELL_EXPOSED, 0, 1)) * (peak < 0.9)))

    counts = alike.sum(1)
    merits = alike @ [merit(decoded) for decoded in decoded_frames] / counts
    # Where exposures are about as good, the one with more frames leaves less to a noisier or clipped frame.
    return alike[np.argmax(merits * counts**0.1 * np.where(2 * counts > len(levels), _MAJORITY, 1))]


def _is_grey(decoded: DecodedFrame) -> bool:
    colour = decoded.colour[::4, ::4]
    return not decoded.frame.is_mosaic and bool(np.ptp(colour, axis=-1).mean() <= _GREY * colour.mean())


def compare_with_reference(
    decoded_frames: Sequence[DecodedFrame], guesses: Sequence[Exposure], motion: GlobalMotion
) -> tuple[list[Exposure], dict[int, str]]:
    """Return each frame's measured exposure, and by position why some frames do not belong.

    The frames are as they were decoded, and `guesses` are the exposures that they were aligned at.
    """
    thumbnails = aligned_thumbnails(decoded_frames, motion)
    exposures = measure_exposures(decoded_frames, thumbnails, guesses, motion)
    reference, is_grey = thumbnails[motion.reference], _is_grey(decoded_frames[motion.reference])
    errors = [_log_errors(reference, *pair) for pair in zip(thumbnails, exposures, strict=True)]
    mismatch = np.array([np.mean(each > 0.3) for each in errors])
    others = np.delete(mismatch, motion.reference)
    limit = min(0.5, 0.12 + 2.5 * np.median(others)) if len(others) > 2 else 0.4
    reasons = {}
    for at, decoded in enumerate(decoded_frames):
        surprise = exposures[at].gain / guesses[at].gain
        if thumbnails[at].inside.mean() < 0.1:
            reasons[at] = "it hardly overlaps the reference frame"
        elif mismatch[at] > limit:
            reasons[at] = f"{mismatch[at]:.0%} of it does not match the reference frame"
        elif _is_grey(decoded) != is_grey:
            reasons[at] = f"it is {'in colour' if is_grey else 'grey'}, and the reference frame is not"
        elif decoded.frame.is_mosaic and not 0.4 < surprise < 2.5 and np.median(errors[at]) > 0.05:
            reasons[at] = "its light is unlike the reference frame's, as with a flash"
    reasons.pop(motion.reference, None)
    return exposures, reasons


def _log_errors(reference: AlignedThumbnail, other: AlignedThumbnail, exposure: Exposure) -> np.ndarray:
    """Return how far a frame's light is from the reference's, in natural logs, wherever clipping does not hide it."""
    clear = reference.unclipped & (other.unclipped | (exposure.gain > 0.8))
    usable = other.inside & (cv2.GaussianBlur(clear.astype(np.float32), (0, 0), 1.5) > 0.95)
    if usable.sum() < 0.03 * usable.size:
        return np.zeros(1)
    ours, theirs = (
        np.maximum(cv2.GaussianBlur(grey(each), (0, 0), 1.5), 0)
        for each in (reference.colour, exposure.of_light(other.colour))
    )
    # In a black sky the ratio of two frames is all noise, so that must not count either.
    noise = float(np.median(abs(np.diff(grey(reference.colour)[::2], axis=1))))
    offset = 0.2 * max(float(ours.mean()), 1e-4) + 2.5 * noise
    return abs(np.log((theirs[usable] + offset) / (ours[usable] + offset)))
