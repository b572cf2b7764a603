"""Times the pipeline's stages and tells a listener how far it is."""

from __future__ import annotations

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from burst._shared.parallel import watching

Progress = Callable[[str, float], None]


class Stages:
    def __init__(self, progress: Progress | None) -> None:
        self._progress = progress or (lambda name, share: None)
        self.seconds: dict[str, float] = {}

    @contextmanager
    def __call__(self, name: str) -> Iterator[None]:
        start_s = time.perf_counter()
        self._progress(name, 0.0)
        with watching(lambda share: self._progress(name, share)):
            yield
        self._progress(name, 1.0)
        self.seconds[name] = round(time.perf_counter() - start_s, 3)
