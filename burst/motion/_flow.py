"""Dense flow, held on a coarse grid."""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import cached_property
from math import ceil, floor

import cv2
import numpy as np

from burst._shared.jit import precompiled
from burst._shared.parallel import Tile
from burst.motion._model import GlobalMotion


@dataclass(frozen=True, eq=False)
class FlowField:
    """(dx, dy) from one frame's pixels to another's, bilinear between nodes and constant beyond them."""

    origin_px: float
    step_px: int
    nodes: np.ndarray = field(repr=False)
    """float32 (2, rows, columns); node (i, j) is at pixel `origin_px + step_px × (j, i)`."""

    def sampled(self, left: float, top: float, spacing: float, shape: tuple[int, ...]) -> np.ndarray:
        """Sample the flow on a regular grid of pixels, as float32 (2, rows, columns)."""
        return self._sampled(left, top, spacing, shape, 1, 1.0, 0.0, 0.0, 0.0)

    def targets(
        self,
        left: float,
        top: float,
        spacing: float,
        shape: tuple[int, ...],
        origin: tuple[float, float],
        unit: float = 1.0,
        every: int = 1,
    ) -> np.ndarray:
        """Return where the pixels of `sampled` land, measured from the (x, y) `origin`, in `unit` pixels.

        Columns are `every` spacings apart.
        """
        starts = (left - origin[0]) / unit, (top - origin[1]) / unit
        return self._sampled(left, top, spacing, shape, every, 1 / unit, spacing / unit, *starts)

    def warp(self, image: np.ndarray, factor: int) -> tuple[np.ndarray, np.ndarray]:
        """Return the other frame, binned by `factor`, as seen from this one; and where it has anything to show."""
        height, width = image.shape[:2]
        centre = (factor - 1) / 2
        x, y = self.targets(centre, centre, factor, (height, width), (centre, centre), factor)
        inside = (x > -1) & (x < width) & (y > -1) & (y < height)
        return cv2.remap(image, x, y, cv2.INTER_LINEAR, borderMode=cv2.BORDER_REPLICATE), inside

    def at(self, moves_px: np.ndarray, grid: FlowField) -> np.ndarray:
        """Return this flow at the nodes of `grid`, each moved by `moves_px`: (2, rows, columns)."""
        y, x = np.indices(grid.nodes.shape[1:], np.float32) * np.float32(grid.step_px)
        x, y = (np.stack([x, y]) + moves_px + np.float32(grid.origin_px - self.origin_px)) / np.float32(self.step_px)
        return np.stack([cv2.remap(n, x, y, cv2.INTER_LINEAR, borderMode=cv2.BORDER_REPLICATE) for n in self.nodes])

    def at_points(self, points: np.ndarray) -> np.ndarray:
        """Return the (n, 2) flow at up to 32,000 float32 (x, y)."""
        where = ((points - np.float32(self.origin_px)) / np.float32(self.step_px))[None]
        return cv2.remap(cv2.merge(list(self.nodes)), where, None, cv2.INTER_LINEAR, borderMode=cv2.BORDER_REPLICATE)[0]

    def inverted(self) -> FlowField:
        """Return the flow back, by fixed-point iteration. At a motion edge it settles on one side or the other."""
        back = -self.nodes
        for _ in range(5):
            back = -self.at(back, self)
        return FlowField(self.origin_px, self.step_px, back)

    def origin_of(self, area: Tile) -> Tile:
        """Return a box around all the pixels that this flow takes into `area`."""
        near = self._near(area)
        (low_x, low_y), (high_x, high_y) = near.min((1, 2)).tolist(), near.max((1, 2)).tolist()
        return Tile(
            floor(area.top - high_y), floor(area.left - high_x), ceil(area.bottom - low_y), ceil(area.right - low_x)
        )

    def is_smooth(self, area: Tile, most_shear: float) -> bool:
        """Tell whether the flow into `area` and its next nodes nowhere changes by more than so many pixels per
        pixel.
        """
        if self._shear <= most_shear:
            return True
        return _steepest(self._near(area.grown(self.step_px))) <= most_shear * self.step_px

    @cached_property
    def _shear(self) -> float:
        return _steepest(self.nodes) / self.step_px

    def _near(self, area: Tile) -> np.ndarray:
        (low_x, low_y), (high_x, high_y) = self._range
        rows, columns = self.nodes.shape[1:]

        def span(first: float, last: float, count: int) -> slice:
            first, last = (first - self.origin_px) // self.step_px, (last - self.origin_px) // self.step_px
            return slice(min(max(int(first), 0), count - 1), max(int(last) + 2, 1))

        return self.nodes[
            :, span(area.top - high_y, area.bottom - low_y, rows), span(area.left - high_x, area.right - low_x, columns)
        ]

    @cached_property
    def _range(self) -> tuple[list[float], list[float]]:
        return self.nodes.min((1, 2)).tolist(), self.nodes.max((1, 2)).tolist()

    def _sampled(
        self, left: float, top: float, spacing: float, shape: tuple[int, ...], every: int, *ramp: float
    ) -> np.ndarray:
        out = np.empty((2, shape[0], shape[1]), np.float32)
        first = (left - self.origin_px) / self.step_px, (top - self.origin_px) / self.step_px
        _resample(self.nodes, *first, spacing / self.step_px, every, *ramp, np.empty((2, shape[1]), np.float32), out)
        return out


