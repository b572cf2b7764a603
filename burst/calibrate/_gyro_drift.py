"""The ways in which a whole picture strays from what the gyro says, as flows whose sizes are unknown."""

from __future__ import annotations

import numpy as np

from burst.imu import CameraImuCalibration, CameraPath, excerpt, integrate, interpolate

KINDS = 4
"""Whose variances, in rad²/s, are learnt: pitch and yaw, roll, sideways travel, forward travel."""
_DRIFT, _UNIT = KINDS, KINDS + 1  # then steady drift, and flows already scaled to one standard deviation


def wander_flows(
    path: CameraPath,
    steadied: np.ndarray,
    reference: int,
    scan: np.ndarray,
    elapsed_s: np.ndarray,
    translation_m: np.ndarray | None,
) -> tuple[np.ndarray, np.ndarray]:
    """Return the (frames, corners, 2, n) flows that drift may cause, and the kind of each.

    The last is the parallax of a scene one metre away.
    """
    calibration, start_s = path.calibration, path.timing.start_s
    # Flows are taken where the reference has each corner. Taken along its track, a zoom to one point would explain all.
    turns, travels = _flows(np.broadcast_to(steadied[reference], steadied.shape), calibration)

    # The gyro's random walk has knots at each frame's first, middle and last row.
    frame = np.arange(len(start_s))[:, None]
    knots_s = (start_s[:, None] + np.array([0, 0.5, 1]) * max(abs(calibration.readout_s), 0.002)).ravel()
    place = 3 * frame + 2 * (scan if calibration.readout_s >= 0 else 1 - scan)
    ramps = (place[..., None] - np.arange(len(knots_s) - 1)).clip(0, 1) * np.sqrt(abs(np.diff(knots_s)))
    stairs = ((frame > np.arange(len(start_s) - 1)) * np.sqrt(np.diff(start_s)))[:, None]
    steady, once = elapsed_s[..., None], np.ones((1, 1, 1))
    parts = [
        (turns[..., :2], ramps, 0),
        (turns[..., 2:], ramps, 1),
        (travels[..., :2], stairs, 2),
        (travels[..., 2:], stairs, 3),
        (np.concatenate([turns, travels], -1), steady, _DRIFT),
        # Drift quickens as the scene comes nearer. Unless the whole picture may do so, a huge bias imitates it.
        (_fields(steadied[reference], calibration)[None], steady**2 / np.ptp(start_s), _DRIFT),
        (_flows(steadied, calibration)[0] - turns, steady, _UNIT),
        (turns[..., 2:], _leaks(path, scan), _UNIT),
    ]
    if translation_m is not None:
        parts.append((travels @ translation_m[:, None, :, None], once, _UNIT))
    flows = [(shape[..., None] * course[:, :, None, None]).reshape(*steadied.shape, -1) for shape, course, _ in parts]
    return np.concatenate(flows, -1), np.repeat([kind for *_, kind in parts], [flow.shape[-1] for flow in flows])


def _flows(points: np.ndarray, calibration: CameraImuCalibration) -> tuple[np.ndarray, np.ndarray]:
    """Return pixels per radian of turn, and per unit of travel over distance: (frames, corners, 2, 3) each."""
    x, y = np.moveaxis((points - calibration.principal_point_px) / calibration.focal_px, -1, 0).clip(-3, 3)
    one, zero = np.ones_like(x), np.zeros_like(x)
    both = np.array([[[x * y, -1 - x * x, y], [1 + y * y, -x * y, -x]], [[-one, zero, x], [zero, -one, y]]])
    turns, travels = both.transpose(0, 3, 4, 1, 2) * calibration.focal_px
    return turns, travels


def _fields(points: np.ndarray, calibration: CameraImuCalibration) -> np.ndarray:
    """Return a basis of all quadratic flows, (corners, 2, 12)."""
    x, y = ((points - calibration.principal_point_px) / calibration.focal_px).T.clip(-3, 3)
    powers = np.column_stack([np.ones_like(x), x, y, x * x, x * y, y * y]) * calibration.focal_px
    return np.kron(np.eye(2), powers[:, None])


def _leaks(path: CameraPath, scan: np.ndarray) -> np.ndarray:
    """Return the (frames, corners, 3) rolls that pitch and yaw leak into, since a stabilised lens looks off the phone's
    axis.
    """
    calibration, timing = path.calibration, path.timing
    at_s = (timing.start_s + timing.exposure_s / 2)[:, None] + scan * calibration.readout_s + calibration.offset_s
    time_s, logged = excerpt(path.gyro, timing.origin_ns, at_s.min(), at_s.max())
    rate = logged @ calibration.cam_from_gyro.T - calibration.bias_rad_s
    angle = integrate(time_s, rate)
    angle -= angle.mean(0)
    swept = integrate(time_s, np.cross(angle, rate))[:, 2]
    off_centre = 2 * angle[:, :2].std()  # where the lens rests is unknown
    return interpolate(at_s, time_s, np.column_stack([swept, angle[:, :2] * off_centre])) * np.clip(
        calibration.ois_gain, 0, 1
    )
