"""Puts a profile to work on a capture. `burst process` waits for this module, so it imports little."""

from __future__ import annotations

import os
from dataclasses import asdict, replace
from typing import Any

import numpy as np

from burst.calibrate._format import checked_fields
from burst.calibrate._identity import check_same_device, identity_of
from burst.calibrate._noise import kind_of
from burst.calibrate._profile import CameraProfile
from burst.calibrate._units import in_radians
from burst.imu import CalibrationSigmas, CameraImuCalibration, CameraPrior, nominal_calibration, nominal_sigmas
from burst.noise import NoiseModel
from capture_format import Burst, CaptureError

_REMEDY = "Calibrate this camera in this mode, or leave out --profile"
# How much a value changes from one day to the next, with focus and temperature, however well it was measured.
_DRIFT = CalibrationSigmas(
    offset_s=1e-3, focal_share=0.005, readout_s=0, ois_gain=0.02, bias_rad_s=0.002, gain_share=0.002, mount_rad=5e-4
)


def apply_profile(
    profile: CameraProfile | str | os.PathLike[str], capture: Burst, *, reference: int | None = None
) -> tuple[Burst, CameraPrior, NoiseModel | None]:
    """Apply a camera profile to a capture. The values that the profile determined overrule the files'.

    Returns the capture as if its files had stated them, the prior for `motion.register`, and the noise for
    `noise.estimate_noise` where the profile knows it: at the ISO of frame `reference`, or else the median ISO.
    """
    name = "the profile" if isinstance(profile, CameraProfile) else os.fspath(profile)
    fields = checked_fields(
        name, asdict(profile if isinstance(profile, CameraProfile) else CameraProfile.load(profile))
    )
    identity, pixels = identity_of(capture)
    check_same_device(name, fields, capture.name, identity, _REMEDY)
    scale = _scale(name, fields, capture)
    known = {key: value for key, value in fields.items() if key not in fields["undetermined"]}
    same_mode = abs(scale - 1) < 0.03
    if _stated_readout_is_better(known, capture, same_mode):
        del known["readout_ns"]

    capture = _restated(capture, known, scale)
    calibration = _calibration(nominal_calibration(capture), known)
    if "k1" in known and (
        not -0.15
        < calibration.k1 * (calibration.width**2 + calibration.height**2) / (2 * calibration.focal_px) ** 2
        < 0.65
    ):
        raise CaptureError(
            name, f"has k1 = {calibration.k1:g}, which no lens of this focal length has", "Calibrate again"
        )
    noise = None
    if pixels and same_mode:
        entries = [entry for entry in known.get("noise", ()) if entry["kind"] == kind_of(pixels.transfer)]
        noise = _noise_at(entries, _iso(capture, reference))
    return capture, CameraPrior(calibration=calibration, sigmas=_sigmas(nominal_sigmas(capture), known)), noise


def _scale(name: str, fields: dict[str, Any], capture: Burst) -> float:
    """Return the capture's pixels per pixel of the profile."""
    if "width" not in fields:
        return 1.0
    across, down = capture.width / fields["width"], capture.height / fields["height"]
    if abs(across / down - 1) > 0.01:
        sizes = f"{fields['width']}×{fields['height']}, and {capture.name} has {capture.width}×{capture.height}"
        raise CaptureError(name, f"is for frames of {sizes}, which is another shape", _REMEDY)
    return across


def _stated_readout_is_better(known: dict[str, Any], capture: Burst, same_mode: bool) -> bool:
    """Tell whether the files' readout time should overrule the profile's.

    A sensor has a readout time for each mode, and a stated one is exact unless the profile shows it wrong.
    """
    if "readout_ns" not in known or capture.camera.readout_ns is None:
        return False
    sigma_ns = known["sigma"].get("readout_ns", 0)
    agrees = abs(known["readout_ns"] - capture.camera.readout_ns) < 3 * sigma_ns
    return not same_mode or (agrees and sigma_ns * 1e-9 > nominal_sigmas(capture).readout_s)


