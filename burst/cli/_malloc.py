"""Has glibc keep freed memory. It would hand arrays back to the system, and fault their pages in again."""

from __future__ import annotations

import contextlib
import sys

_TRIM_THRESHOLD, _TOP_PAD, _MMAP_THRESHOLD, _MMAP_MAX, _ARENA_MAX = -1, -2, -3, -4, -8


def keep_freed_tiles() -> None:
    """Keep the small arrays of tiles, which saves a fifth of a run. One heap lets threads reuse what others freed."""
    _set({_TRIM_THRESHOLD: 128 << 20, _TOP_PAD: 4 << 20, _MMAP_THRESHOLD: 22 << 20, _ARENA_MAX: 1})


def keep_freed_images() -> None:
    """Keep whole images too, for a program that makes one after another."""
    _set({_TRIM_THRESHOLD: 600 << 20, _MMAP_MAX: 0})


def _set(values: dict[int, int]) -> None:
    if sys.platform == "linux":
        import ctypes

        with contextlib.suppress(AttributeError, OSError):
            for setting, value in values.items():
                ctypes.CDLL(None).mallopt(setting, value)
