"""On a first run, has a second process compile the later stages' kernels while this one compiles the earlier ones'."""

from __future__ import annotations

import contextlib
import subprocess
import sys
from collections.abc import Callable, Iterator

from burst._shared.jit import CACHED, on_compile

# One rendered frame needs no registration and no merge, so it reaches the denoiser at once.
_REHEARSAL = """
import numpy, burst, capture_format
frames = numpy.random.default_rng(0).uniform(0.1, 0.2, (1, 96, 96, 3))
burst.process(capture_format.from_arrays(frames), brighten=True, threads=1).image
"""
_Progress = Callable[[str, float], None]


@contextlib.contextmanager
def compiling_ahead(progress: _Progress | None, threads: int | None) -> Iterator[_Progress | None]:
    """Yield `progress`, changed to wait for the second process before denoising, so that nothing is compiled twice."""
    if not CACHED or threads == 1:
        yield progress
        return
    helpers: list[subprocess.Popen[bytes]] = []
    is_early = True

    def start() -> None:
        from burst._shared.parallel import thread_count

        if is_early and not helpers and thread_count() > 1:
            command, quiet = [sys.executable, "-P", "-c", _REHEARSAL], subprocess.DEVNULL
            with contextlib.suppress(OSError):
                helpers.append(subprocess.Popen(command, stdin=quiet, stdout=quiet, stderr=quiet))

    def waiting(stage: str, share: float) -> None:
        nonlocal is_early
        if progress:
            progress(stage, share)
        if stage == "denoising":
            is_early = False
            for helper in helpers:
                helper.wait()

    try:
        with on_compile(start):
            yield waiting
    finally:
        for helper in helpers:
            helper.kill()
            helper.wait()
