"""The HDF5 capture. Its schema is in docs/formats.md."""

from __future__ import annotations

import json
import signal
import threading
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from capture_format._camera_json import camera_to_dict, check_version, parse_camera
from capture_format._frames import select
from capture_format._model import Burst, Camera, Frame, ImuLog, Pixels
from capture_format._options import Options
from capture_format._pixel_facts import facts_to_json, pixels_from_json
from capture_format._shared.errors import CaptureError, decoding
from capture_format._shared.limits import MAX_FRAME_PIXELS, MAX_METADATA_BYTES, check_frame_size, check_log_rows

FORMAT, VERSION = "burst-capture", 1
_CHUNK_ROWS, _CHUNK_ITEMS = 256, 1 << 18
_MAX_ORIGINAL_BYTES = 12 * MAX_FRAME_PIXELS  # three floats a pixel
_FILTERS = {h5py.h5z.FILTER_DEFLATE, h5py.h5z.FILTER_SHUFFLE, h5py.h5z.FILTER_FLETCHER32}
_FRAME_NUMBERS = ("timestamp_ns", "exposure_ns", "iso")
_CONVERT_AGAIN = "Convert the recording again"


def write_hdf5(burst: Burst, frames: Iterable[tuple[Frame, Pixels]], path: Path) -> None:
    # Without a chunk cache a full disk fails in the call that fills it, not later while an object is being closed.
    with _signals_held() as deliver_signals, h5py.File(path, "w", rdcc_nbytes=0) as file:
        file.attrs.update(format=np.bytes_(FORMAT), version=VERSION, width=burst.width, height=burst.height)
        _write_text(file, "camera", json.dumps(camera_to_dict(burst.camera)))
        _write_text(file, "warnings", json.dumps(burst.warnings))
        for sensor, log in (("gyro", burst.gyro), ("accel", burst.accel)):
            if log is not None:
                group = file.create_group(sensor)
                group.attrs["units_known"] = int(log.units_known)
                _write_array(group, "timestamp_ns", log.timestamp_ns.astype(np.int64), _CHUNK_ITEMS)
                _write_array(group, "values", log.values.astype(np.float64), _CHUNK_ITEMS)
        folder = file.create_group("frames")
        for index, (frame, pixels) in enumerate(frames):
            _write_frame(folder.create_group(f"{index:05}"), frame, pixels)
            deliver_signals()


@contextmanager
def _signals_held() -> Iterator[Callable[[], None]]:
    """Keep signals back until the block ends.

    A Ctrl-C during an h5py call would be raised in one of its weak-reference callbacks, and lost there.
    """
    handlers: dict[int, Any] = {}
    held: list[int] = []

    def deliver() -> None:
        while held:
            number = held.pop()
            handlers[number](number, None)

    for number in (signal.SIGINT, signal.SIGTERM):
        if threading.current_thread() is threading.main_thread() and callable(signal.getsignal(number)):
            handlers[number] = signal.signal(number, lambda number, _: held.append(number))
    try:
        yield deliver
    finally:
        for restored, handler in handlers.items():
            signal.signal(restored, handler)
    deliver()


def _write_frame(group: h5py.Group, frame: Frame, pixels: Pixels) -> None:
    group.attrs.update({key: np.int64(value) for key in _FRAME_NUMBERS if (value := getattr(frame, key)) is not None})
    _write_text(group, "frame", json.dumps({"name": frame.name, "extra": frame.extra}))
    _write_text(group, "facts", facts_to_json(pixels))
    _write_array(group, "pixels", pixels.data, _CHUNK_ROWS)
    if frame.original is not None:
        content, samples = frame.original(), _little_endian(pixels.data)
        at = content.find(samples)  # an uncompressed file holds them already, and they are stored once
        content = content if at < 0 else content[:at] + content[at + len(samples) :]
        _write_array(group, "original", np.frombuffer(content, np.uint8), _CHUNK_ITEMS).attrs["pixels_at"] = at


def _write_array(group: h5py.Group, name: str, data: np.ndarray, chunk_rows: int) -> h5py.Dataset:
    chunks = (min(chunk_rows, len(data)), *data.shape[1:])
    return group.create_dataset(name, data=data, chunks=chunks, compression=1, shuffle=True, fletcher32=True)


def _write_text(group: h5py.Group, name: str, text: str) -> None:
    group.create_dataset(name, data=np.bytes_(text.encode()))


def _little_endian(data: np.ndarray) -> bytes:
    return data.astype(data.dtype.newbyteorder("<"), copy=False).tobytes()


