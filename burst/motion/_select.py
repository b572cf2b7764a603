"""Which frame to align to, which frames belong with it, and how their exposures compare."""

from __future__ import annotations

from collections.abc import Sequence

import cv2
import numpy as np

from burst._shared.parallel import parallel_map
from burst.motion._coarse import match
from burst.motion._flow import flow_from_reference
from burst.motion._model import GlobalMotion
from burst.motion._tracks import SqrtTransform
from burst.sensor import DecodedFrame, grey, halved

_SAME_EXPOSURE = 0.2  # in natural logs


def light_levels(decoded_frames: Sequence[DecodedFrame]) -> np.ndarray:
    """Each frame's exposure on some common scale: as stated, or else from its brightness."""
    if (
        all(decoded.nominal_exposure for decoded in decoded_frames)
        and len({decoded.iso is None for decoded in decoded_frames}) == 1
    ):
        return np.array([decoded.nominal_exposure for decoded in decoded_frames])
    seen = np.array([max(float(np.median(decoded.grey[::4, ::4])), 1e-4) for decoded in decoded_frames])
    typical = np.median(seen)
    return np.where(abs(np.log(seen / typical)) < 2 * _SAME_EXPOSURE, typical, seen)


def sharpness(decoded_frames: Sequence[DecodedFrame], levels: np.ndarray) -> np.ndarray:
    """A score to choose the reference by. It is 0 for frames of an unusual exposure or unlike their neighbours."""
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
    usual = neighbour_similarity >= 0.8 * np.median(neighbour_similarity)
    for values in (levels, means / levels):  # a bracket, then a flash
        close = abs(np.log(values / np.sort(values[usual])[(usual.sum() - 1) // 2])) < _SAME_EXPOSURE
        usual &= close
    # Among equals the middle frame is best: the others have moved least from it.
    return np.array(energies) * usual * (1 - 0.03 * abs(np.linspace(-1, 1, len(decoded_frames))))


def compare_with_reference(
    decoded_frames: Sequence[DecodedFrame], motion: GlobalMotion
) -> tuple[np.ndarray, dict[int, str]]:
    """The further gain that each frame needs, and by position why some do not belong."""

    def small(decoded: DecodedFrame) -> tuple[np.ndarray, int]:
        """Grey, and the share of each pixel that may be clipped."""
        bright = cv2.inRange(decoded.colour, np.full(3, -np.inf), np.full(3, 0.7 * decoded.frame.gain)) == 0
        image, factor = np.dstack([grey(decoded.colour), bright]), 2 * decoded.factor
        while min(image.shape[:2]) >= 120:
            image, factor = halved(image), 2 * factor
        return cv2.GaussianBlur(image, (0, 0), 1.5), factor

    reference, factor = small(decoded_frames[motion.reference])
    offset = 0.2 * max(float(reference[..., 0].mean()), 1e-4)

    def compare(kept_index: int) -> tuple[float, float, float]:
        seen, inside = flow_from_reference(motion, kept_index).warp(small(decoded_frames[kept_index])[0], factor)
        usable = (
            inside
            & (reference[..., 1] < 0.02)
            & ((seen[..., 1] < 0.02) | (decoded_frames[kept_index].frame.gain > 0.8))
        )
        if usable.sum() < 16:
            return 1.0, 0.0, float(inside.mean())
        ours, theirs = np.maximum(reference[usable, 0], 0), np.maximum(seen[usable, 0], 0)
        bright = ours >= np.median(ours)
        gain = float(np.median((ours[bright] + 1e-5) / (theirs[bright] + 1e-5)))
        return gain, float(np.mean(abs(np.log((theirs * gain + offset) / (ours + offset))) > 0.3)), float(inside.mean())

    gains, mismatch, overlap = np.array(parallel_map(compare, range(len(decoded_frames)))).T
    others = np.delete(mismatch, motion.reference)
    limit = min(0.5, 0.12 + 2.5 * np.median(others)) if len(others) > 2 else 0.4
    reasons = {}
    for kept_index in range(len(decoded_frames)):
        if overlap[kept_index] < 0.1:
            reasons[kept_index] = "it hardly overlaps the reference frame"
        elif mismatch[kept_index] > limit:
            reasons[kept_index] = f"{mismatch[kept_index]:.0%} of it does not match the reference frame"
        elif (
            decoded_frames[kept_index].nominal_exposure
            and not 0.4 < gains[kept_index] < 2.5
            and decoded_frames[kept_index].frame.is_mosaic
        ):
            reasons[kept_index] = "its light is unlike the reference frame's, as with a flash"
    reasons.pop(motion.reference, None)
    return np.where(abs(np.log(gains)) < 0.01, 1.0, gains), reasons
