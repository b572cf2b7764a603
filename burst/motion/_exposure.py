"""Brings every frame to the reference's exposure: by a guess before alignment, and then by what aligned frames show.

The exposure that the files state is the null hypothesis. A gain replaces it only where the parts of the picture agree
on one, and a tone curve replaces the gain only where it explains the frame clearly better.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise

import cv2
import numpy as np

from burst._shared import srgb
from burst._shared.parallel import parallel_map
from burst.motion._flow import flow_from_reference
from burst.motion._model import GlobalMotion
from burst.motion._response import BRIGHTEST, fit_response, through_response
from burst.sensor import DecodedFrame, grey, halved

SAME_EXPOSURE = 0.2  # in natural logs
_BLOCKS = 6  # along each side; each votes on the gain
_LEAST_GAIN_CHANGE, _LEAST_SIGMAS = 0.01, 2.5
_CURVE_SAMPLES = 12_000
_LEAST_CURVE_ERROR = 0.6 / 255  # in codes, after a plain gain; below it no curve is tried
_CURVE_EARNS = 0.8  # the share of that error which a curve may leave
_FLAT = 0.04  # the contrast, in codes, at which a sample counts half: a mean across an edge does not follow the curve


@dataclass(frozen=True, eq=False)
class AlignedThumbnail:
    """A frame at 60 to 120 pixels, in the reference's geometry and in its own light."""

    colour: np.ndarray
    inside: np.ndarray
    unclipped: np.ndarray


@dataclass(frozen=True, eq=False)
class Exposure:
    """What takes a frame's light to the reference's: a gain, or a table from `fit_response` that ends on that gain."""

    gain: float
    table: np.ndarray | None = None

    def of_light(self, colour: np.ndarray) -> np.ndarray:
        return colour * np.float32(self.gain) if self.table is None else through_response(colour, self.table)

    def of_frame(self, decoded: DecodedFrame) -> DecodedFrame:
        return decoded.scaled(self.gain) if self.table is None else decoded.with_response(self.table)