def read_hdf5(path: Path, options: Options) -> Burst:
    with decoding(path, "HDF5 capture"), _open(path) as file:
        if file.attrs.get("format") not in (FORMAT, FORMAT.encode()):
            raise CaptureError(path, "is an HDF5 file, but not a capture", "Make one with burst convert")
        check_version(path, int(file.attrs["version"]), VERSION)
        width, height = int(file.attrs["width"]), int(file.attrs["height"])
        check_frame_size(path, width, height)
        folder = _member(path, file, "frames")
        indices = select(path, range(len(folder)), options)
        gyro, accel = (_read_log(path, file, sensor) if options.imu else None for sensor in ("gyro", "accel"))
        return Burst(
            frames=tuple(_read_frame(path, folder, f"{index:05}", (height, width)) for index in indices),
            width=width,
            height=height,
            gyro=gyro,
            accel=accel,
            camera=Camera(**parse_camera(path, _read_text(path, file, "camera"))),
            name=str(path),
            files=(path,),
            warnings=tuple(map(str, json.loads(_read_text(path, file, "warnings")))),
            layout="HDF5 capture",
        )


def _open(path: Path) -> h5py.File:
    return h5py.File(path, "r", locking=False)


def _read_log(path: Path, file: h5py.File, sensor: str) -> ImuLog | None:
    if not file.id.links.exists(sensor.encode()):
        return None
    group = _member(path, file, sensor)
    times, values = (_member(path, group, name) for name in ("timestamp_ns", "values"))
    check_log_rows(path, times.size)
    if (times.dtype, values.dtype, times.ndim, values.shape) != (np.int64, np.float64, 1, (times.size, 3)):
        raise ValueError(f"/{sensor} has the wrong shape or type")
    log = ImuLog(timestamp_ns=times[()], values=values[()], units_known=bool(group.attrs["units_known"]))
    if not (times.size and (np.diff(log.timestamp_ns) > 0).all() and (np.abs(log.values) < 1e30).all()):
        raise ValueError(f"/{sensor} is empty, out of order or not finite")
    return log


def _read_frame(path: Path, folder: h5py.Group, key: str, size: tuple[int, int]) -> Frame:
    group = _member(path, folder, key)
    _samples(path, group, size)
    _member(path, group, "facts")
    described = json.loads(_read_text(path, group, "frame"))
    numbers: dict[str, Any] = {name: int(group.attrs[name]) for name in _FRAME_NUMBERS if name in group.attrs}
    has_original = group.id.links.exists(b"original") and _member(path, group, "original") is not None
    return Frame(
        name=str(described["name"]),
        read=partial(_read_pixels, path, key, size),
        original=partial(_read_original, path, key, size) if has_original else None,
        extra={name: str(value) for name, value in described["extra"].items()},
        **numbers,
    )


def _read_pixels(path: Path, key: str, size: tuple[int, int]) -> Pixels:
    with decoding(f"{path}, frame {int(key)}", "frame"), _open(path) as file:
        group = _member(path, _member(path, file, "frames"), key)
        return pixels_from_json(path, _read_text(path, group, "facts"), _samples(path, group, size)[()])


def _read_original(path: Path, key: str, size: tuple[int, int]) -> bytes:
    with decoding(f"{path}, frame {int(key)}", "frame"), _open(path) as file:
        group = _member(path, _member(path, file, "frames"), key)
        stored = _member(path, group, "original")
        content, at = stored[()].tobytes(), int(stored.attrs["pixels_at"])
        return content if at < 0 else content[:at] + _little_endian(_samples(path, group, size)[()]) + content[at:]


def _samples(path: Path, group: h5py.Group, size: tuple[int, int]) -> h5py.Dataset:
    samples = _member(path, group, "pixels")
    if (samples.shape, samples.dtype.name) not in ((size, "uint16"), ((*size, 3), "uint16"), ((*size, 3), "uint8")):
        cause = f"has {samples.name} of {samples.dtype} {samples.shape} among frames of {size[1]}×{size[0]}"
        raise CaptureError(path, cause, _CONVERT_AGAIN)
    return samples


def _read_text(path: Path, group: h5py.Group, name: str) -> str:
    text = _member(path, group, name)
    if text.dtype.kind != "S" or text.shape != () or text.nbytes > MAX_METADATA_BYTES:
        raise ValueError(f"{text.name} is not a short text")
    return text[()].decode()


def _member(path: Path, group: h5py.Group, name: str) -> Any:
    """Return a group or dataset whose content lies in this file, needs no plug-in and is of a sane size."""
    link = group.get(name, getlink=True)
    if link is None:
        raise ValueError(f"{group.name.rstrip('/')}/{name} is missing")
    if not isinstance(link, h5py.HardLink):
        raise CaptureError(path, f"has an external or soft link at {name!r}, which is not followed", _CONVERT_AGAIN)
    member = group[name]
    if isinstance(member, h5py.Dataset):
        if member.is_virtual or member.external:
            raise CaptureError(path, f"keeps {member.name} in an external file, which is not read", _CONVERT_AGAIN)
        properties = member.id.get_create_plist()
        if any(properties.get_filter(index)[0] not in _FILTERS for index in range(properties.get_nfilters())):
            raise CaptureError(path, f"compresses {member.name} with a filter other than gzip", _CONVERT_AGAIN)
        too_large = name == "original" and member.nbytes > _MAX_ORIGINAL_BYTES
        if too_large or np.prod(member.chunks or 1, dtype=float) > max(member.size, 4 * _CHUNK_ITEMS):
            raise CaptureError(path, f"claims an impossible size for {member.name}", _CONVERT_AGAIN)
    return member
