"""Which frame to align to, which frames belong with it, and how their exposures compare."""

from __future__ import annotations

from collections.abc import Sequence

import cv2
import numpy as np

from burst._shared.parallel import parallel_map
from burst.motion._coarse import match
from burst.motion._flow import flow_from_reference
from burst.motion._model import GlobalMotion
from burst.motion._tracks import Tone
from burst.sensor import Shot, grey, halved

_SAME_EXPOSURE = 0.2  # in natural logs


def light_levels(shots: Sequence[Shot]) -> np.ndarray:
    """Each frame's exposure on some common scale: as stated, or else from its brightness."""
    if all(shot.stated_light for shot in shots) and len({shot.iso is None for shot in shots}) == 1:
        return np.array([shot.stated_light for shot in shots])
    seen = np.array([max(float(np.median(shot.grey[::4, ::4])), 1e-4) for shot in shots])
    typical = np.median(seen)
    return np.where(abs(np.log(seen / typical)) < 2 * _SAME_EXPOSURE, typical, seen)


def sharpness(shots: Sequence[Shot], levels: np.ndarray) -> np.ndarray:
    """A score to choose the reference by. It is 0 for frames of an unusual exposure or unlike their neighbours."""
    if len(shots) == 1:
        return np.ones(1)
    means = np.array([max(cv2.mean(shot.grey)[0], 1e-5) for shot in shots])

    def measure(position: int) -> tuple[float, np.ndarray]:
        image = Tone(0.3, np.inf)(cv2.GaussianBlur(shots[position].grey, (3, 3), 0) / np.float32(means[position]))
        energy = cv2.norm(image[2:], image[:-2], cv2.NORM_L2SQR) + cv2.norm(image[:, 2:], image[:, :-2], cv2.NORM_L2SQR)
        while min(image.shape) >= 100:
            image = halved(image)
        return energy + 1e-12, image

    energies, thumbs = zip(*parallel_map(measure, range(len(shots))), strict=True)
    links = parallel_map(lambda i: match(thumbs[i], thumbs[(i + 1) % len(shots)])[1], range(len(shots)))
    kinship = np.maximum(links, np.roll(links, 1))
    usual = kinship >= 0.8 * np.median(kinship)
    for values in (levels, means / levels):  # a bracket, then a flash
        close = abs(np.log(values / np.sort(values[usual])[(usual.sum() - 1) // 2])) < _SAME_EXPOSURE
        usual &= close
    # Among equals the middle frame is best: the others have moved least from it.
    return np.array(energies) * usual * (1 - 0.03 * abs(np.linspace(-1, 1, len(shots))))


def compare_with_reference(shots: Sequence[Shot], motion: GlobalMotion) -> tuple[np.ndarray, dict[int, str]]:
    """The further gain that each frame needs, and by position why some do not belong."""

    def small(shot: Shot) -> tuple[np.ndarray, int]:
        """Grey, and the share of each pixel that may be clipped."""
        bright = cv2.inRange(shot.colour, np.full(3, -np.inf), np.full(3, 0.7 * shot.frame.gain)) == 0
        image, factor = np.dstack([grey(shot.colour), bright]), 2 * shot.factor
        while min(image.shape[:2]) >= 120:
            image, factor = halved(image), 2 * factor
        return cv2.GaussianBlur(image, (0, 0), 1.5), factor

    reference, factor = small(shots[motion.reference])
    toe = 0.2 * max(float(reference[..., 0].mean()), 1e-4)

    def compare(position: int) -> tuple[float, float, float]:
        seen, inside = flow_from_reference(motion, position).warp(small(shots[position])[0], factor)
        usable = inside & (reference[..., 1] < 0.02) & ((seen[..., 1] < 0.02) | (shots[position].frame.gain > 0.8))
        if usable.sum() < 16:
            return 1.0, 0.0, float(inside.mean())
        ours, theirs = np.maximum(reference[usable, 0], 0), np.maximum(seen[usable, 0], 0)
        bright = ours >= np.median(ours)
        gain = float(np.median((ours[bright] + 1e-5) / (theirs[bright] + 1e-5)))
        return gain, float(np.mean(abs(np.log((theirs * gain + toe) / (ours + toe))) > 0.3)), float(inside.mean())

    gains, mismatch, overlap = np.array(parallel_map(compare, range(len(shots)))).T
    others = np.delete(mismatch, motion.reference)
    limit = min(0.5, 0.12 + 2.5 * np.median(others)) if len(others) > 2 else 0.4
    reasons = {}
    for position in range(len(shots)):
        if overlap[position] < 0.1:
            reasons[position] = "it hardly overlaps the reference frame"
        elif mismatch[position] > limit:
            reasons[position] = f"{mismatch[position]:.0%} of it does not match the reference frame"
        elif shots[position].stated_light and not 0.4 < gains[position] < 2.5 and shots[position].frame.is_mosaic:
            reasons[position] = "its light is unlike the reference frame's, as with a flash"
    reasons.pop(motion.reference, None)
    return np.where(abs(np.log(gains)) < 0.01, 1.0, gains), reasons
