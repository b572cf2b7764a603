"""Builds a `Burst` from arrays in memory."""

from __future__ import annotations

import json
from collections.abc import Iterable, Mapping
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from capture_format._camera_json import camera_to_dict, parse_camera
from capture_format._codes import codes_from_floats
from capture_format._logs._samples import in_order
from capture_format._model import BAYER, Burst, Camera, Frame, ImuLog, Pixels
from capture_format._shared.errors import CaptureError
from capture_format._shared.limits import check_frame_count, check_frame_size
from capture_format._timing import checked_timing

_PATTERNS = {"".join("RGB"[colour] for colour in pattern): pattern for pattern in sorted(BAYER)}
# Noise and ringing take floats past black and white by up to this share of the range. More means another scale.
_OVERSHOOT = 1.0


def from_arrays(
    frames: Iterable[ArrayLike],
    *,
    cfa: str | tuple[int, int, int, int] | None = None,
    black_level: ArrayLike = 0,
    white_level: float | None = None,
    transfer: Literal["linear", "srgb"] | None = None,
    neutral: ArrayLike = (1, 1, 1),
    srgb_from_balanced: ArrayLike | None = None,
    timestamps_ns: ArrayLike | None = None,
    exposure_ns: ArrayLike | None = None,
    iso: ArrayLike | None = None,
    gyro: ImuLog | ArrayLike | tuple[ArrayLike, ArrayLike] | None = None,
    accel: ImuLog | ArrayLike | tuple[ArrayLike, ArrayLike] | None = None,
    camera: Camera | Mapping[str, Any] | None = None,
    name: str = "arrays",
) -> Burst:
    """Return a capture of frames that are in memory. It copies them; what cannot be used raises `CaptureError`.

    frames: (N, H, W, 3) RGB, or (N, H, W) grey frames or mosaics; uint8, uint16, or floats from 0 to 1.
    cfa: the colours of a mosaic's top-left 2×2 samples, such as `RGGB`.
    black_level: the value of no light: one for all, or one per `cfa` entry or channel.
    white_level: the value of saturation. By default it is 255, 65535 or 1.0, but a uint16 mosaic must state it.
    transfer: `linear` (a mosaic's default) or `srgb` (that of the rest).
    neutral, srgb_from_balanced: the sensor's response to white and its colour matrix, as in `Pixels`.
    timestamps_ns: the start of each frame's first row.
    exposure_ns, iso: one for all frames, or one for each.
    gyro, accel: an `ImuLog`, a pair (timestamps in ns, (n, 3) values) or rows of timestamp_ns, x, y, z; rad/s and m/s².
    camera: a `Camera`, or the keys of `camera.json`.
    """
    pattern = _pattern(cfa)
    arrays = _checked_frames(frames, is_mosaic=pattern is not None)
    if transfer not in (None, "linear", "srgb"):
        raise CaptureError("transfer", f"is {transfer!r}", 'Give "linear" or "srgb"')
    transfer = transfer or ("linear" if pattern else "srgb")
    black, white = _levels(arrays[0].dtype, pattern is not None, transfer, black_level, white_level)
    response = _numbers("neutral", neutral, "three positive numbers, for red, green and blue", (3,), least=1e-6)
    matrix = np.eye(3) if srgb_from_balanced is None else srgb_from_balanced
    facts = Pixels(
        data=np.empty(0),
        cfa=pattern,
        transfer=transfer,
        neutral=tuple((response / response[1]).tolist()),
        srgb_from_balanced=_numbers("srgb_from_balanced", matrix, "a 3×3 matrix", (3, 3)),
    )
    count, warnings = len(arrays), list[str]()
    times_ns = [None] * count if timestamps_ns is None else _frame_times_ns(timestamps_ns, count)
    exposures_ns, isos = _per_frame("exposure_ns", exposure_ns, count, 100), _per_frame("iso", iso, count, 1)
    burst = Burst(
        frames=tuple(
            Frame(
                name=f"frame_{index:03}",
                read=partial(_fresh_copy, _pixels(f"frames[{index}]", array, facts, black, white)),
                timestamp_ns=times_ns[index],
                exposure_ns=exposures_ns[index],
                iso=isos[index],
            )
            for index, array in enumerate(arrays)
        ),
        width=arrays[0].shape[1],
        height=arrays[0].shape[0],
        gyro=_log("gyro", gyro, warnings),
        accel=_log("accel", accel, warnings),
        camera=_camera(camera),
        name=name,
    )
    return checked_timing(replace(burst, warnings=tuple(warnings)))


