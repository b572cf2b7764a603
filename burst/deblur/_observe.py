"""What one frame says about one tile: its samples, how far each is believed, and the blur that leads to them."""

from __future__ import annotations

from dataclasses import dataclass

import cv2
import numpy as np

from burst._shared.jit import precompiled
from burst._shared.parallel import Tile
from burst._shared.separable import empty
from burst.deblur._operator import CELL, BlurOperator, as_cells, blur_operator, cell_corners, interleaved
from burst.deblur._trajectories import BlurTrajectories
from burst.merge import WeightedFrame
from burst.noise import NoiseModel
from burst.sensor import to_sites

_CLIPPED = 0.98
_OUTLIER = 4.0  # in standard deviations
_GAIN_ERROR = 0.003
_SHOULDER = 0.6


@dataclass(frozen=True, eq=False)
class Observation:
    blur_operator: BlurOperator
    samples: np.ndarray
    precision: np.ndarray
    white: np.ndarray
    """For each cell, the level from which a sample is clipped."""

    def errors(self, image: np.ndarray, robust: bool) -> tuple[np.ndarray, np.ndarray]:
        """Return the samples less their prediction, and the weight that each has until the next call."""
        errors, weights = self.blur_operator.forward(image), empty(self.samples.shape)
        cells = (
            each.reshape(len(self.white), len(self.blur_operator.sites) * 64)
            for each in (self.samples, self.precision, errors, weights)
        )
        _weigh(self.white, np.float32(robust / _OUTLIER**2), *cells)
        return errors, weights


def together(frames: list[Observation]) -> Observation:
    """Return what all these frames say, as one observation."""
    blur, order = interleaved([each.blur_operator for each in frames])
    fields = ([getattr(each, name) for each in frames] for name in ("samples", "precision", "white"))
    return Observation(blur, *(np.concatenate(each)[order] for each in fields))


def observe(
    source: WeightedFrame,
    noise: NoiseModel,
    trajectories: BlurTrajectories,
    blur_index: int,
    grid: Tile,
    kernel_sigma_px: float,
) -> Observation | None:
    """Return the samples that an image covering `grid` predicts. Kernels may be `kernel_sigma_px` off."""
    frame, found = source.frame, source.to_reference.origin_of(grid)
    # Cells lie alike in every tile, so that neighbours agree.
    quads = Tile(
        found.top // CELL * 8, found.left // CELL * 8, -(-found.bottom // CELL) * 8, -(-found.right // CELL) * 8
    )
    quads = quads.clipped((frame.shape[0] // 2, frame.shape[1] // 2))
    if min(quads.shape) <= 0:
        return None
    samples = to_sites(frame.radiance(quads.scaled(2)))
    rendered = frame.pixels.transfer == "srgb"
    precision = np.stack(
        [_precision(noise, *pair, kernel_sigma_px, rendered) for pair in zip(samples, frame.sites[:, 2], strict=True)]
    )
    precision *= np.float32(source.full_weight)
    if source.weight is not None:
        rows, columns = (np.arange(s.start, s.stop) * 2 // source.factor for s in quads.slices)
        precision *= source.weight.take(rows, 0, mode="clip").take(columns, 1, mode="clip") * np.float32(1 / 255)
    pads = (0, 0), (0, -quads.shape[0] % 8), (0, -quads.shape[1] % 8)
    samples, precision = as_cells(np.pad(samples, pads)), as_cells(np.pad(precision, pads))

    top, left, shape, middle = 2 * quads.top, 2 * quads.left, [-(-n // 8) for n in quads.shape], (CELL - 1) / 2
    flow = source.to_reference.sampled(left + middle, top + middle, CELL, tuple(shape)).reshape(2, -1).T
    corners = cell_corners(top, left, *shape) + flow
    blur = blur_operator(
        frame.sites, corners - [grid.left, grid.top], trajectories.at(blur_index, corners + middle), grid.shape
    )
    return Observation(blur, samples, precision, np.full(len(samples), _CLIPPED * frame.gain, np.float32))


def _precision(
    noise: NoiseModel, samples: np.ndarray, colour: int, kernel_sigma_px: float, rendered: bool
) -> np.ndarray:
    """Return each sample's inverse variance.

    Besides noise, a kernel that is a little off errs in proportion to the slope.
    """
    level = cv2.blur(samples, (3, 3))
    slope = cv2.morphologyEx(level, cv2.MORPH_GRADIENT, np.ones((3, 3), np.uint8)) * np.float32(kernel_sigma_px / 4)
    level_error = level * np.float32(_GAIN_ERROR)
    if rendered:  # a camera bends its highlights, by a curve that we do not know
        level_error += np.maximum(level - np.float32(_SHOULDER), 0) * np.float32(0.25)
    # A weight that knew its own sample would favour the darker ones.
    around = (cv2.blur(samples, (5, 5)) * np.float32(25) - samples) * np.float32(1 / 24)
    return 1 / (noise.variance(around, colour) + slope * slope + level_error * level_error)


@precompiled
def _weigh(
    white: np.ndarray, doubt: float, samples: np.ndarray, precision: np.ndarray, errors: np.ndarray, weights: np.ndarray
) -> None:
    """Turn the predictions in `errors` into errors, and give each its weight under Cauchy's loss."""
    for cell in range(len(white)):
        for at in range(samples.shape[1]):
            error = samples[cell, at] - errors[cell, at]
            # A clipped sample says only that the light was at least so bright.
            weight = precision[cell, at] * np.float32((samples[cell, at] < white[cell]) | (error > 0))
            errors[cell, at], weights[cell, at] = error, weight / (np.float32(1) + error * error * weight * doubt)