def _restated(capture: Burst, known: dict[str, Any], scale: float) -> Burst:
    """Return the capture as if its files had said what the profile knows."""
    camera = capture.camera
    changes: dict[str, Any] = {
        key: known[key] for key in ("facing", "sensor_orientation") if key in known and getattr(camera, key) is None
    }
    if "focal_px" in known:
        changes["focal_px"] = known["focal_px"] * scale
    if "principal_point_px" in known:
        changes["principal_point_px"] = tuple((at + 0.5) * scale - 0.5 for at in known["principal_point_px"])
    if "readout_ns" in known:
        changes |= {key: known[key] for key in ("readout_ns", "readout_direction") if key in known}
    if "R_cam_from_imu" in known:
        changes["R_cam_from_imu"] = np.array(known["R_cam_from_imu"])
    if "offset_ms" in known:
        changes["offset_hint_ns"] = (camera.offset_hint_ns or 0) + round(known["offset_ms"] * 1e6)
    gyro = capture.gyro and in_radians(capture.gyro, known.get("gyro_units"))
    return replace(capture, camera=replace(camera, **changes), gyro=gyro)


def _calibration(calibration: CameraImuCalibration, known: dict[str, Any]) -> CameraImuCalibration:
    if "k1" in known and "focal_px" in known:  # k1 is in units of the focal length
        calibration = replace(calibration, k1=known["k1"], higher_distortion=(0.0,) * 4)
    cam_from_gyro = calibration.cam_from_gyro / known.get("gyro_gain", 1.0)
    return replace(
        calibration,
        cam_from_gyro=cam_from_gyro,
        bias_rad_s=cam_from_gyro @ known.get("gyro_bias_rad_s", np.zeros(3)),
        ois_gain=known.get("stabilisation", calibration.ois_gain),
        gyro_noise_rad_per_root_s=known.get("gyro_noise_rad_per_root_s") or calibration.gyro_noise_rad_per_root_s,
    )


def _sigmas(stated: CalibrationSigmas, known: dict[str, Any]) -> CalibrationSigmas:
    units = {
        "offset_s": ("offset_ms", 1e-3),
        "focal_share": ("focal_px", 1 / known.get("focal_px", 1)),
        "readout_s": ("readout_ns", 1e-9),
        "ois_gain": ("stabilisation", 1),
        "bias_rad_s": ("gyro_bias_rad_s", 1),
        "gain_share": ("gyro_gain", 1),
        "mount_rad": ("R_cam_from_imu", np.pi / 180),
    }
    measured = {
        name: max(float(np.hypot(np.max(known["sigma"][key]) * unit, getattr(_DRIFT, name))), 1e-6)
        for name, (key, unit) in units.items()
        if key in known and key in known["sigma"]
    }
    return replace(stated, **measured)


def _iso(capture: Burst, reference: int | None) -> int | None:
    if reference is not None and 0 <= reference < len(capture.frames):
        return capture.frames[reference].iso
    speeds = sorted(frame.iso for frame in capture.frames if frame.iso)
    return speeds[len(speeds) // 2] if speeds else None


def _noise_at(entries: list[dict[str, Any]], iso: int | None) -> NoiseModel | None:
    """Return the noise model at an ISO.

    Between measured ISOs it follows a power law, and beyond them an amplifier's, which a JPEG does not obey.
    """
    entries = sorted((each for each in entries if bool(each["iso"]) == bool(iso)), key=lambda each: each["iso"] or 0)
    if not entries:
        return None
    at, speeds = np.log(iso or 1), np.log([entry["iso"] or 1 for entry in entries])
    beyond = float(np.exp(at - np.clip(at, speeds[0], speeds[-1])))
    if entries[0]["kind"] == "rendered" and not 0.5 <= beyond <= 2:
        return None
    terms = np.array([[*entry["shot"], *entry["read"]] for entry in entries])
    # A scene without shadows cannot tell the read noise from none, and no sensor has none.
    terms[:, 3:] = np.maximum(terms[:, 3:], 1e-3 * terms[:, :3])
    shot, read = np.exp([np.interp(at, speeds, term) for term in np.log(terms.T + 1e-15)]).reshape(2, 3)
    return NoiseModel(shot * beyond, read * beyond**2)
