"""Everything about a simulated burst that can be chosen."""

from __future__ import annotations

import math
from dataclasses import dataclass, fields
from typing import Any

from burst.simulate._patterns import PATTERNS
from capture_format import CaptureError

Vector = tuple[float, float, float]

SCENES: dict[str, dict[str, Any]] = {
    "indoor": {},
    "day": {"noise": 0.005, "exposure_ms": 2.0},
    "night": {"noise": 0.04, "brightness": 0.25, "exposure_ms": 30.0, "shading": 0.4, "hot_pixels": 1e-4},
    "shaken": {"noise": 0.01, "exposure_ms": 125.0, "frames": 6, "shake_rad_s": 0.07},
    "moving": {"subject_px_per_frame": (4.0, 1.0), "near_distance_m": 0.6},
    "bracket": {"brackets_ev": (0.0, -2.0, 0.0, -4.0), "lights": 12, "brightness": 1.6},
    "tripod": {"shake_rad_s": 0.0},
    "phone": {"format": "jpeg", "phone_processing": True, "tone_contrast": 0.3, "jpeg_quality": 90, "noise": 0.03},
}

_MOST_PIXELS = 2e9
_CHOICES: dict[str, tuple[Any, ...]] = {
    "format": ("raw", "jpeg", "h264"),
    "pattern": (None, *PATTERNS),
    "cfa": ("RGGB", "BGGR", "GRBG", "GBRG"),
    "sensor_orientation": (0, 90, 180, 270),
    "facing": ("back", "front"),
    "orientation": (1, 3, 6, 8),
}
_RANGES: dict[str, tuple[float, float]] = {
    "seed": (0, 2**63),
    "take": (0, 2**63),
    "size": (16, 16384),
    "frames": (1, 2000),
    "bit_depth": (8, 16),
    "jpeg_quality": (1, 100),
    "noise": (0, 0.5),
    "brightness": (1e-4, 1000),
    "neutral": (0.05, 20),
    "crosstalk": (0, 1.5),
    "read_noise_electrons": (0.1, 100),
    "shading": (0, 0.9),
    "hot_pixels": (0, 0.1),
    "dead_pixels": (0, 0.1),
    "row_noise": (0, 0.5),
    "row_banding": (0, 0.5),
    "column_banding": (0, 0.5),
    "black_level": (0, 32767),
    "saturation": (0.1, 1),
    "flicker": (0, 1),
    "defocus_px": (0, 50),
    "repeats": (1, 1999),
    "tone_contrast": (0, 0.9),
    "fence_distance_m": (0.05, 1e6),
    "ripples": (0, 2),
    "exposure_ms": (0.001, 4000),
    "period_ms": (0.1, 60_000),
    "readout_ms": (0, 1000),
    "brackets_ev": (-10, 10),
    "focal_px": (10, 1e6),
    "focal_error": (-0.9, 10),
    "lens_blur_px": (0, 50),
    "stabilisation": (0, 1),
    "shake_rad_s": (0, 2),
    "offset_ms": (-1e9, 1e9),
    "imu_rate_hz": (10, 10_000),
    "gyro_noise_rad_s": (0, 10),
    "accel_noise_m_s2": (0, 100),
    "lights": (0, 1000),
    "near_distance_m": (0.05, 1e6),
}


