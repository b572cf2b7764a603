"""From captures to a profile, with a verdict on each value."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from functools import partial
from typing import Any

import numpy as np

from burst._shared.parallel import use_threads
from burst.calibrate import _geometry as geometry
from burst.calibrate._format import checked_fields, rounded
from burst.calibrate._inputs import Source, common_identity, open_captures
from burst.calibrate._noise import fit_noise_models
from burst.calibrate._profile import CameraProfile
from burst.calibrate._recording import Recording, study
from burst.calibrate._rest import Rest, at_rest
from burst.calibrate._units import in_radians
from burst.imu import nominal_calibration
from capture_format import CaptureError

_WIGGLE = "Aim at distant detail in good light, and pan, tilt and twist the phone a few degrees for three seconds."
_SWEEP = "Pan and tilt by five degrees or more, with distant detail out to the corners of the frame."
_QUICK = "Shake the phone quickly from side to side and up and down, in light that allows short exposures."
_TWIST = "Twist the phone back and forth about the lens's axis by a few degrees, as well as panning and tilting."
_REST = "Prop the phone up and leave it untouched while it logs for a minute."
_NOISE = "Take four or more frames at one exposure, of a still scene that has both shadows and light."
# By field: the largest standard deviation that counts as determined, and what to record to get there.
_VERDICTS = {
    "focal_px": (0.03, _SWEEP),
    "k1": (0.02, _SWEEP),
    "readout_ns": (1e6, _QUICK),
    "R_cam_from_imu": (0.5, _TWIST),
    "offset_ms": (2.0, _QUICK),
    "gyro_bias_rad_s": (0.002, _REST),
    "gyro_gain": (0.01, _TWIST),
    "stabilisation": (0.05, _SWEEP),
    "gyro_noise_rad_per_root_s": (0.1, _REST),
}
_RELATIVE = ("focal_px", "gyro_noise_rad_per_root_s")
_SAME_CLOCK_MS = 250
_OPPOSITE = {"down": "up", "up": "down", "left": "right", "right": "left"}

_Estimates = dict[str, tuple[Any, Any]]


def calibrate(
    captures: Source | Iterable[Source],
    *,
    threads: int | None = None,
    progress: Callable[[str, float], None] | None = None,
) -> CameraProfile:
    """Measure one camera and its gyroscope from hand-held bursts, videos and logs at rest; see docs/calibration.md.

    `progress` is called with each stage's name and the share of it that is done. Bad input raises `CaptureError`, as
    do captures from which nothing at all can be measured.
    """
    if threads is not None and threads < 1:
        raise CaptureError("threads", f"cannot be {threads}", "Give 1 or more")
    bursts, report = open_captures(captures), progress or (lambda stage, share: None)
    fields, estimates = common_identity(bursts), _Estimates()
    with use_threads(threads):
        recordings = [
            study(burst, partial(lambda done, share: report("tracking", (done + share) / len(bursts)), done))
            for done, burst in enumerate(bursts)
        ]
        if moving := _with_motion(recordings):
            fit = geometry.fit_geometry(moving, partial(report, "fitting"))
            estimates, facts = _of_geometry(fit, moving)
            fields |= facts
            report("fitting", 1.0)
    biases = [(fit.values[own][1:], fit.sigma[own][1:]) for own in map(geometry.own_values, range(len(moving)))]
    if rests := _rests(recordings, fields.get("gyro_units")):
        longest = max(rests, key=lambda rest: rest.seconds)
        # A drive's guess at the bias can be wild, and would spoil what a rest has settled.
        biases = [each for each in biases if each[1].max() <= _VERDICTS["gyro_bias_rad_s"][0]]
        biases += [(rest.bias_rad_s, rest.bias_sigma_rad_s) for rest in rests]
        estimates["gyro_noise_rad_per_root_s"] = _pooled([(rest.density, rest.density_sigma) for rest in rests])
        fields["allan"] = {key: rounded(getattr(longest, key)) for key in ("tau_s", "deviation_rad_s", "sigma_rad_s")}
    if biases:
        estimates["gyro_bias_rad_s"] = _pooled(biases)
    models = fit_noise_models([samples for recording in recordings for samples in recording.noise])
    if not estimates and not models:
        reason = f" ({recordings[0].unused})" if recordings[0].unused else ""
        remedy = _WIGGLE if bursts[0].frames else _REST
        raise CaptureError(bursts[0].name, f"shows nothing to calibrate from{reason}", remedy.rstrip("."))

    notes = [f"{each.capture.name}: {note}" for each in recordings for note in each.notes]
    notes += [f"{each.capture.name}: its motion was not used: {each.unused}" for each in recordings if each.unused]
    undetermined = _undetermined(estimates) | ({} if models else {"noise": _NOISE})
    fields |= {key: rounded(value) for key, (value, _) in estimates.items()}
    fields |= {"sigma": {key: rounded(sigma) for key, (_, sigma) in estimates.items()}, "noise": models}
    fields |= {"undetermined": undetermined, "notes": notes + _remarks(fields, undetermined)}
    return CameraProfile(**checked_fields(bursts[0].name, fields))


def _with_motion(recordings: list[Recording]) -> list[Recording]:
    """Return the recordings that can share one calibration with the longest."""
    moving = sorted((each for each in recordings if each.clips), key=lambda each: -len(each.clips))
    axes = [each.calibration.cam_from_gyro for each in moving if each.calibration]
    alike = [each for each, own in zip(moving, axes, strict=True) if np.allclose(own, axes[0], atol=0.1)]
    for each in moving:
        if each not in alike:
            each.unused = f"its gyro's axes are not those of {moving[0].capture.name}"
    return alike


def _of_geometry(fit: geometry.Geometry, recordings: list[Recording]) -> tuple[_Estimates, dict[str, Any]]:
    """Return the fitted values with their deviations, and the facts that go with them."""
    calibration, sigma, gain = fit.rigs[0], fit.sigma, np.exp(fit.values[geometry.LOG_GAIN])
    # A shutter that rolls the other way starts at the far edge, where the stamp then belongs.
    reverse = calibration.readout_s < -2 * sigma[geometry.READOUT_S]
    offsets = [
        (
            (own.offset_s - nominal_calibration(each.capture).offset_s + reverse * calibration.readout_s) * 1e3,
            sigma[places][0] * 1e3,
        )
        for each, own, places in zip(recordings, fit.rigs, map(geometry.own_values, range(len(fit.rigs))), strict=True)
    ]
    offset_ms, offset_sigma_ms = _pooled(offsets)
    # Every capture's offset moves with the readout time, so no number of them averages that share away.
    offset_sigma_ms = max(offset_sigma_ms, sigma[geometry.READOUT_S] * 1e3 / 2 * (len(offsets) > 1))
    estimates = {
        "focal_px": (calibration.focal_px, calibration.focal_px * sigma[geometry.LOG_FOCAL]),
        "k1": (calibration.k1, sigma[geometry.K1]),
        "readout_ns": (abs(calibration.readout_s) * 1e9, sigma[geometry.READOUT_S] * 1e9),
        "R_cam_from_imu": (calibration.cam_from_gyro * gain, np.degrees(sigma[geometry.MOUNT_RAD])),
        "offset_ms": (offset_ms, offset_sigma_ms),
        "gyro_gain": (gain, gain * sigma[geometry.LOG_GAIN]),
        "stabilisation": (round(calibration.ois_gain, 5) + 0.0, sigma[geometry.STABILISED]),
    }
    return estimates, {
        "principal_point_px": calibration.principal_point_px,
        "readout_direction": _OPPOSITE[calibration.readout_direction] if reverse else calibration.readout_direction,
        "gyro_units": next((each.gyro_units for each in recordings if each.gyro_units), None),
    }


def _rests(recordings: list[Recording], units: str | None) -> list[Rest]:
    rests = []
    for each in recordings:
        if gyro := each.capture.gyro and in_radians(each.capture.gyro, units):
            if rest := at_rest(gyro):
                rests.append(rest)
                each.notes += ["its gyro log was taken to be in rad/s (--gyro-units)"] * (not gyro.units_known)
                if rest.seconds > 0.5 * np.ptp(gyro.timestamp_ns) * 1e-9:
                    each.unused = None  # it was meant to be still
            elif not each.capture.frames:
                each.unused = "the log has no frames to go with it, and is never at rest for a second"
    return rests


def _pooled(estimates: list[tuple[Any, Any]]) -> tuple[Any, Any]:
    """Return the weighted mean. Where recordings disagree beyond their deviations, the value drifts by that much."""
    values, sigmas = (np.array(part, float) for part in zip(*estimates, strict=True))
    weights = 1 / np.maximum(sigmas, 1e-12) ** 2
    total = weights.sum(0)
    mean = (weights * values).sum(0) / total
    # DerSimonian and Laird's variance between studies, with a margin so that chance alone seldom adds any.
    freedom = len(values) - 1
    excess = (weights * (values - mean) ** 2).sum(0) - freedom - 2 * (2 * freedom) ** 0.5
    drift = np.maximum(excess, 0) / np.maximum(total - (weights**2).sum(0) / total, 1e-30) * (freedom > 0)
    return mean, np.sqrt(1 / total + drift)


def _undetermined(estimates: _Estimates) -> dict[str, str]:
    undetermined = {}
    for key, (limit, advice) in _VERDICTS.items():
        if key not in estimates:
            undetermined[key] = advice if advice == _REST else _WIGGLE
        elif np.max(estimates[key][1]) > limit * (estimates[key][0] if key in _RELATIVE else 1):
            undetermined[key] = advice
    if abs(estimates.get("offset_ms", (0, 0))[0]) > _SAME_CLOCK_MS:
        undetermined["offset_ms"] = "The log is on another clock than the frames. Record both with one app."
    if estimates.get("stabilisation", (0, 0))[0] < -0.02:
        advice = "The picture moves more than the phone turns, as a near scene does. Aim at something far away."
        undetermined |= dict.fromkeys(("focal_px", "k1", "stabilisation"), advice)
    return undetermined


def _remarks(fields: dict[str, Any], undetermined: dict[str, str]) -> list[str]:
    focal_px, stated_px, remarks = fields.get("focal_px"), fields.get("stated_focal_px"), []
    if focal_px and "stabilisation" in undetermined and "focal_px" in undetermined:
        remarks.append(
            "so little perspective shows that a longer, stabilised lens fits as well as a shorter, fixed one"
        )
    if focal_px and stated_px and "focal_px" not in undetermined and abs(stated_px / focal_px - 1) > 0.05:
        remarks.append(
            f"the files state a focal length of {stated_px:.0f} px, which is {stated_px / focal_px - 1:+.0%} off"
        )
    if "stabilisation" not in undetermined and fields["stabilisation"] > 0.1:
        remarks.append("the picture is stabilised; turn that off if you can, since the gyro cannot see what it does")
    return remarks