def _steepest(nodes: np.ndarray) -> float:
    return max(float(abs(np.diff(nodes, axis=axis)).max(initial=0)) for axis in (1, 2))


@precompiled
def _resample(
    nodes: np.ndarray,
    left: float,
    top: float,
    step: float,
    every: int,
    gain: float,
    slope: float,
    x_start: float,
    y_start: float,
    lines: np.ndarray,
    out: np.ndarray,
) -> None:
    """Set out = gain × the nodes, bilinear from (left, top) in steps of `step`, plus a ramp along each component's
    axis.
    """
    _, rows, columns = out.shape
    upper, lower, held = lines[0], lines[1], -1
    for axis in range(2):
        for row in range(rows):
            y = min(max(top + row * step, 0.0), nodes.shape[1] - 1.0)
            low = min(int(y), nodes.shape[1] - 2)
            if row == 0 or low != held:
                held = low
                for column in range(columns):
                    x = min(max(left + column * every * step, 0.0), nodes.shape[2] - 1.0)
                    first = min(int(x), nodes.shape[2] - 2)
                    a, b, ramp = (
                        gain * (first + 1 - x),
                        gain * (x - first),
                        (x_start + slope * column * every) * (1 - axis),
                    )
                    upper[column] = nodes[axis, low, first] * a + nodes[axis, low, first + 1] * b + ramp
                    lower[column] = nodes[axis, low + 1, first] * a + nodes[axis, low + 1, first + 1] * b + ramp
            share, level, line = np.float32(y - low), np.float32((y_start + slope * row) * axis), out[axis, row]
            for column in range(columns):
                line[column] = upper[column] + (lower[column] - upper[column]) * share + level


def flow_from_reference(motion: GlobalMotion, frame: int) -> FlowField:
    """Return the flow from the reference to a frame.

    Its nodes reach past the frame, so that it can be inverted wherever the frames overlap.
    """
    calibration = motion.calibration
    step_px = 32 if max(calibration.width, calibration.height) < 2000 else 64
    x, y = (np.arange(-2, length // step_px + 4) * float(step_px) for length in (calibration.width, calibration.height))
    points = np.stack(np.meshgrid(x, y), -1).reshape(-1, 2)
    flow = np.zeros_like(points) if frame == motion.reference else motion.positions(points, [frame])[0] - points
    nodes = np.ascontiguousarray(np.clip(flow, -1e5, 1e5).T.reshape(2, len(y), len(x)), np.float32)
    return FlowField(-2 * step_px, step_px, nodes)
