"""What a capture holds and what is wrong with it, as plain data."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import numpy as np

from capture_format._camera_json import camera_to_dict
from capture_format._layouts._detect import NoFramesError
from capture_format._load import load
from capture_format._logs._source import BOTH, read_logs
from capture_format._model import Burst, ImuLog, Pixels
from capture_format._options import Options
from capture_format._shared.errors import CaptureError
from capture_format._timing import frame_span_ns, gaps_ns

VERSION = 1
MAX_DECODED_FRAMES = 64


def describe(paths: list[Path], **options: Any) -> tuple[dict[str, Any], tuple[Path, ...]]:
    """Return the description of a capture, or of logs that have no frames beside them; and the files that it
    came from.
    """
    try:
        burst = load(paths, **options)
    except NoFramesError as error:
        sensors = BOTH[::-1] if "acc" in paths[0].name.lower() else BOTH
        logs = read_logs(paths[0], sensors, Options(**options))
        if not logs.samples:
            raise
        gyro, accel = map(logs.samples.get, BOTH)
        warnings = (*logs.warnings, "there are no frames; give these logs to a capture with --gyro")
        burst = Burst(frames=(), width=0, height=0, gyro=gyro, accel=accel, name=error.file, layout="logs only")
        return _description(burst) | {"warnings": list(warnings)}, tuple(logs.files)
    return _description(burst), burst.files


def _description(burst: Burst) -> dict[str, Any]:
    warnings, frames, first = list(burst.warnings), [], None
    for index, frame in enumerate(burst.frames):
        readable = None
        if index < MAX_DECODED_FRAMES:
            try:
                pixels, readable = frame.read(), True
                first = first or pixels
            except CaptureError as error:
                readable = False
                warnings.append(f"{frame.name}: {error.cause}")
        numbers = {"timestamp_ns": frame.timestamp_ns, "exposure_ns": frame.exposure_ns, "iso": frame.iso}
        frames.append({"file": frame.name, **numbers, "readable": readable})
    camera = camera_to_dict(burst.camera)
    del camera["version"]
    return {
        "version": VERSION,
        "name": burst.name,
        "layout": burst.layout,
        "width": burst.width or None,
        "height": burst.height or None,
        "pixels": first and _pixels(first),
        "frames": frames,
        "camera": camera,
        "gyro": burst.gyro and _log(burst.gyro) | {"units_known": burst.gyro.units_known},
        "accel": burst.accel and _log(burst.accel),
        "warnings": warnings + (_caveats(burst) if frames else []),
    }


def _pixels(pixels: Pixels) -> dict[str, Any]:
    return {
        "kind": "Bayer raw" if pixels.cfa else "linear raw" if pixels.transfer == "linear" else "rendered",
        "cfa": pixels.cfa and "".join("RGB"[colour] for colour in pixels.cfa),
        "black": pixels.black,
        "white": pixels.white,
        "neutral": pixels.neutral,
        "orientation": pixels.orientation,
        "crop": pixels.crop,
        "lens_shading": pixels.shading is not None,
        "noise_profile": pixels.noise_profile,
    }


def _log(log: ImuLog) -> dict[str, Any]:
    steps_ns = np.diff(log.timestamp_ns)
    return {
        "samples": len(log.values),
        "start_ns": int(log.timestamp_ns[0]),
        "end_ns": int(log.timestamp_ns[-1]),
        "rate_hz": 1e9 / float(np.median(steps_ns)) if steps_ns.size else 0.0,
        "gaps": len(gaps_ns(log)[0]),
        "mean": log.values.mean(axis=0).tolist(),
        "rms": float(np.sqrt(3 * np.mean(log.values**2))),
    }


def _caveats(burst: Burst) -> list[str]:
    """Return what processing will have to work out, or do without."""
    caveats, camera = [], burst.camera
    if len(burst.frames) == 1:
        caveats.append("there is only one frame, so nothing to merge")
    gains = [frame.exposure_ns * frame.iso for frame in burst.frames if frame.exposure_ns and frame.iso]
    if gains and max(gains) > 1.1 * min(gains):
        caveats.append(f"exposure × ISO differs between frames by {np.log2(max(gains) / min(gains)):.1f} stops")
    if burst.gyro is None:
        return caveats
    if span_ns := frame_span_ns(burst):
        start_ns, end_ns = burst.gyro.timestamp_ns[[0, -1]].tolist()
        if start_ns > span_ns[1] or end_ns < span_ns[0]:
            apart_s = max(start_ns - span_ns[1], span_ns[0] - end_ns) / 1e9
            caveats.append(f"the gyro log lies {apart_s:,.1f} s from the frames: another clock, or another recording")
        else:
            caveats += [f"the gyro log starts {(start_ns - span_ns[0]) / 1e6:,.0f} ms late"] * (start_ns > span_ns[0])
            caveats += [f"the gyro log ends {(span_ns[1] - end_ns) / 1e6:,.0f} ms early"] * (end_ns < span_ns[1])
    unknown = {
        "the focal length (--focal)": camera.focal_px is None,
        "the gyro's axes (--gyro-axes)": camera.sensor_orientation is None and camera.R_cam_from_imu is None,
        "the gyro's unit (--gyro-units)": not burst.gyro.units_known,
        "the readout time (--readout)": camera.readout_ns is None,
        "the exposure time (--exposure-time)": burst.frames[0].exposure_ns is None,
    }
    if any(unknown.values()):
        caveats.append(f"the files do not give {', '.join(name for name, holds in unknown.items() if holds)}")
    return caveats
