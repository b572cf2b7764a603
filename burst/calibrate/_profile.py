"""What is known about one camera and its gyroscope."""

from __future__ import annotations

import json
import os
import re
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

from burst.calibrate._format import VERSION, parse_profile
from burst.calibrate._table import table_of
from capture_format._shared.atomic import atomic_output

Vector = tuple[float, float, float]


@dataclass(frozen=True, kw_only=True)
class CameraProfile:
    """The fields are the keys of the JSON file, described in docs/calibration.md. None is unknown.

    `print(profile)` gives the table that `burst calibrate` shows.
    """

    width: int | None = None
    height: int | None = None
    make: str | None = None
    model: str | None = None
    camera_id: str | None = None
    facing: str | None = None
    sensor_orientation: int | None = None
    stated_focal_px: float | None = None
    principal_point_px: tuple[float, float] | None = None
    readout_direction: str | None = None
    gyro_units: str | None = None

    focal_px: float | None = None
    k1: float | None = None
    readout_ns: int | None = None
    R_cam_from_imu: tuple[Vector, Vector, Vector] | None = None
    offset_ms: float | None = None
    gyro_bias_rad_s: Vector | None = None
    gyro_gain: float | None = None
    stabilisation: float | None = None
    gyro_noise_rad_per_root_s: float | None = None

    sigma: dict[str, Any] = field(default_factory=dict)
    """Standard deviations by field, in the field's unit. The rotation's are degrees about the camera's axes."""
    undetermined: dict[str, str] = field(default_factory=dict)
    """The fields that the recordings could not fix, and what to record for each. `process` ignores their values."""
    notes: tuple[str, ...] = ()
    noise: tuple[dict[str, Any], ...] = ()
    allan: dict[str, Any] | None = None

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> CameraProfile:
        """Read a profile. A file that is not a profile raises `CaptureError`."""
        return cls(**parse_profile(Path(path)))

    def save(self, path: str | os.PathLike[str]) -> None:
        text = json.dumps({"version": VERSION} | asdict(self), indent=2, allow_nan=False)
        text = re.sub(r"\[\n[-+.,\deE\s]*\]", lambda numbers: json.dumps(json.loads(numbers[0])), text)
        with atomic_output(Path(path)) as draft:
            draft.write_text(text + "\n", encoding="utf-8")

    def __str__(self) -> str:
        return "\n".join(table_of(asdict(self)))
