"""A simulation as a native capture folder. It is written apart from `capture_format`, so each checks the other."""

from __future__ import annotations

import json
import struct
import tempfile
from collections.abc import Sequence
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np
from PIL import ExifTags, Image, TiffTags
from PIL.ExifTags import Base as Tag

from burst.finish import CFA, Typed, dng_header, rationals, write_tiff
from burst.simulate._truth import Truth
from capture_format import Burst, CaptureError, Pixels, camera_to_dict
from capture_format._shared.atomic import atomic_folder, unwritable

_TRUTH_VERSION = 1
_GAIN_MAP_OPCODE = 9
_CFA_PATTERN = 33422  # Pillow gives this name to the EXIF tag


def check_folder(folder: Path) -> None:
    """Refuse a folder that holds anything, or that cannot be made."""
    try:
        if folder.exists() and (not folder.is_dir() or any(folder.iterdir())):
            raise CaptureError(folder, "already exists", "Name a new or empty folder")
        if folder.resolve() == Path.cwd():
            raise CaptureError(folder, "is the working folder, which would be replaced", "Name a folder inside it")
        Path(tempfile.mkdtemp(prefix=".burst-", dir=folder.resolve().parent)).rmdir()
    except OSError as error:
        raise unwritable(folder, error) from error


def check_reference(reference: int, frames: int) -> None:
    if not 0 <= reference < frames:
        raise CaptureError("reference", f"is {reference}", f"Give a frame from 0 to {frames - 1}")


def write_folder(
    folder: Path, capture: Burst, jpegs: Sequence[bytes | None], truth: Truth, arrays: tuple[int, int] | None
) -> None:
    """Write a simulated capture with its truth.

    `arrays` is the reference frame and the scale of `truth.npz`, or None to leave that file out.
    """
    check_folder(folder)
    if arrays:
        check_reference(arrays[0], len(capture.frames))
    with atomic_folder(folder) as draft:
        for frame, jpeg in zip(capture.frames, jpegs, strict=True):
            if jpeg:
                (draft / frame.name).write_bytes(jpeg)
            else:
                _write_dng(draft / frame.name, frame.read())
        _write_tables(draft, capture)
        _write_truth(draft, truth, arrays)


def _write_tables(folder: Path, capture: Burst) -> None:
    rows = [f"{frame.name},{frame.timestamp_ns},{frame.exposure_ns},{frame.iso}\n" for frame in capture.frames]
    (folder / "frames.csv").write_text("file,timestamp_ns,exposure_ns,iso\n" + "".join(rows))
    for name, log in (("gyro.csv", capture.gyro), ("accel.csv", capture.accel)):
        assert log is not None
        rows = [f"{t},{x:.7f},{y:.7f},{z:.7f}\n" for t, (x, y, z) in zip(log.timestamp_ns, log.values, strict=True)]
        (folder / name).write_text("timestamp_ns,x,y,z\n" + "".join(rows))
    _write_json(folder / "camera.json", camera_to_dict(capture.camera))


def _write_truth(folder: Path, truth: Truth, arrays: tuple[int, int] | None) -> None:
    names = ("offset_ms", "focal_px", "principal_point_px", "R_cam_from_imu", "gravity_cam", "noise_profile")
    facts = {name: getattr(truth, name) for name in names}
    _write_json(folder / "truth.json", {"version": _TRUTH_VERSION, **facts, "settings": asdict(truth.settings)})
    if arrays:
        reference, scale = arrays
        image, flow = truth.image(reference, scale), truth.flow(reference)
        np.savez(folder / "truth.npz", version=_TRUTH_VERSION, reference=reference, image=image, flow=flow)


def _write_json(path: Path, content: dict[str, Any]) -> None:
    path.write_text(json.dumps(content, indent=2, default=lambda array: array.tolist()) + "\n")


def _write_dng(path: Path, pixels: Pixels) -> None:
    assert pixels.cfa is not None and pixels.exif is not None
    exif = Image.Exif()
    exif.load(pixels.exif)
    tags: dict[int, Any] = {
        **exif,
        **dng_header(pixels.dng_tags),
        ExifTags.IFD.Exif: exif.get_ifd(ExifTags.IFD.Exif),
        Tag.NewSubfileType: 0,
        Tag.PhotometricInterpretation: CFA,
        Tag.CFARepeatPatternDim: Typed(TiffTags.SHORT, (2, 2)),
        _CFA_PATTERN: Typed(TiffTags.BYTE, bytes(pixels.cfa)),
        Tag.BlackLevelRepeatDim: Typed(TiffTags.SHORT, (2, 2)),
        Tag.BlackLevel: rationals(pixels.black),
        Tag.WhiteLevel: Typed(TiffTags.LONG, int(pixels.white)),
    }
    if pixels.noise_profile:
        tags[Tag.NoiseProfile] = Typed(TiffTags.DOUBLE, tuple(np.ravel(pixels.noise_profile).tolist()))
    if pixels.shading is not None:
        tags[Tag.OpcodeList2] = Typed(TiffTags.UNDEFINED, _gain_maps(pixels.shading, pixels.cfa, pixels.data.shape))
    write_tiff(path, (pixels.data, tags))


def _gain_maps(shading: np.ndarray, cfa: Sequence[int], shape: tuple[int, ...]) -> bytes:
    """Return one GainMap opcode for each site of the mosaic, as Android's DngCreator writes them."""
    rows, columns = shading.shape[1:]
    opcodes = struct.pack(">I", len(cfa))
    for site, colour in enumerate(cfa):
        area = struct.pack(">8I", site // 2, site % 2, *shape, 0, 1, 2, 2)
        grid = struct.pack(">2I4dI", rows, columns, 1 / (rows - 1), 1 / (columns - 1), 0, 0, 1)
        body = area + grid + shading[colour].astype(">f4").tobytes()
        opcodes += struct.pack(">4I", _GAIN_MAP_OPCODE, 0x01030000, 1, len(body)) + body
    return opcodes
