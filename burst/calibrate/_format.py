"""Reads and checks a profile's JSON."""

from __future__ import annotations

import json
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from capture_format import CAMERA_KEYS, CaptureError, check_version, json_choice, json_integer, json_number
from capture_format._shared.errors import decoding

VERSION = 1
_MOST_BYTES = 1 << 22
_REMEDY = "Give a profile that burst calibrate wrote"

_Parser = Callable[[Any], Any]


def _between(low: float, high: float) -> _Parser:
    return partial(json_number, low=low, high=high)


def _list_of(parse: _Parser, length: int | None = None) -> _Parser:
    def parse_all(values: Any) -> tuple[Any, ...]:
        if not isinstance(values, list | tuple) or length not in (None, len(values)):
            raise ValueError
        return tuple(map(parse, values))

    return parse_all


def _record(**parsers: _Parser) -> _Parser:
    return lambda given: {key: parse(given[key]) for key, parse in parsers.items()}


def _text(value: Any) -> str:
    return str.__str__(value)


def _sigmas(given: Any) -> dict[str, Any]:
    spread = _between(0, 1e12)
    vectors = dict.fromkeys(("R_cam_from_imu", "gyro_bias_rad_s"), _list_of(spread, 3))
    return {key: vectors.get(key, spread)(value) for key, value in dict.items(given)}


def _allan(given: Any) -> dict[str, Any]:
    rows = _list_of(_list_of(_between(0, 1e6), 3), len(given["tau_s"]))
    return _record(tau_s=_list_of(_between(1e-9, 1e9)), deviation_rad_s=rows, sigma_rad_s=rows)(given)


_colours = _list_of(_between(0, 100), 3)
_noise = _record(
    kind=lambda value: json_choice(value, "raw", "rendered"),
    iso=lambda value: None if value is None else json_integer(value, 1, 1e8),
    **dict.fromkeys(("shot", "read", "shot_sigma", "read_sigma"), _colours),
)
_CAPTURE_ONLY = ("offset_hint_ns", "lens_distortion")
_PARSERS: dict[str, _Parser] = {key: parse for key, (parse, _) in CAMERA_KEYS.items() if key not in _CAPTURE_ONLY} | {
    **dict.fromkeys(("width", "height"), partial(json_integer, low=1, high=1e6)),
    **dict.fromkeys(("make", "model", "camera_id"), _text),
    "stated_focal_px": CAMERA_KEYS["focal_px"][0],
    "principal_point_px": _list_of(_between(-1e6, 1e6), 2),
    "R_cam_from_imu": lambda value: tuple(map(tuple, CAMERA_KEYS["R_cam_from_imu"][0](value).tolist())),
    "gyro_units": lambda value: json_choice(value, "rad", "deg"),
    "k1": _between(-1e4, 1e4),
    "offset_ms": _between(-1e13, 1e13),
    "gyro_bias_rad_s": _list_of(_between(-10, 10), 3),
    "gyro_gain": _between(0.01, 100),
    "stabilisation": _between(-10, 10),
    "gyro_noise_rad_per_root_s": _between(0, 1),
    "sigma": _sigmas,
    "undetermined": lambda given: {key: _text(advice) for key, advice in dict.items(given)},
    "notes": _list_of(_text),
    "noise": _list_of(_noise),
    "allan": _allan,
}


def parse_profile(path: Path) -> dict[str, Any]:
    """Return the fields of a `CameraProfile`."""
    with decoding(path, "profile"):
        if path.exists() and (not path.is_file() or path.stat().st_size > _MOST_BYTES):
            raise CaptureError(path, "is not a camera profile", _REMEDY)
        content = path.read_bytes()
    try:
        given = json.loads(content)
    except (ValueError, RecursionError) as error:
        raise CaptureError(path, "is not a camera profile (it is not valid JSON)", _REMEDY) from error
    if not isinstance(given, dict) or "version" not in given:
        raise CaptureError(path, "is not a camera profile (it has no version)", _REMEDY)
    check_version(path, given["version"], VERSION)
    if "sigma" not in given:
        raise CaptureError(path, "is not a camera profile (it has no sigma)", _REMEDY)
    return checked_fields(path, given)


def checked_fields(source: str | Path, given: dict[str, Any]) -> dict[str, Any]:
    fields = {}
    for key, parse in _PARSERS.items():
        if given.get(key) is not None:
            try:
                fields[key] = parse(given[key])
            except (ValueError, TypeError, KeyError, OverflowError) as error:
                shown = json.dumps(given[key], default=str)[:60]
                raise CaptureError(source, f"has {key} = {shown}", "Correct it, or calibrate again") from error
    if fields.keys() & {"width", "height", "focal_px", "principal_point_px"} and not fields.keys() >= {
        "width",
        "height",
    }:
        raise CaptureError(source, "lacks the width and height that its pixels refer to", _REMEDY)
    return fields


def rounded(values: Any) -> Any:
    """Return the values as plain floats of seven digits, in tuples."""
    return tuple(map(rounded, values)) if np.ndim(values) else float(f"{values:.7g}")
