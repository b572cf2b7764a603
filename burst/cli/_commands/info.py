"""`burst info`."""

from __future__ import annotations

import json
from collections.abc import Iterator
from pathlib import Path
from typing import Annotated, Any

import typer

from burst.cli._capture_options import Capture, with_capture_options


@with_capture_options
def command(
    capture: Capture,
    json_file: Annotated[
        Path | None, typer.Option("--json", metavar="FILE", help="Write it as JSON; - is standard output.")
    ] = None,
    **capture_options: Any,
) -> None:
    """Tell what a capture holds and what is wrong with it."""
    from capture_format import describe
    from capture_format._shared.atomic import atomic_output, check_output
    from capture_format._shared.text import printable

    facts, files = describe(capture, **capture_options)
    text = json.dumps(facts, indent=2)
    if json_file == Path("-"):
        print(text)
        return
    if json_file:
        check_output(json_file, files)
        with atomic_output(json_file) as draft:
            draft.write_text(text + "\n")
    for label, line in _lines(facts):
        print(f"{label:<9}{printable(line)}")


def _lines(facts: dict[str, Any]) -> Iterator[tuple[str, str]]:
    yield "capture", f"{facts['name']} ({facts['layout']})"
    if facts["frames"]:
        yield from _frame_lines(facts)
    yield (
        "camera",
        ", ".join(f"{key} {json.dumps(value)}" for key, value in facts["camera"].items()) or "nothing stated",
    )
    for sensor, unit in (("gyro", "rad/s"), ("accel", "m/s²")):
        if log := facts[sensor]:
            size = f"{log['rms']:.3g} {unit if log.get('units_known', True) else 'rad/s or degrees/s'} rms"
            seconds = (log["end_ns"] - log["start_ns"]) / 1e9
            yield sensor, f"{log['samples']:,} samples at {log['rate_hz']:.0f} Hz over {seconds:.2f} s, {size}"
        else:
            yield sensor, "none"
    for warning in facts["warnings"]:
        yield "warning", warning


def _frame_lines(facts: dict[str, Any]) -> Iterator[tuple[str, str]]:
    frames, pixels = facts["frames"], facts["pixels"]
    decoded = sum(frame["readable"] is not None for frame in frames)
    checked = f" (the first {decoded} decoded)" if decoded < len(frames) else ""
    yield (
        "frames",
        f"{len(frames)} of {facts['width']}×{facts['height']}, {frames[0]['file']} to {frames[-1]['file']}{checked}",
    )
    if pixels:
        parts = [pixels["kind"], pixels["cfa"], f"black {_spread(pixels['black'])}, white {pixels['white']:g}"]
        parts += [f"orientation {pixels['orientation']}"]
        parts += [name.replace("_", " ") for name in ("lens_shading", "noise_profile") if pixels[name]]
        yield "pixels", ", ".join(filter(None, parts))
    times_ns, exposures_ns, speeds = (
        [frame[key] for frame in frames if frame[key] is not None] for key in ("timestamp_ns", "exposure_ns", "iso")
    )
    seconds = (times_ns[-1] - times_ns[0]) / 1e9 if times_ns else 0
    parts = [f"{(len(frames) - 1) / seconds:.4g} frames/s over {seconds:.2f} s" if seconds else "no frame times"]
    parts += [f"exposure {_spread([ns / 1e6 for ns in exposures_ns])} ms"] if exposures_ns else []
    parts += [f"ISO {_spread(speeds)}"] if speeds else []
    yield "timing", ", ".join(parts)


def _spread(values: list[float]) -> str:
    return f"{min(values):g}" if min(values) == max(values) else f"{min(values):g} to {max(values):g}"
