"""`burst process`."""

from __future__ import annotations

import json
import os
import time
from pathlib import Path
from typing import Annotated, Any

import typer

from burst.cli import _process_options as option
from burst.cli._capture_options import Capture, with_capture_options
from burst.cli._console import closing_line, compile_notice, progress_bars, say
from burst.finish import Look


def _file(flag: str, metavar: str, help: str) -> Any:
    return typer.Option(flag, metavar=metavar, help=help, show_default=False)


@with_capture_options
@option.with_look_options
def command(
    capture: Capture,
    output: Annotated[Path, typer.Option("-o", "--output", metavar="OUT", help="A .jpg, .avif, .png, .tif or .dng.")],
    preset: option.Preset = "balanced",
    denoise: option.Denoise = "auto",
    strength: option.Strength = 1.0,
    deblur: option.Deblur = "auto",
    scale: option.Scale = 1,
    reference: option.Reference = None,
    at_s: option.At = None,
    leave_out: Annotated[str, _file("--leave-out", "N,M", "Frames not to use, counted from 0.")] = "",
    stack: option.Stack = "merge",
    tripod: option.Tripod = False,
    dark: option.Dark = None,
    black_level: option.BlackLevel = None,
    white_level: option.WhiteLevel = None,
    imu: option.Imu = True,
    offset_ms: option.OffsetMs = None,
    profile: option.Profile = None,
    threads: option.Threads = None,
    device: option.Device = "auto",
    summary: Annotated[Path | None, _file("--json", "FILE", "The run's figures; - is standard output.")] = None,
    flow: Annotated[Path | None, _file("--flow", "FILE.npy", "The flow from the reference to each frame.")] = None,
    report: Annotated[Path | None, _file("--report", "FILE.html", "A page that shows what happened.")] = None,
    **options: Any,
) -> None:
    """Merge a burst into one clean, sharp photo."""
    start_s = time.perf_counter()
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # its idle threads would spin while numpy and OpenCV load
    import capture_format
    from burst.cli._compile_ahead import compiling_ahead
    from burst.cli._read_ahead import reading_ahead
    from capture_format._shared.atomic import atomic_output

    look = Look(**{name: options.pop(name) for name in option.LOOK})
    summary_file = None if summary == Path("-") else summary
    burst = capture_format.load(capture, **options)
    darks = capture_format.load(dark, imu=False) if dark else None
    inputs = [*burst.files, *(darks.files if darks else []), *([profile] if profile else [])]
    _check_outputs([output, summary_file, flow, report], inputs)
    with (
        reading_ahead(burst, threads) as burst,
        progress_bars() as bars,
        compile_notice(),
        compiling_ahead(bars, threads) as progress,
    ):
        from burst.finish import check_suffix, loses_gain_map
        from burst.pipeline import process

        check_suffix(output, look)
        result = process(
            burst,
            reference=reference,
            at_s=at_s,
            leave_out=_indices(leave_out),
            stack=stack,
            tripod=tripod,
            dark=darks,
            black_level=black_level,
            white_level=white_level,
            denoise=denoise,
            strength=strength,
            deblur=deblur,
            scale=scale,
            preset=preset,
            imu=imu,
            offset_ms=offset_ms,
            profile=profile,
            threads=threads,
            device=device,
            progress=progress,
            look=look,
        )
        result.save(output)
        if flow:
            result.save_flow(flow)
        if report:
            result.save_report(report)
    text = json.dumps(result.summary, indent=2, allow_nan=False)
    if summary_file:
        with atomic_output(summary_file) as draft:
            draft.write_text(text + "\n")
    elif summary:
        print(text)
    for warning in result.summary["warnings"]:
        say(f"warning: {warning}")
    if loses_gain_map(result.merged, output):
        say(f"warning: {output} is without the frames' HDR gain map, which only a .jpg can hold")
    say(closing_line(result.summary, str(output), time.perf_counter() - start_s))


def _indices(text: str) -> list[int]:
    try:
        return [int(part) for part in text.split(",")] if text else []
    except ValueError:
        raise typer.BadParameter(f"{text!r} is not a list such as 0,3", param_hint="--leave-out") from None


def _check_outputs(outputs: list[Path | None], inputs: list[Path]) -> None:
    from capture_format import CaptureError
    from capture_format._shared.atomic import check_output

    seen = set()
    for path in filter(None, outputs):
        check_output(path, inputs)
        if path.resolve() in seen:
            raise CaptureError(path, "is named for two outputs", "Give each its own name")
        seen.add(path.resolve())