def light_levels(decoded_frames: Sequence[DecodedFrame]) -> np.ndarray:
    """Return each frame's exposure on some common scale: as stated, or else from its brightness."""
    if (stated := _stated_levels(decoded_frames)) is not None:
        return stated
    shares = np.linspace(0.02, 0.98, 25)
    quantiles = np.array([np.quantile(_spread(decoded.colour, 2000).max(-1), shares) for decoded in decoded_frames])
    order, logs = np.argsort(quantiles.mean(1)), np.zeros(len(decoded_frames))
    for darker, brighter in pairwise(order):
        # The brightest tones that neither frame clips: black is noise, and white is the same at any exposure.
        usable = np.flatnonzero(quantiles[brighter] < 0.8)[-12:] if quantiles[brighter, 0] < 0.8 else [0]
        low, high = np.maximum(quantiles[[darker, brighter]][:, usable], 1e-4)
        logs[brighter] = logs[darker] + np.median(np.log(high / low))
    typical = np.sort(logs)[(len(logs) - 1) // 2]
    return np.exp(np.where(abs(logs - typical) < 2 * SAME_EXPOSURE, typical, logs))


def guess_exposures(decoded_frames: Sequence[DecodedFrame], levels: np.ndarray, reference: int) -> list[Exposure]:
    """Return exposures that are good enough to align by: from `levels`, or for a rendered bracket from histograms."""
    found = [Exposure(float(levels[reference] / level)) for level in levels]
    if decoded_frames[reference].frame.pixels.transfer != "srgb":
        return found
    for at, anchor in _chain(found, reference):
        if abs(np.log(found[at].gain)) > SAME_EXPOSURE:
            own, target = (_spread(decoded_frames[each].colour, _CURVE_SAMPLES) for each in (at, anchor))
            table = fit_response(own, found[anchor].of_light(target), found[anchor].gain, np.ones(len(own)))
            found[at] = found[at] if table is None else Exposure(float(table[0, -1]), table)
    return found


def aligned_thumbnails(decoded_frames: Sequence[DecodedFrame], motion: GlobalMotion) -> list[AlignedThumbnail]:
    """Return small copies of frames, which are as they were decoded, as the reference sees them."""

    def thumbnail(at: int) -> AlignedThumbnail:
        decoded = decoded_frames[at]
        bright = cv2.inRange(decoded.colour, np.full(3, -np.inf), np.full(3, 0.7)) == 0
        # At an edge, a cell whose mean is modest may still hold clipped samples.
        clipped = cv2.dilate(bright.view(np.uint8), np.ones((3, 3), np.uint8)).astype(np.float32)
        colour, factor = decoded.colour, 2 * decoded.factor
        while min(clipped.shape) >= 120:
            colour, clipped, factor = halved(colour), halved(clipped), 2 * factor
        image, inside = flow_from_reference(motion, at).warp(np.dstack([colour, clipped]), factor)
        return AlignedThumbnail(np.ascontiguousarray(image[..., :3]), inside, image[..., 3] < 0.01)

    return parallel_map(thumbnail, range(len(decoded_frames)))


def measure_exposures(
    decoded_frames: Sequence[DecodedFrame],
    thumbnails: Sequence[AlignedThumbnail],
    guesses: Sequence[Exposure],
    motion: GlobalMotion,
) -> list[Exposure]:
    """Return each frame's exposure as the aligned frames show it. A guess stays where they share nothing unclipped."""
    found, stated = list(guesses), _stated_levels(decoded_frames)
    expected = np.ones(len(found)) if stated is None else stated[motion.reference] / stated
    for at, anchor in _chain(guesses, motion.reference):
        if (measured := _measured_gain(thumbnails[at], thumbnails[anchor], found[anchor], guesses[at])) is not None:
            gain, sigma = measured
            earned = abs(np.log(gain / expected[at])) > max(_LEAST_GAIN_CHANGE, _LEAST_SIGMAS * sigma)
            found[at] = Exposure(gain if earned else float(expected[at]))
        if decoded_frames[at].frame.pixels.transfer == "srgb" and _may_need_curve(
            thumbnails[at], found[at], thumbnails[anchor], found[anchor]
        ):
            found[at] = _with_curve(decoded_frames, motion, found, at, anchor)
    return found


def exposure_whites(gains: Sequence[float]) -> tuple[float, ...]:
    """Group frames by their gains, and return the radiance at which each group's first frame clips, rising.

    The reference, whose gain is 1, has a group, and so have the longest and the shortest exposure. Others get one
    only if it is about a stop from the next, since each group costs a merge of the highlights.
    """
    whites = [min(gain for gain in (*gains, 1.0) if gain > 1 / 1.2)]
    longer, shorter = [gain for gain in gains if gain < whites[0]], [gain for gain in gains if gain >= 1.2]
    while longer:
        whites.append(min(longer))
        longer = [gain for gain in longer if gain > 1.9 * whites[-1]]
    while shorter:
        whites.append(min(gain for gain in shorter if gain > max(shorter) / 1.2))
        shorter = [gain for gain in shorter if gain < whites[-1] / 1.9]
    return tuple(sorted(whites))


def _stated_levels(decoded_frames: Sequence[DecodedFrame]) -> np.ndarray | None:
    if not all(each.nominal_exposure for each in decoded_frames) or len({not each.iso for each in decoded_frames}) > 1:
        return None
    levels = np.array([decoded.nominal_exposure for decoded in decoded_frames], float)
    f_numbers = [decoded.f_number for decoded in decoded_frames]
    return levels / np.array(f_numbers, float) ** 2 if all(f_numbers) else levels


def _chain(exposures: Sequence[Exposure], reference: int) -> Iterator[tuple[int, int]]:
    """Yield each frame with the one to match it to, which came earlier: a wide bracket's ends share no tones."""
    logs, done = np.log([exposure.gain for exposure in exposures]), [reference]
    for at in sorted(set(range(len(logs))) - {reference}, key=lambda at: abs(logs[at])):
        near = abs(logs[at]) < np.log(3)
        yield at, reference if near else min(done, key=lambda other: abs(logs[other] - logs[at]))
        done.append(at)


def _spread(image: np.ndarray, count: int) -> np.ndarray:
    """Return about `count` of an image's pixels, evenly spread, as (n, channels)."""
    step = max(round((image.shape[0] * image.shape[1] / count) ** 0.5), 1)
    return image[::step, ::step].reshape(-1, image.shape[2])


def _measured_gain(
    own: AlignedThumbnail, anchor: AlignedThumbnail, anchors: Exposure, guess: Exposure
) -> tuple[float, float] | None:
    """Return the weighted median of the blocks' ratios of light, and the standard error of its log."""
    usable = own.inside & own.unclipped & anchor.inside & anchor.unclipped
    if abs(np.log(guess.gain)) < SAME_EXPOSURE:  # slivers of a pattern differ by their alignment, not by their light
        usable = cv2.morphologyEx(usable.view(np.uint8), cv2.MORPH_OPEN, np.ones((5, 5), np.uint8)) > 0
    if usable.sum() < 16:
        return None
    rows, columns = (index * _BLOCKS // n for index, n in zip(np.nonzero(usable), usable.shape, strict=True))
    # Sums, since a ratio of noisy samples is biased.
    ours, theirs = (
        np.bincount(rows * _BLOCKS + columns, grey(colour)[usable]).clip(1e-9)
        for colour in (anchors.of_light(anchor.colour), own.colour)
    )
    logs, weights = np.log(ours / theirs), np.sqrt(ours + theirs * guess.gain)
    weights[ours + theirs < 1e-8] = 1e-12
    middle = _weighted_median(logs, weights)
    # 1.48 takes a median deviation to a sigma, and a median errs 1.25 times as much as a mean.
    scatter = 1.48 * 1.25 * _weighted_median(abs(logs - middle), weights)
    if abs(middle) > np.log(1e4):  # one of them is black
        return None
    return float(np.exp(middle)), float(scatter * np.linalg.norm(weights) / weights.sum())


def _weighted_median(values: np.ndarray, weights: np.ndarray) -> float:
    order = np.argsort(values)
    return float(values[order][np.searchsorted(np.cumsum(weights[order]), weights.sum() / 2)])


def _may_need_curve(own: AlignedThumbnail, owns: Exposure, anchor: AlignedThumbnail, anchors: Exposure) -> bool:
    """Tell cheaply whether a plain gain leaves the two frames' histograms apart."""
    if abs(np.log(owns.gain)) > SAME_EXPOSURE:
        return True
    usable = own.inside & anchor.inside
    if usable.sum() < 16:
        return False
    first, second = (
        srgb.encode(np.sort(each, 0)[::16])
        for each in (owns.of_light(own.colour[usable]), anchors.of_light(anchor.colour[usable]))
    )
    return bool(abs(first - second).mean() > _LEAST_CURVE_ERROR)


def _with_curve(
    decoded_frames: Sequence[DecodedFrame], motion: GlobalMotion, found: Sequence[Exposure], at: int, anchor: int
) -> Exposure:
    """Return the tone curve that takes frame `at` to frame `anchor`, if it is earned; or else its plain gain."""

    def sampled(position: int) -> np.ndarray:
        decoded = decoded_frames[position]
        colour, inside = flow_from_reference(motion, position).warp(decoded.colour, 2 * decoded.factor)
        contrast = cv2.morphologyEx(np.sqrt(grey(colour)), cv2.MORPH_GRADIENT, np.ones((3, 3), np.uint8))
        return _spread(np.dstack([colour, contrast, inside]), _CURVE_SAMPLES)

    ours, theirs = sampled(at), sampled(anchor)
    shared = ours[:, 4] * theirs[:, 4] > 0
    own, target, white = ours[shared, :3], found[anchor].of_light(theirs[shared, :3]), found[anchor].gain
    flat = 1 / (1 + (np.maximum(ours[shared, 3], theirs[shared, 3]) / _FLAT) ** 2)
    valid = np.maximum(own, target / white) < BRIGHTEST
    if not valid.any():
        return found[at]

    def errors(exposure: Exposure) -> np.ndarray:
        return (abs(srgb.encode(exposure.of_light(own) / white) - srgb.encode(target / white)) * valid).mean(1)

    weights, curved = flat, found[at]
    for _ in range(2):  # the second time without what moved
        if (table := fit_response(own, target, white, weights)) is None:
            return found[at]
        curved = Exposure(float(table[0, -1]), table)
        left = errors(curved)
        weights = flat / (1 + (left / (4 * np.median(left[valid.any(1)]) + 0.004)) ** 2) ** 2
    far = abs(np.log(found[at].gain)) > SAME_EXPOSURE
    return curved if left @ weights < (1 if far else _CURVE_EARNS) * errors(found[at]) @ weights else found[at]