def _fresh_copy(pixels: Pixels) -> Pixels:
    return replace(pixels, data=pixels.data.copy())


def _pattern(cfa: Any) -> Any:
    if cfa is None:
        return None
    pattern = _PATTERNS.get(cfa.upper()) if isinstance(cfa, str) else tuple(np.ravel(cfa).tolist())
    if pattern not in BAYER:
        raise CaptureError("cfa", f"{cfa!r} is not a Bayer pattern", f"Give one of {', '.join(_PATTERNS)}")
    return pattern


def _checked_frames(frames: Iterable[ArrayLike], *, is_mosaic: bool) -> list[np.ndarray]:
    expected = "Give (N, H, W) mosaics" if is_mosaic else "Give (N, H, W, 3) RGB or (N, H, W) grey frames"
    arrays = [np.asarray(frame) for frame in frames] if np.iterable(frames) else []
    if not arrays:
        raise CaptureError("frames", "holds no frames", expected)
    first = arrays[0]
    for index, array in enumerate(arrays):
        if (array.shape, array.dtype) != (first.shape, first.dtype):
            cause = f"is {array.dtype} {array.shape}, but the first is {first.dtype} {first.shape}"
            raise CaptureError(f"frames[{index}]", cause, "Give frames of one size and type")
    # A side of four or fewer is an axis of colours in the wrong place, or one picture without the axis of frames.
    if first.ndim < 2 or min(first.shape[:2]) <= 4 or first.shape[2:] not in ((), (1,), () if is_mosaic else (3,)):
        raise CaptureError("frames", f"has the shape {(len(arrays), *first.shape)}", expected)
    if first.dtype.kind != "f" and first.dtype.name not in ("uint8", "uint16"):
        raise CaptureError("frames", f"has the dtype {first.dtype}", "Give uint8, uint16, or floats from 0 to 1")
    check_frame_count("frames", len(arrays))
    check_frame_size("frames", first.shape[1], first.shape[0])
    return [array[..., 0] if array.shape[2:] == (1,) else array for array in arrays]


def _levels(
    dtype: np.dtype, is_mosaic: bool, transfer: str, black_level: ArrayLike, white_level: float | None
) -> tuple[np.ndarray, float]:
    if white_level is None and is_mosaic and dtype.name == "uint16":
        raise CaptureError("white_level", "is needed for uint16 mosaics", "Give the code of saturation, such as 1023")
    full = 1.0 if dtype.kind == "f" else float(np.iinfo(dtype).max)
    white = full if white_level is None else float(_numbers("white_level", white_level, "one number", ()))
    if dtype.kind != "f" and white > full:
        raise CaptureError("white_level", f"{white:g} is more than {dtype} holds", "Give the code of saturation")
    count = 4 if is_mosaic else 3
    shapes = [(), (count,), *([(2, 2)] if is_mosaic else [])]
    black = np.resize(_numbers("black_level", black_level, f"one number, or {count}", *shapes), count)
    if not black.max() < white:
        raise CaptureError("black_level", f"{black.max():g} is not below the white level, {white:g}", "Correct one")
    if transfer == "srgb" and black.any():
        raise CaptureError("black_level", "is for sensor data only", 'Give cfa, or transfer="linear"')
    return black, white


