"""What `process` says on standard error: progress, the first run's compiling, warnings and a closing line."""

from __future__ import annotations

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any


def say(text: str) -> None:
    """Print a message. Control characters in a file's name must not reach the terminal."""
    from capture_format._shared.text import printable

    print(printable(text), file=sys.stderr, flush=True)


@contextmanager
def progress_bars() -> Iterator[Callable[[str, float], None] | None]:
    """Show one bar per stage on a terminal, and nothing elsewhere."""
    if not sys.stderr.isatty():
        yield None
        return
    from rich.console import Console
    from rich.progress import BarColumn, Progress, TaskID, TimeElapsedColumn

    tasks: dict[str, TaskID] = {}
    with Progress(
        "{task.description:>10}", BarColumn(), TimeElapsedColumn(), console=Console(stderr=True), transient=True
    ) as bars:

        def update(stage: str, share: float) -> None:
            if stage not in tasks:
                tasks[stage] = bars.add_task(stage, total=1)
            bars.update(tasks[stage], completed=share)

        yield update


@contextmanager
def compile_notice() -> Iterator[None]:
    """Say so, once, if kernels have to be compiled rather than loaded."""
    from burst._shared.jit import on_compile

    with on_compile(
        cache(lambda: say("Compiling for this processor. This is done once, and takes about a quarter of a minute."))
    ):
        yield


def closing_line(summary: dict[str, Any], output: str, seconds: float) -> str:
    imu, deblur, frames = summary["imu"], summary["deblur"], summary["frames"]
    parts = [f"{sum(frame['used'] for frame in frames)} of {len(frames)} frames"]
    if len(frames) > 1:
        parts.append(f"{summary['frames_merged']:.1f} frames' worth merged")
    if summary["fallback_share"] >= 0.005:
        parts.append(f"{summary['fallback_share']:.0%} from the reference alone")
    parts.append(f"clock offset {imu['offset_ms']:.2f} ± {imu['offset_sigma_ms']:.2f} ms" if imu["used"] else "no IMU")
    if deblur["applied"]:
        parts.append("deblurred" if deblur["blur_px"] is None else f"{deblur['blur_px']:.0f} px of blur undone")
    if summary["estimated_psnr_db"] is not None:
        parts.append(f"estimated PSNR {summary['estimated_psnr_db']:.1f} dB")
    return f"{output}: {', '.join(parts)}, {seconds:.1f} s"
