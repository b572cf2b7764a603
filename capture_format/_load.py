"""From what the user named to a `Burst`."""

from __future__ import annotations

import os
from collections.abc import Iterable
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from capture_format._frames import EXIF_TIMES, frames_of
from capture_format._layouts._detect import find_recording
from capture_format._layouts._recording import Recording
from capture_format._logs._samples import Logs, in_radians
from capture_format._logs._source import BOTH, missing_sensor, read_logs
from capture_format._model import Burst, Camera
from capture_format._motion_photo import with_clip
from capture_format._options import Options
from capture_format._shared.errors import CaptureError, decoding
from capture_format._shared.sniff import IMAGE_SUFFIXES, TEXT_SUFFIXES, VIDEO_SUFFIXES, is_hdf5, is_zip
from capture_format._timing import checked_timing
from capture_format._zip import Unpacked

StrPath = str | os.PathLike[str]
_CAPTURE_SUFFIXES = IMAGE_SUFFIXES | VIDEO_SUFFIXES | TEXT_SUFFIXES | {".json", ".gcsv", ".yaml"}


def load(
    source: StrPath | Iterable[StrPath],
    *,
    gyro: StrPath | None = None,
    accel: StrPath | None = None,
    timestamps: StrPath | None = None,
    focal_px: float | None = None,
    frames: slice | None = None,
    imu: bool = True,
    gyro_units: str | None = None,
    gyro_axes: str | None = None,
    log_time_unit: str | None = None,
    frame_time_unit: str | None = None,
    readout_ms: float | None = None,
    exposure_ms: float | None = None,
    fps: float | None = None,
) -> Burst:
    """Open a folder, a zip, an `.h5` capture, a video, or a list of image files. Frames decode when they are read.

    The keywords overrule the files. What had to be assumed or skipped is in `Burst.warnings`; input that cannot be
    used raises `CaptureError`.

    gyro, accel: a log, or an app's folder or zip of logs. `gyro` brings its accelerometer along.
    timestamps: a table with each frame's time, and perhaps its file, exposure and ISO.
    frames: the part to take, counted from 0.
    imu: False leaves the logs unread.
    gyro_units: `rad` or `deg`, per second.
    gyro_axes: the log's axes that point right, down and forward in the stored frame, such as `-y,-x,-z`.
    log_time_unit, frame_time_unit: `s`, `ms`, `us` or `ns`.
    fps: spaces the frames evenly in time.
    """
    options = Options(
        gyro=None if gyro is None else Path(gyro),
        accel=None if accel is None else Path(accel),
        timestamps=None if timestamps is None else Path(timestamps),
        focal_px=focal_px,
        frames=frames,
        imu=imu,
        gyro_units=gyro_units,
        gyro_axes=gyro_axes,
        log_time_unit=log_time_unit,
        frame_time_unit=frame_time_unit,
        readout_ms=readout_ms,
        exposure_ms=exposure_ms,
        fps=fps,
    )
    paths = [Path(source)] if isinstance(source, str | os.PathLike) else [Path(path) for path in source]
    if not paths:
        raise CaptureError("CAPTURE", "names no frames", "Name a folder, a video or image files")
    name = str(paths[0]) if len(paths) == 1 else f"{paths[0]} and {len(paths) - 1} more"
    try:
        return checked_timing(_overruled(_open(name, paths, options), options))
    except OSError as error:
        cause = "does not exist" if isinstance(error, FileNotFoundError) else f"cannot be read ({error.strerror})"
        raise CaptureError(error.filename or name, cause, "Check its name and permissions") from error


def _open(name: str, paths: list[Path], options: Options) -> Burst:
    for path in paths:
        path.stat()
        if not (path.is_file() or path.is_dir()):
            raise CaptureError(path, "is not a regular file", "Save it to a file first")
    if len(paths) == 1 and paths[0].is_file():
        if is_hdf5(paths[0]):
            return _open_hdf5(paths[0], options)
        if is_zip(paths[0]):
            return _open_zip(name, paths[0], options)
    recording = find_recording(paths, options)
    found = frames_of(name, recording, options)
    stated = Camera(**recording.camera(found.width, found.height))
    burst = Burst(
        frames=tuple(found.frames),
        width=found.width,
        height=found.height,
        camera=replace(stated, focal_px=stated.focal_px or found.exif_focal_px),
        name=name,
        files=(*found.files, *recording.files),
        warnings=(*recording.warnings, *found.warnings),
        layout=recording.layout,
        is_whole_video=recording.video is not None and options.frames is None,
    )
    if len(recording.images) == 1 and options.frames is None:
        burst = with_clip(burst, recording.images[0])
    return _with_logs(burst, recording, options)


