"""How far each part of each frame is to be believed, after following what the global motion cannot.

Everything here is in the frame's own geometry, as its samples are. A sample is then judged at the very place that it
will be merged into, so background that a subject uncovers can never land on the subject.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cache, cached_property

import cv2
import numpy as np

from burst._shared.parallel import parallel_map
from burst.merge._exposure import common_white, is_bracket, mapping_variance, relative_precision
from burst.motion import AlignedBurst, FlowField, local_flow
from burst.noise import NoiseModel
from burst.sensor import DecodedFrame, LinearFrame, halved

_SMOOTHED = 0.14  # the noise variance that a 3×3 binomial leaves
_TRUSTED, _REJECTED = 3.5, 6.5  # mismatch, where noise alone gives 1
_BY_CHANCE = 1.6  # the same, over some hundreds of binned pixels


@dataclass(frozen=True, eq=False)
class WeightedFrame:
    """A frame, ready to merge."""

    frame: LinearFrame
    to_reference: FlowField
    factor: int
    weight: np.ndarray | None
    """uint8, binned by `factor`, with 255 for `full_weight`; None is that everywhere."""
    full_weight: float = 1.0
    precision: float = 1.0
    """The weight that is usual for it, where the reference's is 1."""

    @cached_property
    def from_reference(self) -> FlowField:
        return self.to_reference.inverted()

    def scaled(self, factor: float) -> WeightedFrame:
        return replace(self, full_weight=self.full_weight * factor, precision=self.precision * factor)


@dataclass(frozen=True, eq=False)
class _View:
    """A smoothed thumbnail, and the variance of its difference from another frame that shows the same."""

    image: np.ndarray
    variance: np.ndarray
    factor: int

    def mismatch(self, other: np.ndarray, other_variance: np.ndarray | None, flow: FlowField) -> np.ndarray:
        (image, inside), (variance, _) = flow.warp(self.image, self.factor), flow.warp(self.variance, self.factor)
        difference = cv2.subtract(other, image)
        ratio = cv2.divide(
            cv2.multiply(difference, difference), variance + (other_variance if other_variance is not None else 0)
        )
        return (ratio if ratio.ndim == 2 else cv2.transform(ratio, np.full((1, 3), 1 / 3))) * inside


def weigh_frames(aligned: AlignedBurst, noise: NoiseModel, *, local: bool, faint: bool = True) -> list[WeightedFrame]:
    """Weigh each frame against the reference. With `local`, parallax and subjects first get a local flow.

    With `faint`, a mismatch that shows only over a wide area lowers the weight too.
    """
    decoded_frames, reference = aligned.frames, aligned.reference_frame
    bracketed, others = is_bracket(aligned), len(decoded_frames) - 1 if faint else 0

    @cache
    def views(white: float) -> list[_View]:
        held = reference.clipped_at(white)
        return [_view(held.grey, held.factor, noise, held), _view(held.colour, 2 * held.factor, noise, held)]

    views(np.inf)  # before the threads ask for it

    def prepare(kept_index: int) -> WeightedFrame:
        decoded, flow = decoded_frames[kept_index], aligned.flows[kept_index].inverted()
        own_noise = noise.for_frame(
            decoded.frame.gain, decoded.iso / reference.iso if decoded.iso and reference.iso else 1.0
        )
        weight = None
        if decoded is not reference:
            white = common_white(decoded)
            flow, weight = _robustness(decoded.clipped_at(white), own_noise, flow, views(white), noise, local, others)
        if not bracketed or decoded is reference:
            return WeightedFrame(
                decoded.frame, flow, decoded.factor, None if weight is None else cv2.convertScaleAbs(weight, alpha=255)
            )
        precision = relative_precision(decoded, own_noise, noise)
        peak, usual = float(precision.max()), float(np.median(precision[::4, ::4]))
        faded = cv2.convertScaleAbs(precision if weight is None else precision * weight, alpha=255 / peak)
        return WeightedFrame(decoded.frame, flow, decoded.factor, faded, peak, usual)

    return parallel_map(prepare, range(len(decoded_frames)))


