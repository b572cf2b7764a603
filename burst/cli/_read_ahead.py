"""Decodes a burst's first frames on an idle core, while the rest of the program is still being imported."""

from __future__ import annotations

from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import replace
from functools import partial

from capture_format import Burst, Pixels

_MOST_PIXELS = 100e6  # memory has not been checked yet


@contextmanager
def reading_ahead(capture: Burst, threads: int | None) -> Iterator[Burst]:
    """Yield the same capture, while its frames' first `read` runs in the background."""
    count = 0 if threads == 1 else int(_MOST_PIXELS // (capture.width * capture.height))
    pool = ThreadPoolExecutor(1)
    # From the last, since the pipeline starts on the first. Only files of their own: a video is slow to read backwards.
    files = [(index, frame) for index, frame in enumerate(capture.frames[:count]) if frame.original]
    ahead = {index: pool.submit(frame.read) for index, frame in reversed(files)}

    def read(index: int) -> Pixels:
        started = ahead.pop(index, None)
        return started.result() if started and not started.cancel() else capture.frames[index].read()

    try:
        yield replace(capture, frames=tuple(replace(f, read=partial(read, i)) for i, f in enumerate(capture.frames)))
    finally:
        pool.shutdown(cancel_futures=True)