def _open_hdf5(path: Path, options: Options) -> Burst:
    from capture_format._hdf5 import read_hdf5

    if options.timestamps:
        raise CaptureError(path, "holds its own frame times", "To replace them, convert it to a folder first")
    burst = read_hdf5(path, options)
    stored = Logs({sensor: log for sensor, log in zip(BOTH, (burst.gyro, burst.accel), strict=True) if log})
    if burst.gyro and not burst.gyro.units_known:
        stored.samples["gyro"] = in_radians(path, burst.gyro, options.gyro_units, True, stored.warnings)
    return _with_logs(burst, Recording(layout=burst.layout, logs=lambda sensors: stored), options)


def _open_zip(name: str, path: Path, options: Options) -> Burst:
    unpacked = Unpacked(path, _CAPTURE_SUFFIXES)
    with unpacked.blame(), decoding(path, "zip"):
        burst = _open(name, [unpacked.root], options)
    frames = tuple(
        replace(f, read=partial(unpacked.call, f.read), original=f.original and partial(unpacked.call, f.original))
        for f in burst.frames
    )
    files = (path, *(file for file in burst.files if not file.is_relative_to(unpacked.root)))
    return replace(burst, frames=frames, files=files, warnings=(*unpacked.warnings, *burst.warnings))


def _with_logs(burst: Burst, recording: Recording, options: Options) -> Burst:
    logs = Logs()
    if options.imu and options.gyro:
        logs.absorb(read_logs(options.gyro, BOTH[: 1 if options.accel else 2], options))
        if "gyro" not in logs.samples:
            raise missing_sensor(options.gyro, "gyro")
    if options.imu and options.accel:
        given = read_logs(options.accel, ["accel"], options)
        if "accel" not in given.samples and not given.warnings:
            raise missing_sensor(options.accel, "accel")
        logs.absorb(given)
    wanted = [sensor for sensor in BOTH if sensor not in logs.samples and not getattr(options, sensor)]
    if options.imu and wanted:
        own = recording.logs(wanted)
        own.samples = {sensor: log for sensor, log in own.samples.items() if sensor in wanted}
        own.camera = {} if options.gyro else own.camera
        logs.absorb(own)
    unread = [path for path in (options.gyro, options.accel) if path and path.is_file()]
    return replace(
        burst,
        gyro=logs.samples.get("gyro"),
        accel=logs.samples.get("accel"),
        camera=replace(burst.camera, **{k: v for k, v in logs.camera.items() if getattr(burst.camera, k) is None}),
        files=tuple(dict.fromkeys((*burst.files, *logs.files, *unread))),
        warnings=(*burst.warnings, *logs.warnings),
    )


def _overruled(burst: Burst, options: Options) -> Burst:
    readout_ns = None if options.readout_ms is None else round(options.readout_ms * 1e6)
    given: dict[str, Any] = {
        "focal_px": options.focal_px,
        "readout_ns": readout_ns,
        "R_cam_from_imu": options.R_cam_from_imu(),
    }
    frames = burst.frames
    if options.exposure_ms is not None:
        frames = tuple(replace(frame, exposure_ns=round(options.exposure_ms * 1e6)) for frame in frames)
    if options.fps is not None:
        step_ns, start_ns = (
            1e9 / options.fps * ((options.frames and options.frames.step) or 1),
            frames[0].timestamp_ns or 0,
        )
        frames = tuple(replace(f, timestamp_ns=start_ns + round(i * step_ns)) for i, f in enumerate(frames))
    settled = [EXIF_TIMES] * (burst.gyro is None or options.fps is not None) + ["(--focal sets it)"] * bool(
        options.focal_px
    )
    return replace(
        burst,
        frames=frames,
        camera=replace(burst.camera, **{key: value for key, value in given.items() if value is not None}),
        warnings=tuple(warning for warning in burst.warnings if not warning.endswith(tuple(settled))),
    )
