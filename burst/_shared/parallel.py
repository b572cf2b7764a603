"""Tiles and threads. Work is cut the same way whatever the thread count, so results never depend on it."""

from __future__ import annotations

import os
import threading
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from itertools import pairwise
from typing import TypeVar

import cv2
from threadpoolctl import threadpool_limits

_Item = TypeVar("_Item")
_Out = TypeVar("_Out")
_threads: ContextVar[int | None] = ContextVar("threads", default=None)
_watcher: ContextVar[Callable[[float], None] | None] = ContextVar("watcher", default=None)
_worker = threading.local()


def thread_count() -> int:
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return _threads.get() or cores or 1


class _LibraryLimits:
    """Holds OpenCV and BLAS to one thread. Their limits are process-wide, so the last caller to leave lifts them."""

    def __init__(self) -> None:
        self._lock, self._holders, self._restore = threading.Lock(), 0, ExitStack()

    def __enter__(self) -> None:
        with self._lock:
            if not self._holders:
                self._restore.callback(cv2.setNumThreads, cv2.getNumThreads())
                cv2.setNumThreads(1)
                self._restore.enter_context(threadpool_limits(1))
            self._holders += 1

    def __exit__(self, *_: object) -> None:
        with self._lock:
            self._holders -= 1
            if not self._holders:
                self._restore.close()


_library_limits = _LibraryLimits()


@contextmanager
def use_threads(count: int | None = None) -> Iterator[None]:
    """Give `parallel_map` this many threads, and stop OpenCV and BLAS from adding their own.

    None keeps the count that is in force. Uses may nest and overlap, and it also works as a decorator.
    """
    token = _threads.set(count or _threads.get())
    try:
        with _library_limits:
            yield
    finally:
        _threads.reset(token)


@contextmanager
def watching(watcher: Callable[[float], None]) -> Iterator[None]:
    """Have each `parallel_map` report the share of its items that are done."""
    token = _watcher.set(watcher)
    try:
        yield
    finally:
        _watcher.reset(token)


def parallel_map(function: Callable[[_Item], _Out], items: Iterable[_Item]) -> list[_Out]:
    """Apply `function` to each item, in order. Called from one of its own workers, it runs serially."""
    items = list(items)
    workers, watcher = min(thread_count(), len(items)), _watcher.get()
    serial = workers <= 1 or getattr(_worker, "busy", False)
    pool = None if serial else ThreadPoolExecutor(workers, initializer=lambda: setattr(_worker, "busy", True))
    results: list[_Out] = []
    try:
        for result in pool.map(function, items) if pool else map(function, items):
            results.append(result)
            if watcher:
                watcher(len(results) / (len(items) + 1))
        return results
    finally:
        if pool:
            pool.shutdown(cancel_futures=True)


@dataclass(frozen=True)
class Tile:
    """A rectangle of pixels; `bottom` and `right` lie just outside it."""

    top: int
    left: int
    bottom: int
    right: int

    @property
    def shape(self) -> tuple[int, int]:
        return self.bottom - self.top, self.right - self.left

    @property
    def slices(self) -> tuple[slice, slice]:
        return slice(self.top, self.bottom), slice(self.left, self.right)

    def grown(self, halo: int) -> Tile:
        return Tile(self.top - halo, self.left - halo, self.bottom + halo, self.right + halo)

    def clipped(self, shape: tuple[int, ...]) -> Tile:
        return Tile(max(self.top, 0), max(self.left, 0), min(self.bottom, shape[0]), min(self.right, shape[1]))

    def overlap(self, other: Tile) -> Tile | None:
        if self.top >= other.bottom or other.top >= self.bottom or self.left >= other.right or other.left >= self.right:
            return None
        top, left = max(self.top, other.top), max(self.left, other.left)
        return Tile(top, left, min(self.bottom, other.bottom), min(self.right, other.right))

    def scaled(self, factor: int) -> Tile:
        return Tile(self.top * factor, self.left * factor, self.bottom * factor, self.right * factor)

    def inside(self, outer: Tile) -> Tile:
        """Return this tile, measured from the corner of `outer`."""
        return Tile(self.top - outer.top, self.left - outer.left, self.bottom - outer.top, self.right - outer.left)

    def within(self, outer: Tile) -> tuple[slice, slice]:
        """Return where this tile lies in an array that covers `outer`."""
        return self.inside(outer).slices


def tiles(shape: tuple[int, ...], size: int, align: int = 1) -> list[Tile]:
    """Cover an image with near-equal tiles of about `size`, whose corners are multiples of `align`."""

    def spans(length: int) -> list[tuple[int, int]]:
        count = -(-length // size)
        return list(pairwise(sorted({length * i // count // align * align for i in range(count)} | {length})))

    return [Tile(top, left, bottom, right) for top, bottom in spans(shape[0]) for left, right in spans(shape[1])]
