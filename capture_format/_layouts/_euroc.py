"""EuRoC/ASL data sets: mav0/cam0 and mav0/imu0."""

from __future__ import annotations

import re
from pathlib import Path
from typing import Any

import numpy as np

from capture_format._layouts._recording import Place, Recording
from capture_format._logs._source import read_logs
from capture_format._options import Options
from capture_format._shared.errors import CaptureError
from capture_format._shared.text import plain_number, read_small_text
from capture_format._stamps import read_stamps


def detect(place: Place, options: Options) -> Recording | None:
    if place.named_video or place.named_images:
        return None
    candidates = [place.folder / "mav0" / "cam0", place.folder / "cam0"]
    candidates += [place.folder.resolve()] if re.fullmatch(r"cam\d", place.folder.resolve().name) else []
    cam = next((path for path in candidates if (path / "data.csv").is_file() and (path / "data").is_dir()), None)
    if cam is None:
        return None
    imu = cam.with_name("imu0")
    recording = Recording(layout="EuRoC/ASL", stamps=lambda _: read_stamps(cam / "data.csv", "ns"))
    recording.images = Place.of(cam / "data").images(recording.warnings)
    recording.files = [path for path in (cam / "sensor.yaml", imu / "sensor.yaml") if path.is_file()]
    recording.camera = lambda width, height: _camera(cam / "sensor.yaml", imu / "sensor.yaml", recording.warnings)
    if (imu / "data.csv").is_file():
        recording.logs = lambda sensors: read_logs(imu / "data.csv", sensors, options.with_gyro_units("rad"))
    return recording if recording.images else None


def _camera(cam_yaml: Path, imu_yaml: Path, warnings: list[str]) -> dict[str, Any]:
    facts: dict[str, Any] = {"readout_ns": 0}
    if (intrinsics := _numbers(cam_yaml, "intrinsics", 4)) is not None and intrinsics[0] > 0:
        fu, fv, cu, cv = intrinsics.tolist()
        facts |= {"focal_px": (fu + fv) / 2, "principal_point_px": (cu, cv)}
    if (body_from_cam := _numbers(cam_yaml, "data", 16)) is not None:
        body_from_imu = _numbers(imu_yaml, "data", 16)
        R_body_from_imu = np.eye(3) if body_from_imu is None else body_from_imu.reshape(4, 4)[:3, :3]
        facts["R_cam_from_imu"] = body_from_cam.reshape(4, 4)[:3, :3].T @ R_body_from_imu
    if (distortion := _numbers(cam_yaml, "distortion_coefficients")) is not None and distortion.any():
        warnings.append("sensor.yaml: its lens distortion is not used")
    return facts


def _numbers(path: Path, key: str, count: int | None = None) -> np.ndarray | None:
    """Return the list after `key:`.

    OpenCV's variant of these files is not valid YAML, so a YAML parser would not do.
    """
    text = re.sub(r"#.*", "", read_small_text(path)) if path.is_file() else ""
    found = re.search(rf"\b{key}:\s*\[([^\]]*)\]", text)
    if found is None:
        return None
    values = np.array([float(plain_number(cell) or "nan") for cell in found[1].replace(",", " ").split()])
    if not np.isfinite(values).all() or count not in (None, values.size):
        raise CaptureError(path, f"has an unreadable list under {key}", f"Give it {count or 'only'} numbers")
    return values
