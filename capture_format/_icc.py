"""ICC profiles of rendered pictures."""

from __future__ import annotations

import io
import struct
from functools import lru_cache

import numpy as np
from PIL import Image

from capture_format._shared.colour import D50_XYZ, keep_white, srgb_from_linear, srgb_from_xyz

_CODES = np.linspace(0, 1, 65536)


def apply_profile(data: np.ndarray, profile: bytes | None) -> tuple[np.ndarray, np.ndarray]:
    """Return RGB codes on the sRGB curve, and the matrix from their primaries to sRGB's.

    A wide gamut stays in its own primaries, so nothing is clipped or rounded before the merge.
    """
    if not profile or profile[16:20] != b"RGB ":
        return data, np.eye(3)
    try:
        matrix, curves = _matrix_and_curves(profile)
    except (KeyError, ValueError, IndexError, struct.error):
        return _through_littlecms(data, profile), np.eye(3)
    if curves is None:
        return data, matrix
    step = 257 if data.dtype == np.uint8 else 1
    return np.stack([curve[::step][data[..., channel]] for channel, curve in enumerate(curves)], axis=-1), matrix


@lru_cache(maxsize=4)
def _matrix_and_curves(profile: bytes) -> tuple[np.ndarray, list[np.ndarray] | None]:
    (count,) = struct.unpack_from(">I", profile, 128)
    entries = struct.iter_unpack(">4sII", profile[132 : 132 + 12 * count])
    tags = {name: memoryview(profile)[at : at + size] for name, at, size in entries}
    xyz_from_rgb = np.array([_fixed(tags[channel + b"XYZ"][8:20]) for channel in (b"r", b"g", b"b")]).T
    matrix = keep_white(srgb_from_xyz(D50_XYZ) @ xyz_from_rgb)
    with np.errstate(all="ignore"):
        curves = [srgb_from_linear(_curve(tags[channel + b"TRC"])) for channel in (b"r", b"g", b"b")]
    is_srgb_curve = all(np.abs(curve - _CODES).max() < 0.5 / 255 for curve in curves)
    return (
        np.eye(3) if np.abs(matrix - np.eye(3)).max() < 3e-3 else matrix,
        None if is_srgb_curve else [np.rint(curve * 65535).astype(np.uint16) for curve in curves],
    )


def _fixed(data: memoryview) -> np.ndarray:
    return np.frombuffer(data, ">i4") / 65536


def _curve(tag: memoryview) -> np.ndarray:
    """Return linear light at each of `_CODES`."""
    if tag[:4] == b"curv":
        table = np.frombuffer(tag, ">u2", int.from_bytes(tag[8:12]), 12)
        if table.size <= 1:
            return _CODES ** (table[0] / 256 if table.size else 1)
        return np.interp(_CODES, np.linspace(0, 1, table.size), table / 65535)
    if tag[:4] != b"para":
        raise ValueError("unknown curve type")
    kind = int.from_bytes(tag[8:10])
    given = _fixed(tag[12 : 12 + 4 * (1, 3, 4, 5, 7)[kind]])
    gamma, a, b, c, d, e, f = np.r_[given, np.array([1, 1, 0, 0, 0, 0, 0])[given.size :]]
    power = np.maximum(a * _CODES + b, 0) ** gamma
    return power + c if kind < 3 else np.where(d <= _CODES, power + e, c * _CODES + f)


def _through_littlecms(data: np.ndarray, profile: bytes) -> np.ndarray:
    """Convert by a profile made of look-up tables, at 8 bits. A profile that cannot be read is taken for sRGB."""
    from PIL import ImageCms

    image = Image.fromarray(data if data.dtype == np.uint8 else (data >> 8).astype(np.uint8))
    try:
        return np.array(ImageCms.profileToProfile(image, io.BytesIO(profile), ImageCms.createProfile("sRGB")))
    except ImageCms.PyCMSError:
        return data
