"""Undoes lens distortion and lateral chromatic aberration, where a DNG says how."""

from __future__ import annotations

from dataclasses import replace

import cv2
import numpy as np

from burst._shared.parallel import Tile, parallel_map
from burst.sensor import LinearImage
from capture_format._shared.warps import Warp, stored_px, warps_of

_BAND_ROWS = 128
_RIM_PX = 32  # more than any later filter reaches
_NODE_PX = 8  # a warp is smooth, so it is evaluated this far apart and interpolated


def undistorted(photo: LinearImage, part: Tile) -> LinearImage:
    """Return the photo after its source's warps. Outside `part` and a rim, its radiance may be left black."""
    if not (warps := warps_of(photo.source.dng_tags)):
        return photo
    size = photo.whole.shape
    part = Tile(part.top - _RIM_PX, part.left - _RIM_PX, part.bottom + _RIM_PX, part.right + _RIM_PX).clipped(size)
    radiance = np.zeros(photo.radiance.shape, np.float32)
    planes = np.ascontiguousarray(photo.radiance, np.float32)

    def band(top: int) -> None:
        tile = Tile(top, part.left, min(top + _BAND_ROWS, part.bottom), part.right)
        for plane in range(3):
            y_px, x_px = _source_px(warps, plane, tile, size)
            moved = cv2.remap(planes[plane], x_px, y_px, cv2.INTER_CUBIC, borderMode=cv2.BORDER_REPLICATE)
            radiance[plane][tile.slices] = moved

    parallel_map(band, range(part.top, part.bottom, _BAND_ROWS))
    shading = photo.source.shading
    source = replace(photo.source, shading=None if shading is None else _moved_shading(shading, warps, size))
    return replace(photo, radiance=radiance, source=source)


def _source_px(warps: list[Warp], plane: int, tile: Tile, size: tuple[int, int]) -> list[np.ndarray]:
    """Return the stored y and x that each pixel of a tile shows. The nodes do not depend on the tile."""
    rows, columns = (np.arange(span.start // _NODE_PX - 1, span.stop // _NODE_PX + 2) for span in tile.slices)
    middle = (_NODE_PX - 1) / 2
    nodes = stored_px(warps, plane, rows[:, None] * _NODE_PX + middle, columns * _NODE_PX + middle, size)
    top, left = tile.top - rows[0] * _NODE_PX, tile.left - columns[0] * _NODE_PX
    dense = (cv2.resize(axis, None, fx=_NODE_PX, fy=_NODE_PX) for axis in nodes.astype(np.float32))
    return [axis[top : top + tile.shape[0], left : left + tile.shape[1]] for axis in dense]


def _moved_shading(shading: np.ndarray, warps: list[Warp], size: tuple[int, int]) -> np.ndarray:
    from scipy.ndimage import map_coordinates

    y_px, x_px = (np.linspace(0, extent - 1, max(n, 65)) for extent, n in zip(size, shading.shape[1:], strict=True))
    nodes_per_px = (np.subtract(shading.shape[1:], 1) / np.subtract(size, 1))[:, None, None]
    places = (stored_px(warps, plane, y_px[:, None], x_px, size) * nodes_per_px for plane in range(3))
    return np.stack([map_coordinates(*pair, order=1, mode="nearest") for pair in zip(shading, places, strict=True)])
