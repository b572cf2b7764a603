"""Short symmetric filters on float32 planes, several times as fast as OpenCV's on a tile."""

from __future__ import annotations

import math

import cv2
import numpy as np

from burst.numerics import _simd as simd
from burst.numerics._jit import bare_kernel, inline
from burst.numerics._parallel import parallel_map


def aligned(shape: tuple[int, ...]) -> np.ndarray:
    """An empty float32 array that starts on a cache line: a vector store across two lines costs several within one."""
    room = np.empty(math.prod(shape) + 15, np.float32)
    start = -room.ctypes.data % 64 // 4
    return room[start : start + len(room) - 15].reshape(shape)


def zeros(shape: tuple[int, ...]) -> np.ndarray:
    out = aligned(shape)
    out.view(np.uint8).fill(0)
    return out


def filtered(planes: np.ndarray, taps: np.ndarray) -> np.ndarray:
    """(..., h, w) under an odd number of symmetric `taps` along both axes, mirrored about the outermost pixels."""
    out, (height, width) = aligned(planes.shape), planes.shape[-2:]
    stack, targets = np.ascontiguousarray(planes, np.float32).reshape(-1, height, width), out.reshape(-1, height, width)
    if taps.size > 7 or height < 4 or width < 16:
        for plane, target in zip(stack, targets, strict=True):
            cv2.sepFilter2D(plane, -1, taps, taps, dst=target)
    else:
        outwards = [*taps.ravel()[taps.size // 2 :].tolist(), 0.0, 0.0, 0.0]
        _filter(stack, *map(np.float32, outwards[:4]), aligned((width + 32,)), targets)
    return out


@inline
def _row(y: int, height: int) -> int:
    return height - 1 - abs(height - 1 - abs(y))


@bare_kernel
def _filter(planes: np.ndarray, a: float, b: float, c: float, d: float, line: np.ndarray, out: np.ndarray) -> None:
    count, height, width = planes.shape
    for index in range(count):
        for y in range(height):
            plane, here = index * height * width, (index * height + y) * width
            up1, up2, up3 = _row(y - 1, height) * width, _row(y - 2, height) * width, _row(y - 3, height) * width
            down1, down2, down3 = _row(y + 1, height) * width, _row(y + 2, height) * width, _row(y + 3, height) * width
            for start in range(0, width, 16):
                x = min(start, width - 16)
                at = plane + x
                total = simd.load16(planes, here + x) * a
                total += (simd.load16(planes, at + up1) + simd.load16(planes, at + down1)) * b
                total += (simd.load16(planes, at + up2) + simd.load16(planes, at + down2)) * c
                total += (simd.load16(planes, at + up3) + simd.load16(planes, at + down3)) * d
                simd.store(line, 16 + x, total)
            for k in range(1, 4):
                line[16 - k], line[15 + width + k] = line[16 + k], line[15 + width - k]
            for start in range(0, width, 16):
                x = 16 + min(start, width - 16)
                total = simd.load16(line, x) * a + (simd.load16(line, x - 1) + simd.load16(line, x + 1)) * b
                total += (simd.load16(line, x - 2) + simd.load16(line, x + 2)) * c
                total += (simd.load16(line, x - 3) + simd.load16(line, x + 3)) * d
                simd.store(out, here + x - 16, total)


def halved(planes: np.ndarray) -> np.ndarray:
    """The means of 2×2 pixels of (n, h, w) planes; an odd row or column is dropped."""
    height, width = planes.shape[1] // 2, planes.shape[2] // 2
    out = np.empty((len(planes), height, width), np.float32)

    def fill(index: int) -> None:
        cv2.resize(planes[index, : 2 * height, : 2 * width], (width, height), out[index], interpolation=cv2.INTER_AREA)

    # Threads pay only on a whole image.
    list((parallel_map if out.size > 1e6 else map)(fill, range(len(planes))))
    return out
