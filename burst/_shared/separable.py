"""Short symmetric filters on float32 planes, several times as fast as OpenCV's on a tile."""

from __future__ import annotations

import math

import cv2
import numpy as np

from burst._shared import simd
from burst._shared.jit import inline, precompiled
from burst._shared.parallel import Tile, parallel_map


def empty(shape: tuple[int, ...]) -> np.ndarray:
    """Return an empty float32 array that starts on a cache line: a vector store across two lines costs several within
    one.
    """
    room = np.empty(math.prod(shape) + 15, np.float32)
    start = -room.ctypes.data % 64 // 4
    return room[start : start + len(room) - 15].reshape(shape)


def zeros(shape: tuple[int, ...]) -> np.ndarray:
    out = empty(shape)
    out.view(np.uint8).fill(0)
    return out


def filtered(planes: np.ndarray, taps: np.ndarray) -> np.ndarray:
    """Filter (..., h, w) along both axes by an odd number of symmetric `taps`, mirrored about the outermost pixels."""
    out, (height, width) = empty(planes.shape), planes.shape[-2:]
    stack, targets = np.ascontiguousarray(planes, np.float32).reshape(-1, height, width), out.reshape(-1, height, width)
    if not 3 <= taps.size <= 7 or height < 4 or width < 16:
        for plane, target in zip(stack, targets, strict=True):
            cv2.sepFilter2D(plane, -1, taps, taps, dst=target)
    else:
        _filter(stack, np.float32(taps.ravel()[taps.size // 2 :]), empty((width + 32,)), targets)
    return out


@inline
def _row(y: int, height: int) -> int:
    return height - 1 - abs(height - 1 - abs(y))


@inline
def _pair(first: np.ndarray, second: np.ndarray, at: int) -> np.ndarray:
    return simd.load16(first, at) + simd.load16(second, at)


@precompiled
def _filter(planes: np.ndarray, taps: np.ndarray, line: np.ndarray, out: np.ndarray) -> None:
    """Filter the planes into `out`. `taps` go outwards from the middle: two to four."""
    (count, height, width), reach = planes.shape, len(taps) - 1
    a, b, c, d = taps[0], taps[1], taps[min(2, reach)], taps[reach]
    for index in range(count):
        plane = simd.pointer(planes, index * height * width)
        for y in range(height):
            here, target = simd.pointer(plane, y * width), simd.pointer(out, (index * height + y) * width)
            up1, down1 = (
                simd.pointer(plane, _row(y - 1, height) * width),
                simd.pointer(plane, _row(y + 1, height) * width),
            )
            up2, down2 = (
                simd.pointer(plane, _row(y - 2, height) * width),
                simd.pointer(plane, _row(y + 2, height) * width),
            )
            up3, down3 = (
                simd.pointer(plane, _row(y - 3, height) * width),
                simd.pointer(plane, _row(y + 3, height) * width),
            )
            for start in range(0, width, 16):
                x = min(start, width - 16)
                total = simd.load16(here, x) * a + _pair(up1, down1, x) * b
                if reach > 1:
                    total += _pair(up2, down2, x) * c
                if reach > 2:
                    total += _pair(up3, down3, x) * d
                simd.store(line, 16 + x, total)
                simd.prefetch(target, x)
            for k in range(1, 4):
                line[16 - k], line[15 + width + k] = line[16 + k], line[15 + width - k]
            for start in range(0, width, 16):
                x = min(start, width - 16)
                at = simd.pointer(line, 16 + x)
                total = simd.load16(at, 0) * a + (simd.load16(at, -1) + simd.load16(at, 1)) * b
                if reach > 1:
                    total += (simd.load16(at, -2) + simd.load16(at, 2)) * c
                if reach > 2:
                    total += (simd.load16(at, -3) + simd.load16(at, 3)) * d
                simd.store(target, x, total)
                simd.prefetch(here, (reach + 1) * width + x)


def halved(planes: np.ndarray, area: Tile | None = None) -> np.ndarray:
    """Return the means of 2×2 pixels of (n, h, w) planes, or of an `area` of them; an odd row or column is dropped."""
    planes, area = np.ascontiguousarray(planes), area or Tile(0, 0, *planes.shape[1:])
    out = np.empty((len(planes), area.shape[0] // 2, area.shape[1] // 2), np.float32)
    if out.size > 1e6:  # threads pay only on a whole image
        parallel_map(lambda i: _halve(planes[i : i + 1], area.top, area.left, out[i : i + 1]), range(len(planes)))
    else:
        _halve(planes, area.top, area.left, out)
    return out


@precompiled
def _halve(planes: np.ndarray, top: int, left: int, out: np.ndarray) -> None:
    for index in range(len(out)):
        for row in range(out.shape[1]):
            upper, lower = planes[index, top + 2 * row, left:], planes[index, top + 2 * row + 1, left:]
            line = out[index, row]
            for x in range(len(line)):
                line[x] = (upper[2 * x] + lower[2 * x] + upper[2 * x + 1] + lower[2 * x + 1]) * np.float32(0.25)