def _pixels(name: str, array: np.ndarray, facts: Pixels, black: np.ndarray, white: float) -> Pixels:
    if array.dtype.kind == "f":
        low, high, slack = array.min(), array.max(), _OVERSHOOT * white
        if not np.isfinite([low, high]).all():
            raise CaptureError(name, "holds NaN or infinity", "Replace them, as numpy.nan_to_num does")
        if low < -slack or high > white + slack:
            cause = f"has floats from {low:g} to {high:g}, not from 0 to {white:g}"
            raise CaptureError(name, cause, "Scale them, or give white_level")
        codes, black, white = codes_from_floats(array, black, white, keep_negatives=facts.transfer == "linear")
    else:
        if np.median(array[::7, ::7]) > 2 * white:
            cause = f"has codes up to {array.max()}, mostly far above the white level of {white:g}"
            raise CaptureError(name, cause, "Give the white_level of these codes")
        codes = array.astype(np.uint16 if facts.cfa else array.dtype.name, order="C")
    if facts.cfa is None and codes.ndim == 2:
        codes = np.repeat(codes[..., None], 3, axis=2)
    return replace(facts, data=codes, black=tuple(black.tolist()), white=white)


def _numbers(name: str, given: Any, expected: str, *shapes: tuple[int, ...], least: float = -np.inf) -> np.ndarray:
    try:
        values = np.array(given, float)
    except (TypeError, ValueError) as error:
        raise CaptureError(name, "is not an array of numbers", f"Give {expected}") from error
    if values.shape not in shapes:
        raise CaptureError(name, f"has the shape {values.shape}", f"Give {expected}")
    if (wrong := values[~(np.isfinite(values) & (values >= least))]).size:
        raise CaptureError(name, f"holds {wrong[0]:g}", f"Give {expected}")
    return values


def _per_frame(name: str, given: ArrayLike | None, count: int, least: int) -> list[Any]:
    if given is None:
        return [None] * count
    values = _numbers(name, given, f"one whole number from {least} up, or {count} of them", (), (count,), least=least)
    return [round(value) for value in np.resize(values, count).tolist()]


def _times_ns(name: str, given: Any, count: int) -> np.ndarray:
    """Return int64 stamps. Integers never pass through floats, which cannot hold Unix time in nanoseconds."""
    values = _numbers(name, given, f"{count} times in nanoseconds", (count,))
    if count > 1 and np.ptp(values) < 1000 * (count - 1):
        raise CaptureError(name, "has times less than a microsecond apart", "Give them in nanoseconds")
    return (np.asarray(given) if np.asarray(given).dtype.kind in "iu" else np.rint(values)).astype(np.int64)


def _frame_times_ns(given: ArrayLike, count: int) -> list[Any]:
    times_ns = _times_ns("timestamps_ns", given, count)
    if (np.diff(times_ns) <= 0).any():
        raise CaptureError("timestamps_ns", "does not increase", "Give the frames in the order of their capture")
    return times_ns.tolist()


def _log(name: str, given: Any, warnings: list[str]) -> ImuLog | None:
    if given is None:
        return None
    expected = "(timestamps in ns, (n, 3) values), or n rows of timestamp_ns, x, y, z"
    times: Any
    if isinstance(given, ImuLog):
        times, values = given.timestamp_ns, given.values
    elif isinstance(given, tuple | list) and len(given) == 2:
        times, values = given
    elif hasattr(given, "__len__"):
        rows = _numbers(name, given, expected, (len(given), 4))
        times, values = given.iloc[:, 0] if hasattr(given, "iloc") else [row[0] for row in given], rows[:, 1:]
    else:
        raise CaptureError(name, "is not a log", f"Give {expected}")
    values = _numbers(name, values, expected, (np.size(times), 3))
    log = in_order(Path(name), _times_ns(name, times, len(values)), values, warnings)
    return replace(log, units_known=getattr(given, "units_known", True))


def _camera(given: Camera | Mapping[str, Any] | None) -> Camera:
    keys = camera_to_dict(given) if isinstance(given, Camera) else given or {}
    return Camera(**parse_camera(Path("camera"), json.dumps(keys, default=lambda value: np.asarray(value).tolist())))
