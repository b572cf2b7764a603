"""Writes the native folder. Its layout is in docs/formats.md."""

from __future__ import annotations

import csv
import json
import re
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

import numpy as np

from capture_format._camera_json import camera_to_dict
from capture_format._encode import encode
from capture_format._images import read_image
from capture_format._model import Burst, Frame, ImuLog, Pixels
from capture_format._pixel_facts import SIDECAR_SUFFIX, facts_to_json
from capture_format._shared.errors import CaptureError
from capture_format._shared.sniff import IMAGE_SUFFIXES, is_clutter
from capture_format._stamps import name_key

_COLUMNS = ("file", "timestamp_ns", "exposure_ns", "iso")
# Control characters, what Windows forbids, and a start that a spreadsheet would take for a formula.
_UNSAFE_NAME = re.compile(r'[\0-\x1f<>:"/\\|?*#\ud800-\udfff]|^[=+@\s-]')


def write_folder(burst: Burst, frames: Iterable[tuple[Frame, Pixels]], folder: Path) -> None:
    rows, taken = [], set[str]()
    for index, (frame, pixels) in enumerate(frames):
        name = _write_frame(folder, index, frame, pixels, taken)
        rows.append(
            frame.extra | dict(zip(_COLUMNS, (name, frame.timestamp_ns, frame.exposure_ns, frame.iso), strict=True))
        )
    with (folder / "frames.csv").open("w", encoding="utf-8", newline="") as file:
        writer = csv.DictWriter(
            file, list(dict.fromkeys([*_COLUMNS, *(k for row in rows for k in row)])), lineterminator="\n"
        )
        writer.writeheader()
        writer.writerows(rows)
    for sensor, log in (("gyro", burst.gyro), ("accel", burst.accel)):
        if log is not None:
            _write_log(folder / f"{sensor}.csv", log)
    camera = camera_to_dict(burst.camera)
    if burst.gyro:
        camera["gyro_units"] = "rad" if burst.gyro.units_known else "unknown"
    (folder / "camera.json").write_text(json.dumps(camera, indent=2) + "\n")


def _write_frame(folder: Path, index: int, frame: Frame, pixels: Pixels, taken: set[str]) -> str:
    """Write the frame's own file where that holds these very samples, else a new one, and return its name."""

    def place(suffix: str, content: bytes) -> Path:
        name, spare = frame.name.removesuffix(Path(frame.name).suffix) + suffix, f"frame_{index:03}"
        if _UNSAFE_NAME.search(frame.name) or is_clutter(name) or len(name.encode()) > 200:
            name = spare + suffix
        while name_key(Path(name).stem) in taken:
            name, spare = spare + suffix, spare + "_"
        (folder / name).write_bytes(content)
        return folder / name

    stored = None
    if frame.original and Path(frame.name).suffix.lower() in IMAGE_SUFFIXES:
        path = place(Path(frame.name).suffix, frame.original())
        with suppress(CaptureError):
            stored = read_image(path)
        if stored is None or stored.data.dtype != pixels.data.dtype or not np.array_equal(stored.data, pixels.data):
            path.unlink()
            stored = None
    if stored is None:
        stored = read_image(path := place(*encode(pixels)))
    if facts_to_json(stored) != (facts := facts_to_json(pixels)):
        path.with_name(path.name + SIDECAR_SUFFIX).write_text(facts)
    taken.add(name_key(path.stem))
    return path.name


def _write_log(path: Path, log: ImuLog) -> None:
    with path.open("w", newline="") as file:
        file.write("timestamp_ns,x,y,z\n")
        for start in range(0, len(log.values), step := 1 << 16):
            times, values = log.timestamp_ns[start : start + step].tolist(), log.values[start : start + step].tolist()
            file.writelines(f"{time},{x!r},{y!r},{z!r}\n" for time, (x, y, z) in zip(times, values, strict=True))
