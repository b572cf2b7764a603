"""Turns one decoded video frame into `Pixels`: its colours, its curve and the way that it is to be shown."""

from __future__ import annotations

from typing import Any

import numpy as np
from av.video.reformatter import VideoReformatter

from capture_format._hdr import HLG, PQ, sdr_from_hdr
from capture_format._model import Pixels
from capture_format._shared.colour import srgb_from_primaries

# swscale's BILINEAR | FULL_CHR_H_INT | ACCURATE_RND. Its default repeats chroma samples and darkens by about a code.
_EXACT_CONVERSION = 0x2 | 0x2000 | 0x40000
# A display matrix (a, b, c, d) shows the stored pixel (x, y) at (ax + cy, bx + dy): ISO/IEC 14496-12, 6.2.2.
_DISPLAY_MATRIX_BY_ORIENTATION = {
    1: (1, 0, 0, 1), 2: (-1, 0, 0, 1), 3: (-1, 0, 0, -1), 4: (1, 0, 0, -1),
    5: (0, 1, 1, 0), 6: (0, 1, -1, 0), 7: (0, -1, -1, 0), 8: (0, -1, 1, 0),
}  # fmt: skip


def pixels_of(frame: Any, codec: Any) -> Pixels:
    """Convert a PyAV frame of the stream that `codec` decodes. Only one thread at a time may use `frame`."""
    srgb_from_balanced, is_hdr = srgb_from_primaries(codec.color_primaries), codec.color_trc in (PQ, HLG)
    data = _deep_rgb(frame) if is_hdr or frame.format.components[0].bits > 8 else _converted(frame, "rgb24")
    return Pixels(
        data=sdr_from_hdr(data, codec.color_trc, srgb_from_balanced) if is_hdr else data,
        white=float(np.iinfo(data.dtype).max),
        srgb_from_balanced=srgb_from_balanced,
        orientation=_orientation(frame),
    )


def _converted(frame: Any, format: str) -> np.ndarray:
    converted = VideoReformatter().reformat(frame, format=format, interpolation=_EXACT_CONVERSION)
    return np.array(converted.to_ndarray(), order="C")


def _deep_rgb(frame: Any) -> np.ndarray:
    """Return uint16 RGB with white at 65535."""
    data = _converted(frame, "gbrp16le")  # into packed RGB, swscale gets interpolated chroma wrong
    if not frame.format.is_rgb and len(frame.format.components) >= 3:  # from YUV, it puts white at 255 × 256
        np.minimum(data, 255 << 8, out=data)
        data += data >> 8
    return data


def _orientation(frame: Any) -> int:
    """Return the EXIF orientation nearest to the frame's display matrix, which may mirror and scale as well as turn."""
    stated = frame.side_data.get("DISPLAYMATRIX")
    if stated is None:
        return 1
    matrix = np.frombuffer(stated, np.int32)[[0, 1, 3, 4]].astype(float)
    return max(_DISPLAY_MATRIX_BY_ORIENTATION, key=lambda key: matrix @ _DISPLAY_MATRIX_BY_ORIENTATION[key])