def _smoothed(image: np.ndarray) -> np.ndarray:
    return cv2.GaussianBlur(image, (3, 3), 0)


def _noise(image: np.ndarray, factor: int, noise: NoiseModel, decoded: DecodedFrame) -> np.ndarray:
    left = _SMOOTHED / factor**2 * noise.texture_gain**0.5  # coarse noise varies less with texture
    if image.ndim == 2:
        return noise.variance(image) * (left * noise.binned_gain(2 * factor, grey=True))
    density = decoded.frame.density / noise.binned_gain(2 * factor)
    return np.dstack([noise.variance(image[..., c], c) * float(left / density[c]) for c in range(3)])


def _view(sharp: np.ndarray, factor: int, noise: NoiseModel, decoded: DecodedFrame) -> _View:
    image = _smoothed(sharp)
    # Binning aliases and warping blurs, both in proportion to contrast.
    contrast = cv2.morphologyEx(image, cv2.MORPH_GRADIENT, np.ones((3, 3), np.uint8))
    slack = (0.05 * contrast) ** 2 + (0.01 * image) ** 2 + np.float32(1e-8)
    variance = 2 * _noise(image, factor, noise, decoded)
    fine = cv2.blur(cv2.subtract(sharp, image) ** 2, (5, 5))
    return _View(image, variance + slack + 0.2 * np.maximum(fine - 2 * variance, 0), factor)


def _robustness(
    decoded: DecodedFrame,
    own_noise: NoiseModel,
    flow: FlowField,
    views: list[_View],
    noise: NoiseModel,
    local: bool,
    others: int,
) -> tuple[FlowField, np.ndarray | None]:
    images = [_smoothed(decoded.grey), _smoothed(decoded.colour)]
    extra: list[np.ndarray | None] = [None, None]
    if not 0.8 < decoded.frame.gain < 1.25:  # another exposure: noisier, perhaps
        for i, (image, view) in enumerate(zip(images, views, strict=True)):
            surplus = _noise(image, view.factor, own_noise, decoded) - _noise(image, view.factor, noise, decoded)
            extra[i] = np.maximum(surplus, 0) + mapping_variance(decoded, image)

    def mismatch(flow: FlowField) -> np.ndarray:
        fine, coarse = (views[i].mismatch(images[i], extra[i], flow) for i in range(2))
        coarse = cv2.resize(cv2.blur(coarse, (3, 3)), fine.shape[::-1])
        return cv2.max(cv2.blur(fine, (5, 5)), coarse)

    found = mismatch(flow)
    if local and np.count_nonzero(found > _REJECTED) > 0.004 * found.size:
        flow = local_flow(images[0], views[0].image, views[0].variance, decoded.factor, flow)
        found = mismatch(flow)
    faint = _faint_mismatch(found)
    if not (found > _REJECTED).any() and not faint.any():
        return flow, None
    weight = np.clip((_REJECTED - cv2.dilate(found, np.ones((3, 3), np.uint8))) / (_REJECTED - _TRUSTED), 0, 1)
    # The other frames tend to share such a bias, as they do over water, so their number does not average it away.
    return flow, cv2.min(weight, cv2.blur(weight, (5, 5))) * cv2.resize(1 / (1 + others * faint), weight.shape[::-1])


def _faint_mismatch(found: np.ndarray) -> np.ndarray:
    """Return, binned, by how much the mismatch passes the noise over areas too wide for that to be chance."""
    wide = cv2.GaussianBlur(halved(halved(np.minimum(found, _TRUSTED))), (0, 0), 1.5)
    usual = max(float(np.quantile(wide[::2, ::2], 0.2)), 1)
    return np.maximum(wide / usual - _BY_CHANCE, 0)
