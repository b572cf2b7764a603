"""How much memory a burst needs, so that one too large is refused and never killed; and when it is claimed."""

from __future__ import annotations

import contextlib
import ctypes
import os
import sys
import threading
from pathlib import Path

import numpy as np

import capture_format
from burst._shared.options import by_preset
from burst._shared.parallel import thread_count
from burst.sensor import DecodedBurst
from capture_format import Burst, CaptureError

_BYTES_PER_OUTPUT_PIXEL = by_preset(fast=48, balanced=48, best=80)
_MANY_FRAMES = 24  # past this, their thumbnails must make way for the image
_MADV_POPULATE_WRITE, _PIECE = 23, 2 << 20


def peak_bytes(
    frames: int, width: int, height: int, *, scale: int = 1, preset: str = "balanced", bytes_per_pixel: int = 3
) -> int:
    """Return an upper estimate of a run's memory.

    `bytes_per_pixel` is a decoded frame's: 2 for a mosaic, 3 for a JPEG.
    """
    per_pixel = frames * (bytes_per_pixel + 0.45) + _BYTES_PER_OUTPUT_PIXEL[preset] * scale**2
    deblurring = min(1.6e9, 100 * width * height)  # up to four threads' tiles
    return int(0.4e9 + deblurring + width * height * per_pixel)


def decoder_bytes(capture: Burst) -> int:
    """Return what a video's decoder holds on top of `peak_bytes`: its reference frames, and a cache of the decoded
    ones.
    """
    if not capture.frames or (source := capture.clip or capture).frames[0].video_ns is None:
        return 0
    pixels = source.width * source.height
    return min(capture_format.CACHE_BYTES, 3 * len(source.frames) * pixels) + 50 * pixels


def available_bytes() -> float:
    """Return the least of what the machine, the container and `ulimit -v` leave; infinite where none says."""
    limits = [float("inf")]
    with contextlib.suppress(AttributeError, OSError, ValueError):
        limits.append(os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"))
    with contextlib.suppress(OSError, IndexError, ValueError):
        limits.append(int(Path("/proc/meminfo").read_text().split("MemAvailable:")[1].split()[0]) * 1024)
    for name in ("memory.max", "memory/memory.limit_in_bytes"):
        with contextlib.suppress(OSError, ValueError):
            limits.append(int(Path("/sys/fs/cgroup", name).read_text()))
    with contextlib.suppress(ImportError, OSError, ValueError):
        import resource

        mapped, resident = map(int, Path("/proc/self/statm").read_text().split()[:2])
        if (most := resource.getrlimit(resource.RLIMIT_AS)[0]) != resource.RLIM_INFINITY:
            limits.append(max(most - (mapped - resident) * resource.getpagesize(), 0))
    return min(limits)


def reserve_output(decoded: DecodedBurst, scale: int) -> np.ndarray:
    """Allocate the run's one full-size float image. Unless the burst is long, its pages are mapped meanwhile."""
    out = np.empty((3, decoded.capture.height * scale, decoded.capture.width * scale), np.float32)
    if len(decoded.frames) <= _MANY_FRAMES:
        _claim_ahead(out)
    return out


def _claim_ahead(array: np.ndarray) -> None:
    """Have an idle core map the array's pages, whose first touch would otherwise take a tenth of a fast run."""
    if sys.platform != "linux" or thread_count() == 1:
        return

    def claim() -> None:
        madvise, start = ctypes.CDLL(None).madvise, array.ctypes.data
        # In pieces, since each call keeps the other threads from mapping anything.
        for at in range(start + -start % _PIECE, start + array.nbytes - _PIECE, _PIECE):
            if madvise(ctypes.c_void_p(at), ctypes.c_size_t(_PIECE), _MADV_POPULATE_WRITE):
                return  # before Linux 5.14

    threading.Thread(target=claim, daemon=True).start()


def release_freed(capture: Burst) -> None:
    """Return a long burst's freed thumbnails to the system. glibc keeps them, but large arrays cannot use that room."""
    if sys.platform == "linux" and len(capture.frames) > _MANY_FRAMES:
        with contextlib.suppress(AttributeError, OSError):
            ctypes.CDLL(None).malloc_trim(0)


def check_memory(capture: Burst, *, scale: int, preset: str) -> None:
    def needed(bytes_per_pixel: int) -> int:
        size = len(capture.frames), capture.width, capture.height
        return peak_bytes(*size, scale=scale, preset=preset, bytes_per_pixel=bytes_per_pixel) + decoder_bytes(capture)

    free = available_bytes()
    if needed(6) <= free:
        return
    need = needed(2)
    if need <= free:  # it depends on the kind of frame, so look at one
        with contextlib.suppress(CaptureError):
            need = needed(capture.frames[0].read().data.nbytes // (capture.width * capture.height))
    if need > free:
        cause = f"needs about {need / 1e9:.1f} GB of memory, and {free / 1e9:.1f} GB is free"
        raise CaptureError(capture.name, cause, "Take fewer frames with --frames A:B, or leave out --scale 2")
