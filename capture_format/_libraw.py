"""Raw files other than Bayer and linear DNGs, through LibRaw."""

from __future__ import annotations

import io
import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import numpy as np
import rawpy
import tifffile
from PIL import Image

from capture_format import _dng, _tiff
from capture_format._header import Header, header_from_exif
from capture_format._model import BAYER, Pixels
from capture_format._rendered import parse_exif
from capture_format._shared.colour import XYZ_FROM_SRGB, dng_colour, keep_white
from capture_format._shared.limits import check_frame_size

_ORIENTATION_FROM_FLIP = (1, 2, 4, 3, 5, 8, 6, 7)
_D65, _UNIQUE_CAMERA_MODEL, _COLOR_MATRIX, _AS_SHOT_NEUTRAL, _ILLUMINANT = 21, 50708, 50721, 50728, 50778


def probe(path: Path) -> Header:
    with _open(path) as raw:
        width, height = raw.sizes.width, raw.sizes.height
        return header_from_exif(width, height, "raw", _tiff.flat_tags(_exif(path)))


def read(path: Path) -> Pixels:
    """Read a raw file through LibRaw.

    A Bayer mosaic stays one. X-Trans, monochrome and the rest come demosaiced, linear and not white-balanced.
    """
    with _open(path) as raw:
        exif, sizes = _exif(path), raw.sizes
        raw.unpack()
        cfa, tags = _cfa(raw), _colour_tags(path, raw, exif)
        neutral, srgb_from_balanced = dng_colour(tags)
        if _COLOR_MATRIX not in tags and raw.num_colors == 3:
            srgb_from_balanced = keep_white(raw.color_matrix[:, :3].astype(float))
        black: tuple[float, ...] = (0.0, 0.0, 0.0)
        if cfa:
            data, white = raw.raw_image_visible.copy(), float(raw.white_level)
            black = tuple(float(raw.black_level_per_channel[i]) for i in raw.raw_colors_visible[:2, :2].ravel())
        else:
            data, white = _demosaiced(raw), 65535.0
    if data.shape[:2] != (sizes.height, sizes.width):
        raise ValueError("its sensor's pixels are not square")
    return Pixels(
        data=data,
        cfa=cfa,
        black=black,
        white=white,
        transfer="linear",
        neutral=neutral,
        srgb_from_balanced=srgb_from_balanced,
        orientation=_ORIENTATION_FROM_FLIP[sizes.flip & 7],
        exif=exif.tobytes() if exif else None,
        dng_tags=tags,
    )


@contextmanager
def _open(path: Path) -> Iterator[Any]:
    try:
        with rawpy.RawPy() as raw:
            raw.open_file(str(path))
            check_frame_size(path, raw.sizes.raw_width, raw.sizes.raw_height)
            yield raw
    except rawpy.LibRawError as error:
        error.args = tuple(map(os.fsdecode, error.args))  # LibRaw's messages are bytes
        raise


def _cfa(raw: Any) -> tuple[int, int, int, int] | None:
    if raw.raw_type != rawpy.RawType.Flat or raw.num_colors != 3 or raw.raw_pattern.shape != (2, 2):
        return None
    pattern: Any = tuple("RGB".find(chr(raw.color_desc[i])) for i in raw.raw_colors_visible[:2, :2].ravel())
    return pattern if pattern in BAYER else None


def _demosaiced(raw: Any) -> np.ndarray:
    data = raw.postprocess(
        gamma=(1, 1),
        no_auto_bright=True,
        adjust_maximum_thr=0,
        output_bps=16,
        output_color=rawpy.ColorSpace.raw if raw.num_colors < 4 else rawpy.ColorSpace.sRGB,
        user_wb=[1, 1, 1, 1] if raw.num_colors < 4 else None,
        use_camera_wb=raw.num_colors == 4,
        user_flip=0,
    )
    return np.ascontiguousarray(np.broadcast_to(data.reshape(*data.shape[:2], -1)[..., :3], (*data.shape[:2], 3)))


def _colour_tags(path: Path, raw: Any, exif: Image.Exif) -> dict[int, Any]:
    """Return a DNG's own tags, or those that a DNG of this file would have."""
    if raw.num_colors != 3:
        camera_from_xyz = np.linalg.inv(XYZ_FROM_SRGB)  # grey, or already developed to sRGB
        return {_COLOR_MATRIX: tuple(camera_from_xyz.ravel().tolist()), _AS_SHOT_NEUTRAL: (1.0,) * 3, _ILLUMINANT: _D65}
    with suppress(tifffile.TiffFileError, IndexError), tifffile.TiffFile(path) as tiff:
        if _dng.DNG_VERSION in tiff.pages.first.tags:
            return _dng.colour_tags(tiff.pages.first)
    tags: dict[int, Any] = {_UNIQUE_CAMERA_MODEL: f"{exif.get(271, '')} {exif.get(272, '')}".strip() or "Unknown"}
    for gains in (raw.daylight_whitebalance[:3], raw.camera_whitebalance[:3]):
        if min(gains) > 0:
            tags[_AS_SHOT_NEUTRAL] = tuple(gains[1] / gain for gain in gains)
    if raw.rgb_xyz_matrix.any():
        tags |= {_COLOR_MATRIX: tuple(raw.rgb_xyz_matrix[:3].ravel().tolist()), _ILLUMINANT: _D65}
    return tags


def _exif(path: Path) -> Image.Exif:
    """Read EXIF from the file's own TIFF structure, else from its preview."""
    exif = _tiff.read_exif(path)
    if not exif:
        with suppress(rawpy.LibRawError, OSError, TypeError), _open(path) as other:
            exif = parse_exif(Image.open(io.BytesIO(other.extract_thumb().data)).info.get("exif"))
    return exif
