"""The patches of an image that the denoiser learns from."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from burst._shared.parallel import Tile

_SIZE_PX, _STRIDE_PX = 96, 80


def patch_tiles(shape: tuple[int, ...], most: int, within: Sequence[Tile] | None = None) -> list[Tile]:
    """Choose squares of one size from all over an image, or from `within` these areas of it."""
    height, width = (min(_SIZE_PX, length) for length in shape)
    tops, lefts = (np.linspace(0, n - min(_SIZE_PX, n), -(-n // _STRIDE_PX)).astype(int).tolist() for n in shape)
    corners = sorted({(top, left) for top in tops for left in lefts})
    squares = [Tile(top, left, top + height, left + width) for top, left in corners]
    if within:
        squares = [each for each in squares if any(each.overlap(area) == each for area in within)]
    return spread_out(squares, most)


def spread_out(items: Sequence, most: int) -> list:
    """Choose up to `most` items by steps of the golden ratio, which never fall in with the rows of a grid as even steps
    can.
    """
    if len(items) <= most:
        return list(items)
    return [items[index] for index in sorted({int(step * 0.618034 % 1 * len(items)) for step in range(most)})]
