"""From camera RGB to linear sRGB: lens shading, white balance, clipped highlights and the colour matrix."""

from __future__ import annotations

import cv2
import numpy as np

from burst._shared.jit import inline, precompiled
from burst._shared.parallel import Tile
from burst.sensor import LinearImage

# Noise and the merge leave a clipped value a little under the clip level, so clipping fades in.
CLIP_START, CLIP_END = 0.94, 0.98
_ZERO, _HALF, _ONE = np.float32(0), np.float32(0.5), np.float32(1)
_FRINGE_PX = 2
_RIM_REACH = np.float32(2)  # in clipped white, the gap between red and blue is at most about twice the lack of green
_SURVEY_SAMPLES = 200_000


class Developer:
    """Develops any part of one photo."""

    def __init__(self, photo: LinearImage) -> None:
        self._photo = photo
        self._radiance = np.ascontiguousarray(photo.radiance, np.float32)
        self._matrix = np.ascontiguousarray(photo.source.srgb_from_balanced, np.float32)
        gains, self._node_of_row = shading_by_node_row(photo)
        self._gains = gains / np.array(photo.source.neutral, np.float32)[:, None, None]
        # A camera has already made its JPEG's clipped areas white, but another white balance would tint them.
        self._recovers = photo.source.transfer == "linear" or len(set(photo.source.neutral)) > 1

    def tile(self, tile: Tile, *, defringe: bool) -> np.ndarray:
        """Return float32 (3, h, w) light. `defringe` also takes the pink from the rim of clipped areas."""
        reach = _FRINGE_PX * self._photo.scale if defringe else 0
        around = tile.grown(reach).clipped(self._photo.whole.shape)
        green: np.ndarray = self._radiance[1][around.slices]
        if reach and np.nanmax(green, initial=0) > CLIP_START * self._photo.clip_level:
            green = cv2.dilate(green, np.ones((2 * reach + 1,) * 2, np.uint8))
        rows, columns = tile.slices
        return self._run(self._radiance, (tile.top, tile.left), green[tile.within(around)], rows, columns)

    def blocks(self, row_edges: np.ndarray, column_edges: np.ndarray, *, defringe: bool) -> np.ndarray:
        """Return the mean light of each block between these edges, as float32 (3, h, w)."""
        means = np.empty((4, row_edges.size - 1, column_edges.size - 1), np.float32)
        sums = np.empty((4, column_edges[-1] - column_edges[0]), np.float32)
        _block_means(self._radiance, row_edges, column_edges, sums, means)
        return self._run(means, (0, 0), means[3 if defringe else 1], middles(row_edges), middles(column_edges))

    def survey(self) -> np.ndarray:
        """Return an even sample of the shown pixels, in means of 2×2 that calm the noise, as float32 (3, h, w)."""
        shown = self._photo.shown
        step = max(1, round((shown.shape[0] * shown.shape[1] / _SURVEY_SAMPLES) ** 0.5))
        rows, columns = slice(shown.top, shown.bottom, step), slice(shown.left, shown.right, step)
        sample = np.array(self._radiance[:, rows, columns])
        light = self._run(sample, (0, 0), sample[1], rows, columns)
        size = (-(-light.shape[2] // 2), -(-light.shape[1] // 2))
        return np.nan_to_num([cv2.resize(plane, size, interpolation=cv2.INTER_AREA) for plane in light], posinf=1)

    def _run(
        self,
        radiance: np.ndarray,
        corner: tuple[int, int],
        green: np.ndarray,
        rows: slice | np.ndarray,
        columns: slice | np.ndarray,
    ) -> np.ndarray:
        """Develop the samples that start at `corner` of `radiance`, and lie at these rows and columns of the photo."""
        green, gains, nodes = map(np.ascontiguousarray, (green, self._gains[..., columns], self._node_of_row[rows]))
        out, level = np.empty((3, *green.shape), np.float32), self._photo.clip_level
        start, slope = np.array([CLIP_START * level, self._recovers / (CLIP_END - CLIP_START) / level], np.float32)
        _develop(radiance, *corner, green, gains, nodes, self._matrix, start, slope, out)
        return out


def middles(edges: np.ndarray) -> np.ndarray:
    """Return the pixel in the middle of each span between two edges."""
    return (edges[:-1] + edges[1:] - 1) // 2


def shading_by_node_row(photo: LinearImage) -> tuple[np.ndarray, np.ndarray]:
    """Return the gain map stretched to the photo's width, (3, nodes, W), and each row's place among those nodes."""

    def places(length: int, nodes: int) -> np.ndarray:
        reference_px = (np.arange(length) + 0.5) / photo.scale - 0.5
        return np.clip(reference_px / max(length / photo.scale - 1, 1), 0, 1) * (nodes - 1)

    shading = np.ones((3, 1, 1)) if photo.source.shading is None else photo.source.shading
    (height, width), (rows, columns) = photo.whole.shape, shading.shape[1:]
    across = places(width, columns)
    gains = np.array([[np.interp(across, np.arange(columns), row) for row in plane] for plane in shading], np.float32)
    return np.concatenate([gains, gains[:, -1:]], 1), places(height, rows).astype(np.float32)


@inline
def _ramp(value: np.float32, start: np.float32, slope: np.float32) -> np.float32:
    return min(max((value - start) * slope, _ZERO), _ONE)


@precompiled
def _develop(
    radiance: np.ndarray,
    top: int,
    left: int,
    nearby_green: np.ndarray,
    gains: np.ndarray,
    nodes: np.ndarray,
    matrix: np.ndarray,
    start: np.float32,
    slope: np.float32,
    out: np.ndarray,
) -> None:
    rr, rg, rb = matrix[0, 0], matrix[0, 1], matrix[0, 2]
    gr, gg, gb = matrix[1, 0], matrix[1, 1], matrix[1, 2]
    br, bg, bb = matrix[2, 0], matrix[2, 1], matrix[2, 2]
    for row in range(out.shape[1]):
        y, node = np.uintp(top + row), np.uintp(nodes[row])
        below, share = node + np.uintp(1), nodes[row] - np.float32(node)
        for colour in range(3):
            for x in range(out.shape[2]):
                gain = gains[colour, node, x] + share * (gains[colour, below, x] - gains[colour, node, x])
                out[colour, row, x] = radiance[colour, y, np.uintp(left + x)] * gain
        for x in range(out.shape[2]):
            r, g, b = out[0, row, x], out[1, row, x], out[2, row, x]
            at = np.uintp(left + x)
            # Green clips first, so it lay between the others. Where red or blue clips too, it was the brightest.
            brightest = max(r, max(g, b))
            red = r + _ramp(radiance[0, y, at], start, slope) * (brightest - r)
            blue = b + _ramp(radiance[2, y, at], start, slope) * (brightest - b)
            green = g + _ramp(radiance[1, y, at], start, slope) * max(_HALF * (red + blue) - g, _ZERO)
            # A rim is part clipped white, which is pink: the lack of green tells how much to whiten.
            pink = _ramp(nearby_green[row, x], start, slope) * max(min(red, blue) - green, _ZERO)
            extra = min(_RIM_REACH * pink, abs(red - blue))
            green += pink + extra
            floor = min(red, blue) + extra
            red, blue = max(red, floor), max(blue, floor)
            out[0, row, x] = rr * red + rg * green + rb * blue
            out[1, row, x] = gr * red + gg * green + gb * blue
            out[2, row, x] = br * red + bg * green + bb * blue


@precompiled
def _block_means(
    radiance: np.ndarray, row_edges: np.ndarray, column_edges: np.ndarray, sums: np.ndarray, out: np.ndarray
) -> None:
    """Fill three planes with each block's mean, and a fourth with its largest green."""
    left = column_edges[0]
    for row in range(out.shape[1]):
        sums[:] = _ZERO
        for y in range(row_edges[row], row_edges[row + 1]):
            for colour in range(3):
                for x in range(sums.shape[1]):
                    sums[colour, x] += radiance[colour, np.uintp(y), np.uintp(left + x)]
            for x in range(sums.shape[1]):
                sums[3, x] = max(sums[3, x], radiance[1, np.uintp(y), np.uintp(left + x)])
        height = row_edges[row + 1] - row_edges[row]
        for column in range(out.shape[2]):
            first, last = column_edges[column] - left, column_edges[column + 1] - left
            r, g, b, greenest = _ZERO, _ZERO, _ZERO, _ZERO
            for x in range(np.uintp(first), np.uintp(last)):
                r, g, b, greenest = r + sums[0, x], g + sums[1, x], b + sums[2, x], max(greenest, sums[3, x])
            share = _ONE / np.float32(height * (last - first))
            out[0, row, column], out[1, row, column], out[2, row, column] = share * r, share * g, share * b
            out[3, row, column] = greenest
