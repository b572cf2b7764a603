"""ProfileGainTableMap: the local tone mapping that a Pixel or an iPhone chose for a DNG (DNG specification 1.7.1)."""

from __future__ import annotations

import struct
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

GAIN_TABLE, GAIN_TABLE_2 = 52525, 52544
_HEADS = {GAIN_TABLE: "2I4dI5f", GAIN_TABLE_2: "2I4dI5fI3f"}
_DTYPES = ("u1", "u2", "f2", "f4")


@dataclass(frozen=True, eq=False)
class GainTable:
    gains: np.ndarray
    """float32 (rows, columns, n). A pixel's gain is at index n × its input."""
    spacing: tuple[float, float]
    origin: tuple[float, float]
    """Both are (y, x), as fractions of the image after any warp."""
    weights: tuple[float, ...]
    """The input is their product with (R, G, B, min, max) in ProPhoto, after BaselineExposure, clipped to [0, 1]."""
    gamma: float
    """The input is raised to this power."""


def gain_table_of(dng_tags: Mapping[int, Any]) -> GainTable | None:
    """Return the table among a frame's `dng_tags`. The second version overrules the first."""
    code = next((code for code in (GAIN_TABLE_2, GAIN_TABLE) if code in dng_tags), None)
    return None if code is None else _table(*_unpacked(code, dng_tags[code], "<"))


def little_endian(code: int, content: bytes, byteorder: str) -> bytes | None:
    """Return a tag's content as `dng_tags` holds it, or None if it is damaged.

    The specification asks for the file's byte order. The sizes fit in only one order, so the other is read too.
    """
    for order in (byteorder, "<>"[byteorder == "<"]):
        try:
            head, values = _unpacked(code, content, order)
            _table(head, values)
        except (ValueError, IndexError, OverflowError, struct.error):
            continue
        return struct.pack("<" + _HEADS[code], *head) + values.astype(values.dtype.newbyteorder("<")).tobytes()
    return None


def _unpacked(code: int, content: bytes, order: str) -> tuple[tuple[Any, ...], np.ndarray]:
    layout = struct.Struct(order + _HEADS[code])
    head = layout.unpack_from(content)
    shape, dtype = (head[0], head[1], head[6]), _DTYPES[head[12]] if code == GAIN_TABLE_2 else "f4"
    return head, np.frombuffer(content, order + dtype, shape[0] * shape[1] * shape[2], layout.size).reshape(shape)


def _table(head: tuple[Any, ...], values: np.ndarray) -> GainTable:
    rows, columns, dy, dx, y0, x0, _, *weights = head[:12]
    gamma, least, most = head[13:] or (1.0, 1.0, 1.0)
    gains = values.astype(np.float32)
    if values.dtype.kind == "u":
        gains = least + gains * ((most - least) / np.iinfo(values.dtype).max)
    spacing = (dy if rows > 1 else 1.0, dx if columns > 1 else 1.0)
    is_sane = np.isfinite([y0, x0, *weights]).all() and all(step > 1e-9 for step in spacing) and 0.1 < gamma < 10
    if not (is_sane and gains.size and ((gains >= 0) & (gains < 1e4)).all()):
        raise ValueError("it holds impossible values")
    return GainTable(gains, spacing, (y0, x0), tuple(weights), gamma)
