"""A photo in, a burst and its ground truth out."""

from __future__ import annotations

import io
import os
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from PIL import Image

from burst.simulate._folder import write_folder
from burst.simulate._hand import FIRST_STAMP_NS, Hand
from burst.simulate._optics import Optics
from burst.simulate._phone import through_h264
from burst.simulate._scene import build_layers, read_photo
from burst.simulate._sensor import Sensor
from burst.simulate._settings import scene_settings
from burst.simulate._truth import Truth
from capture_format import Burst, Camera, Frame, Pixels

_SUFFIXES = {"raw": "dng", "jpeg": "jpg", "h264": "png"}


@dataclass(frozen=True, eq=False)
class Simulation:
    """A capture in memory, and what a perfect result would be."""

    capture: Burst
    truth: Truth
    _jpegs: tuple[bytes | None, ...] = field(repr=False)

    def save(self, folder: str | os.PathLike[str], *, arrays: bool = True, reference: int = 0, scale: int = 1) -> Path:
        """Write a new native capture folder with `truth.json`; with `arrays`, the image and flow in `truth.npz` too."""
        write_folder(Path(folder), self.capture, self._jpegs, self.truth, (reference, scale) if arrays else None)
        return Path(folder)


def simulate(photo: np.ndarray | str | os.PathLike[str], *, scene: str = "indoor", **options: Any) -> Simulation:
    """Shoot a burst of an sRGB photo. `options` are the fields of `Settings`, and overrule the `scene`'s."""
    settings = scene_settings(scene, **options)
    streams = np.random.default_rng(settings.seed).spawn(4 + settings.frames)
    hand_rng, imu_rng, scene_rng, sensor_rng, *frame_rngs = streams
    if settings.take:
        frame_rngs = np.random.default_rng([settings.seed, 4, settings.take]).spawn(settings.frames)
    hand, sensor = Hand(settings, hand_rng), Sensor(settings, sensor_rng)
    optics = Optics(settings, hand, build_layers(read_photo(photo), settings, scene_rng))
    truth = Truth(optics, sensor)

    stored: list[tuple[Pixels, bytes | None]] = []
    for index, (exposure_s, rng) in enumerate(zip(settings.exposures_s, frame_rngs, strict=True)):
        if index in settings.repeats:
            stored.append(stored[-1])
            continue
        light = optics.disturbed(index, optics.expose(index, blur=settings.motion_blur))
        light *= truth.gain(index)
        stored.append(sensor.record(light, exposure_s, rng))
    if settings.format == "h264":
        played = through_h264([pixels.data for pixels, _ in stored])
        stored = [_as_png(replace(pixels, data=data)) for (pixels, _), data in zip(stored, played, strict=True)]
    frames = [
        Frame(
            name=f"frame_{index:03}.{_SUFFIXES[settings.format]}",
            read=partial(_copy, pixels),
            timestamp_ns=FIRST_STAMP_NS + round(index * settings.period_s * 1e9),
            exposure_ns=round(settings.exposures_s[index] * 1e9),
            iso=sensor.iso,
        )
        for index, (pixels, _) in enumerate(stored)
    ]
    gyro, accel = hand.logs(imu_rng)
    width, height = settings.size
    camera = Camera(
        focal_px=truth.focal_px * (1 + settings.focal_error),
        principal_point_px=truth.principal_point_px,
        sensor_orientation=settings.sensor_orientation,
        facing="back" if settings.facing == "back" else "front",
        readout_ns=round(settings.readout_ms * 1e6),
    )
    capture = Burst(
        frames=tuple(frames), width=width, height=height, gyro=gyro, accel=accel, camera=camera, name="simulation"
    )
    return Simulation(capture, truth, tuple(file for _, file in stored))


def _as_png(pixels: Pixels) -> tuple[Pixels, bytes]:
    file = io.BytesIO()
    Image.fromarray(pixels.data).save(file, "PNG", exif=pixels.exif, compress_level=1)
    return pixels, file.getvalue()


def _copy(pixels: Pixels) -> Pixels:
    return replace(pixels, data=pixels.data.copy())
