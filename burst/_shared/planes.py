"""Images as (channels, H, W) planes: filtering them tile by tile, and taking their channels apart."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from burst._shared.parallel import Tile, parallel_map, tiles

SLACK = 32
"""Columns on the right of a padded tile, so that vector loops may run past the end of a row."""


def fill_by_tiles(function: Callable[[Tile], np.ndarray], shape: tuple[int, ...], size: int) -> np.ndarray:
    """Return a float32 array of `shape` (..., H, W), each tile of it given by `function`."""
    out = np.empty(shape, np.float32)

    def fill(tile: Tile) -> None:
        out[(..., *tile.slices)] = function(tile)

    parallel_map(fill, tiles(shape[-2:], size))
    return out


def padded_crop(planes: np.ndarray, tile: Tile, slack: int = 0) -> np.ndarray:
    """Return a contiguous copy of a tile that may reach outside the planes, which are mirrored there."""
    tile = Tile(tile.top, tile.left, tile.bottom, tile.right + slack)
    inner = tile.clipped(planes.shape[-2:])
    if inner == tile:
        return planes[(..., *tile.slices)].copy()
    rows, columns = (
        _mirrored(np.arange(span.start, span.stop), size)
        for span, size in zip(tile.slices, planes.shape[-2:], strict=True)
    )
    return (
        planes[..., rows.min() : rows.max() + 1, columns.min() : columns.max() + 1]
        .take(rows - rows.min(), -2)
        .take(columns - columns.min(), -1)
    )


def _mirrored(index: np.ndarray, size: int) -> np.ndarray:
    return size - 1 - np.abs(index % max(2 * size - 2, 1) - (size - 1))


def inside(tile: Tile, shape: tuple[int, ...], slack: int = 0) -> np.ndarray:
    """Return 1 where the matching `padded_crop` lies in an image of `shape` (..., H, W), else 0."""
    mask = np.zeros((tile.shape[0], tile.shape[1] + slack), np.float32)
    mask[tile.clipped(shape[-2:]).within(tile)] = 1
    return mask


def decorrelate(planes: np.ndarray, *, inverse: bool = False) -> np.ndarray:
    """Apply an orthonormal DCT across the channels, giving brightness and colour differences.

    White noise keeps its strength.
    """
    count = len(planes)
    if count == 1:
        return planes
    basis = np.cos(np.pi * np.outer(np.arange(count), np.arange(count) + 0.5) / count)
    basis = (basis / np.linalg.norm(basis, axis=1, keepdims=True)).astype(planes.dtype)
    return np.tensordot(basis.T if inverse else basis, planes, 1)