@dataclass(frozen=True, kw_only=True)
class Settings:
    """The keyword options of `simulate`. Signals are fractions of the white level."""

    seed: int = 0
    take: int = 0
    """Takes of one seed share the scene, the motion and the sensor's faults, and differ in their noise."""
    size: tuple[int, int] = (384, 288)
    """(width, height) as stored; both even."""
    frames: int = 8

    format: str = "raw"
    """`raw`, `jpeg`, or `h264`: the frames of a video, which are saved as PNGs."""
    cfa: str = "RGGB"
    bit_depth: int = 12
    jpeg_quality: int = 95
    noise: float = 0.02
    """A raw sample's standard deviation at a signal of 0.18: 0.005 in daylight, 0.04 at night."""
    read_noise_electrons: float = 1.5
    counts_photons: bool = False
    """Whether shot noise is drawn from Poisson's distribution, which is slower than from a Gaussian like it."""
    brightness: float = 0.8
    """The signal that the photo's white gives in green. Above 1 it clips."""
    neutral: Vector = (0.52, 1.0, 0.64)
    crosstalk: float = 1.0
    """How much the colour filters overlap: 1 as a phone's do, and 0 as little as sRGB's primaries."""
    shading: float = 0.0
    """The share of green light that is lost in the corners."""
    hot_pixels: float = 0.0
    """A share of all pixels, as is `dead_pixels`."""
    dead_pixels: float = 0.0
    row_noise: float = 0.0
    """The standard deviation of an offset that each row of each frame has."""
    row_banding: float = 0.0
    """The standard deviation of an offset that each row has in every frame, as `column_banding` is of columns."""
    column_banding: float = 0.0
    black_level: int | None = None
    """In raw codes. None is a sixteenth of the range; at 0 the noise is cut at black."""
    saturation: float = 1.0
    """The signal at which the sensor really clips. The files state 1."""
    phone_processing: bool = False
    """Whether rendered frames are demosaiced, denoised and sharpened as a phone does it."""
    tone_contrast: float = 0.0
    """The strength of an S-curve on rendered frames, which no tag states."""
    repeats: tuple[int, ...] = ()
    """Frames that are stored as a copy of the one before. The truth is still that of the frame that was lost."""

    exposure_ms: float = 10.0
    period_ms: float | None = None
    """From one frame's start to the next. None: 30 frames a second, or as fast as the exposure allows."""
    readout_ms: float = 20.0
    brackets_ev: tuple[float, ...] = (0.0,)
    """Exposure times in stops from `exposure_ms`, repeated over the frames."""
    motion_blur: bool = True
    """False freezes each row at the middle of its exposure."""

    focal_px: float | None = None
    """None: 0.8 times the longer side and at least 1000, so that a small frame is a crop of a phone's view."""
    focal_error: float = 0.0
    """The capture states a focal length of (1 + this) times the true one."""
    k1: float = 0.0
    """A ray at normalised radius r lands at r (1 + k1 r²)."""
    lens_blur_px: float = 0.25
    """The sigma of a Gaussian blur, on top of the pixel's own aperture."""
    defocus_px: tuple[float, ...] = (0.0,)
    """The sigma of a further blur, repeated over the frames. The truth is in focus."""
    stabilisation: float = 0.0
    """The share of pitch and yaw that the lens cancels. The gyroscope still sees all of it."""
    sensor_orientation: int = 90
    facing: str = "back"
    orientation: int = 1
    """EXIF orientation: the frames are stored so that it turns the photo upright."""

    shake_rad_s: float = 0.05
    """The hand's RMS rate of turn about the x axis, and about y; about z it is half. 0 is a tripod."""
    pan_rad_s: Vector = (0.0, 0.0, 0.0)
    """A steady turn, in camera axes."""
    offset_ms: float = 12.0
    """The IMU's stamp minus the camera's stamp of the same instant."""
    imu_rate_hz: float = 400.0
    gyro_noise_rad_s: float = 0.002
    """Of each sample."""
    gyro_bias_rad_s: Vector = (0.002, -0.003, 0.001)
    """In the log's axes."""
    gyro_gain: float = 1.0
    mount_deg: Vector = (0.0, 0.0, 0.0)
    """A rotation vector in camera axes: how far the IMU is turned from where Android's axes put it."""
    accel_noise_m_s2: float = 0.02

    pattern: str | None = None
    """A hard scene that is drawn over the photo or in its place, such as `page` or `stars`."""
    flicker: float = 0.0
    """The depth of a mains lamp's 100 Hz flicker, which the rolling shutter turns into bands."""
    ripples: float = 0.0
    """The contrast of ripples on the lower half of the frame, which are new in every frame."""
    fence_distance_m: float | None = None
    """The distance of a wire fence before the whole scene."""
    lights: int = 0
    """Small lamps, 4 to 12 times as bright as the photo's white."""
    subject_px_per_frame: tuple[float, float] | None = None
    """The velocity of a disc that crosses the middle of the scene."""
    near_distance_m: float | None = None
    """The distance of a panel at the lower left. The rest of the scene is at infinity."""

    def __post_init__(self) -> None:
        for field in fields(self):
            _check(field.name, getattr(self, field.name))
        if len(self.size) != 2 or self.size[0] % 2 or self.size[1] % 2 or math.prod(self.size) > 64e6:
            raise CaptureError("size", f"is {self.size}", "Give an even width and height, of at most 64 MP")
        if math.prod(self.size) * self.frames > _MOST_PIXELS:
            raise CaptureError("frames", f"is {self.frames}, over 2 gigapixels in all", "Ask for fewer or smaller ones")
        for name in ("brackets_ev", "defocus_px"):
            if not getattr(self, name):
                raise CaptureError(name, "is empty", "Give at least one value")
        if max(self.repeats, default=0) >= self.frames:
            raise CaptureError("repeats", f"is {self.repeats}", f"Give frames from 1 to {self.frames - 1}")
        if (self.black_level or 0) >= 2 ** (self.bit_depth - 1):
            raise CaptureError("black_level", f"is {self.black_level}", "Keep it below half the range of the codes")
        if self.period_s < (longest_s := max(self.exposures_s)):
            raise CaptureError("period_ms", "is shorter than an exposure", f"Give at least {longest_s * 1e3:g}")
        if not -0.12 <= self.k1 * (math.hypot(*self.size) / 2 / self.true_focal_px) ** 2 <= 0.5:
            raise CaptureError("k1", f"{self.k1:g} bends the corners too far for this lens", "Give a value nearer 0")

    @property
    def exposures_s(self) -> list[float]:
        stops = self.brackets_ev
        return [self.exposure_ms / 1e3 * 2 ** stops[index % len(stops)] for index in range(self.frames)]

    @property
    def period_s(self) -> float:
        return self.period_ms / 1e3 if self.period_ms else max(1 / 30, max(self.exposures_s) + 0.002)

    @property
    def true_focal_px(self) -> float:
        return self.focal_px or max(1000.0, 0.8 * max(self.size))


def scene_settings(scene: str, **options: Any) -> Settings:
    if scene not in SCENES:
        raise CaptureError("scene", f"is {scene!r}", f"Choose from {', '.join(SCENES)}")
    return Settings(**SCENES[scene] | options)


def _check(name: str, value: Any) -> None:
    if name in _CHOICES:
        if value not in _CHOICES[name]:
            raise CaptureError(name, f"is {value!r}", f"Choose from {', '.join(map(str, _CHOICES[name]))}")
    elif value is not None:
        low, high = _RANGES.get(name, (-1e4, 1e4))
        if not all(low <= part <= high for part in (value if hasattr(value, "__len__") else [value])):
            raise CaptureError(name, f"is {value}", f"Keep it between {low:g} and {high:g}")
