"""Gathers a DNG's smooth gains into `Pixels.shading`.

They are applied after the merge, so that a sample's noise and clipping stay as the sensor made them.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from capture_format._opcodes._steps import Gain
from capture_format._shared.warps import Size, Warp, corrected_px

_MAX_NODES = 257
_WARPED_NODES = 65
# DngCreator's areas stop a little short, and a Bayer phase starts one pixel late: both mean the whole image.
_RIM_PX, _RIM_SHARE = 2, 0.01


@dataclass(frozen=True, eq=False)
class Shading:
    """One gain, and the image as it stood at that place in the lists."""

    gain: Gain
    is_demosaiced: bool
    origin_px: tuple[int, int]
    """The (y, x) of that image's corner in the stored one."""
    size: Size
    warps: Sequence[Warp]


def is_smooth(gain: Gain, size: Size, period: int) -> bool:
    """Tell whether a gain covers the image, or all of one phase in a mosaic of that period."""
    spans = zip((gain.area.rows, gain.area.columns), size, strict=True)
    return all(
        span.step <= period and max(span.start + 1, extent - span.stop) <= max(_RIM_PX, _RIM_SHARE * extent)
        for span, extent in spans
    )


def combined(
    gains: Sequence[Shading], pattern: np.ndarray | None, origin_px: tuple[int, int], size: Size
) -> np.ndarray | None:
    """Return `Pixels.shading` for the frame of `size` at `origin_px`, or None if the gains change nothing."""
    if not gains:
        return None
    least = _WARPED_NODES if any(each.warps or each.size != size for each in gains) else 2
    nodes = [min(max(least, *(each.gain.nodes[axis] for each in gains)), _MAX_NODES) for axis in (0, 1)]
    y_px, x_px = (at + np.linspace(0, extent - 1, n) for at, extent, n in zip(origin_px, size, nodes, strict=True))
    colours = np.arange(3) if pattern is None else pattern.ravel()
    products = np.ones((colours.size, *nodes))
    for index, (colour, product) in enumerate(zip(colours.tolist(), products, strict=True)):
        for each in gains:
            plane, area = colour, each.gain.area
            if pattern is not None and not each.is_demosaiced:
                plane, (row, column) = 0, np.subtract(divmod(index, pattern.shape[1]), each.origin_px)
                if (row - area.rows.start) % area.rows.step or (column - area.columns.start) % area.columns.step:
                    continue
            if plane in area.planes:
                gain = _sampled(each, plane, y_px - each.origin_px[0], x_px - each.origin_px[1], size)
                product[:] = np.clip(product * gain, 1e-3, 1e3)
    shading = np.stack([products[colours == colour].mean(axis=0) for colour in range(3)]).astype(np.float32)
    return None if np.allclose(shading, 1, rtol=0, atol=1e-6) else shading


def _sampled(shading: Shading, plane: int, y_px: np.ndarray, x_px: np.ndarray, frame: Size) -> np.ndarray:
    """Return the gain on a grid of stored positions. A gain that follows a warp is stated in the warped image."""
    gains = shading.gain.sample(plane, y_px, x_px, shading.size)
    if not shading.warps:
        return gains
    from scipy.ndimage import map_coordinates

    node_px = np.divide(np.subtract(frame, 1), np.subtract(gains.shape, 1))[:, None, None]
    moved_px = corrected_px(shading.warps, plane, (y_px - y_px[0])[:, None], x_px - x_px[0], frame)
    return map_coordinates(gains, moved_px / node_px, order=1, mode="nearest")
