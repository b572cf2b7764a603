"""From camera RGB to linear sRGB: lens shading, white balance, clipped highlights and the colour matrix."""

from __future__ import annotations

import cv2
import numpy as np

from burst._shared.jit import inline, precompiled
from burst.sensor import LinearImage

# Noise and the merge leave a clipped value a little under the clip level, so clipping fades in.
CLIP_START, CLIP_END = 0.94, 0.98
_ZERO, _HALF, _ONE = np.float32(0), np.float32(0.5), np.float32(1)
_FRINGE_PX = 2
_RIM_REACH = np.float32(2)  # in clipped white, the gap between red and blue is at most about twice the lack of green
_SURVEY_SAMPLES = 200_000


class Developer:
    """Develops any rows of one photo."""

    def __init__(self, photo: LinearImage) -> None:
        self._photo = photo
        self._radiance = np.ascontiguousarray(photo.radiance, np.float32)
        self._matrix = np.ascontiguousarray(photo.source.srgb_from_balanced, np.float32)
        gains, self._node_of_row = shading_by_node_row(photo)
        self._gains = gains / np.array(photo.source.neutral, np.float32)[:, None, None]

    def rows(self, top: int, bottom: int, *, defringe: bool) -> np.ndarray:
        """float32 (3, rows, W). `defringe` also takes the pink from the rim of clipped areas."""
        reach = _FRINGE_PX * self._photo.scale if defringe else 0
        first = max(top - reach, 0)
        green: np.ndarray = self._radiance[1, first : bottom + reach]
        if reach and green.max() > CLIP_START * self._photo.clip_level:
            green = cv2.dilate(green, np.ones((2 * reach + 1,) * 2, np.uint8))
        return self._run(self._radiance, top, green[top - first :], self._gains, self._node_of_row[top:bottom])

    def survey(self) -> np.ndarray:
        """float32 (3, h, w): an even sample of the shown pixels, in means of 2×2 that calm the noise."""
        shown = self._photo.shown
        step = max(1, round((shown.shape[0] * shown.shape[1] / _SURVEY_SAMPLES) ** 0.5))
        rows, columns = slice(shown.top, shown.bottom, step), slice(shown.left, shown.right, step)
        sample = np.array(self._radiance[:, rows, columns])
        gains = np.ascontiguousarray(self._gains[..., columns])
        light = self._run(sample, 0, sample[1], gains, self._node_of_row[rows].copy())
        size = (-(-light.shape[2] // 2), -(-light.shape[1] // 2))
        return np.nan_to_num([cv2.resize(plane, size, interpolation=cv2.INTER_AREA) for plane in light], posinf=1)

    def _run(
        self, radiance: np.ndarray, top: int, green: np.ndarray, gains: np.ndarray, nodes: np.ndarray
    ) -> np.ndarray:
        out = np.empty((3, nodes.size, radiance.shape[2]), np.float32)
        level, raw = self._photo.clip_level, self._photo.source.transfer == "linear"
        slope = 1 / (CLIP_END - CLIP_START) / level if raw else 0  # a camera has already mended its JPEG's highlights
        _develop(radiance, top, green, gains, nodes, self._matrix, *np.array([CLIP_START * level, slope], "f4"), out)
        return out


def shading_by_node_row(photo: LinearImage) -> tuple[np.ndarray, np.ndarray]:
    """The gain map stretched to the photo's width, (3, nodes, W); and each row's place among those nodes, (H,)."""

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
                out[colour, row, x] = radiance[colour, y, x] * gain
        for x in range(out.shape[2]):
            r, g, b = out[0, row, x], out[1, row, x], out[2, row, x]
            # Green clips first, so it lay between the others. Where red or blue clips too, it was the brightest.
            brightest = max(r, max(g, b))
            red = r + _ramp(radiance[0, y, x], start, slope) * (brightest - r)
            blue = b + _ramp(radiance[2, y, x], start, slope) * (brightest - b)
            green = g + _ramp(radiance[1, y, x], start, slope) * max(_HALF * (red + blue) - g, _ZERO)
            # A rim is part clipped white, which is pink: the lack of green tells how much to whiten.
            pink = _ramp(nearby_green[row, x], start, slope) * max(min(red, blue) - green, _ZERO)
            extra = min(_RIM_REACH * pink, abs(red - blue))
            green += pink + extra
            floor = min(red, blue) + extra
            red, blue = max(red, floor), max(blue, floor)
            out[0, row, x] = rr * red + rg * green + rb * blue
            out[1, row, x] = gr * red + gg * green + gb * blue
            out[2, row, x] = br * red + bg * green + bb * blue
