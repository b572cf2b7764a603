"""The first step of a merge: every frame gets its flow and its robustness weights."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field

import cv2
import numpy as np

from burst._shared.parallel import Tile, use_threads
from burst.merge._robustness import WeightedFrame, weigh_frames
from burst.merge._settings import SETTINGS
from burst.merge._sharpness import sharpness_weights
from burst.motion import AlignedBurst, dense_flow
from burst.noise import NoiseModel
from burst.sensor import LinearImage, grey

_LEAST_WEIGHT = 0.02
_AREAS, _AREA_PX = 12, 48


@dataclass(frozen=True, eq=False, kw_only=True)
class WeightedBurst:
    """Frames that are ready to merge, each with its flow and with how far each part of it is believed."""

    frames: Sequence[WeightedFrame] = field(repr=False)
    indices: tuple[int, ...]
    """The index in the capture of each of `frames`."""
    kept_reference: int
    noise: NoiseModel = field(repr=False)
    mean_radiance: float
    detail_radiance: float
    """The light where the scene has its detail: the mean, or more where that is points of light in the dark."""
    detailed: tuple[Tile, ...] = field(repr=False)
    """Some small areas, drawn in proportion to how far their detail stands above the noise."""
    skipped: dict[int, str]
    """Why each of the other frames was left out, by its index in the capture."""
    template: LinearImage = field(repr=False)

    @property
    def shape(self) -> tuple[int, int]:
        return self.frames[0].frame.shape

    def flow(self, index: int) -> np.ndarray:
        """Return the (dx, dy) from each reference pixel to the same point in a frame, as float32 (H, W, 2).

        `index` is in the capture. The flow follows parallax and subjects, and is NaN for a frame that was skipped.
        """
        weighted = self._frame(index)
        return dense_flow(weighted.from_reference if weighted else None, self.shape)

    def weight(self, index: int) -> np.ndarray:
        """Return a frame's weight at each reference pixel, as float32 (H, W).

        `index` is in the capture. A frame as noisy as the reference has 1 where it agrees with it. The weight is 0
        where the frame is rejected or shows nothing, and everywhere for a frame that was skipped.
        """
        if (weighted := self._frame(index)) is None:
            return np.zeros(self.shape, np.float32)
        cells = self.shape[0] // weighted.factor, self.shape[1] // weighted.factor
        own = np.full(cells, 255, np.uint8) if weighted.weight is None else weighted.weight
        weight, inside = weighted.from_reference.warp(own, weighted.factor)
        return cv2.resize(weight * inside * np.float32(weighted.full_weight / 255), self.shape[::-1])

    def _frame(self, index: int) -> WeightedFrame | None:
        return self.frames[self.indices.index(index)] if index in self.indices else None


@use_threads()
def weigh(aligned: AlignedBurst, noise: NoiseModel, *, preset: str = "balanced") -> WeightedBurst:
    """Weigh every part of every frame by its noise, and reject what differs from the reference by more than that.

    Unless the preset is `fast`, parallax and moving subjects are first followed by a local flow. Soft frames count
    less, and those that would count for next to nothing are left out.
    """
    weights = sharpness_weights(aligned, noise)
    by_index = {aligned.indices[at]: weight for at, weight in weights.items()}
    aligned = aligned.without(
        {at: "it is much softer than the others" for at in weights if weights[at] < _LEAST_WEIGHT}
    )
    frames = weigh_frames(aligned, noise, local=SETTINGS[preset].local_flow)
    (level, detail), reference = _detail(aligned, noise), aligned.reference_frame
    lit = 0.5 * float(np.vdot(detail, level) / (detail.sum() + 0.1 * detail.size))
    return WeightedBurst(
        frames=[each.scaled(by_index.get(index, 1)) for index, each in zip(aligned.indices, frames, strict=True)],
        indices=aligned.indices,
        kept_reference=aligned.kept_reference,
        noise=noise,
        mean_radiance=aligned.mean_radiance,
        detail_radiance=max(aligned.mean_radiance, lit),
        detailed=_drawn_areas(detail, 2 * reference.factor, reference.frame.shape),
        skipped=aligned.skipped,
        template=aligned.template,
    )


def _detail(aligned: AlignedBurst, noise: NoiseModel) -> tuple[np.ndarray, np.ndarray]:
    """Return thumbnails of the reference's light, and of how far its detail stands above the noise, squared."""
    decoded = aligned.reference_frame
    image = grey(decoded.colour)
    level = cv2.blur(image, (3, 3))
    return level, np.maximum((image - level) ** 2 * (2 * decoded.factor) ** 2 / noise.variance(level) - 9, 0)


def _drawn_areas(detail: np.ndarray, factor: int, shape: tuple[int, int]) -> tuple[Tile, ...]:
    """Return the squares of a grid at even steps through the cumulated `detail`, a thumbnail `factor` times smaller."""
    rows, columns = (max(length // _AREA_PX, 1) for length in shape)
    covered = detail[: rows * _AREA_PX // factor, : columns * _AREA_PX // factor]
    total = np.cumsum(cv2.resize(covered, (columns, rows), interpolation=cv2.INTER_AREA) + 1e-3, dtype=float)
    drawn = np.unique(np.searchsorted(total, (np.arange(_AREAS) + 0.5) / _AREAS * total[-1]))
    corners = (divmod(int(at), columns) for at in drawn)
    return tuple(Tile(y, x, y + 1, x + 1).scaled(_AREA_PX).clipped(shape) for y, x in corners)
