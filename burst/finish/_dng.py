"""The merged photo as a 16-bit linear DNG (specification 1.4), for a raw editor to finish."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from PIL import ExifTags, TiffTags
from PIL.ExifTags import Base as Tag

from burst._shared.parallel import parallel_map
from burst.finish._balance import white_balanced
from burst.finish._develop import CLIP_END, shading_by_node_row
from burst.finish._metadata import exif_tags, upright_orientation
from burst.finish._model import Look
from burst.finish._render import BAND_ROWS, interleaved, render
from burst.finish._tiff import LINEAR_RAW, RGB, Typed, rationals, write_tiff
from burst.sensor import LinearImage
from capture_format import Pixels
from capture_format._shared.colour import XYZ_FROM_SRGB
from capture_format._shared.gain_table import GAIN_TABLE, GAIN_TABLE_2
from capture_format._shared.opcode_list import OPCODE_LISTS, split_opcodes

_WHITE = 65535  # black is 0, since darktable ignores the black level of a linear DNG
_PREVIEW_PX = 1024
_PREVIEW_IS_SRGB = 2
_TAGS_BY_TYPE = {
    TiffTags.SIGNED_RATIONAL: (50721, 50722, 50723, 50724, 50730, 50964, 50965, 51109),
    TiffTags.RATIONAL: (50727, 50728, 50729, 50731, 50732, 50734),
    TiffTags.FLOAT: (50938, 50939, 50940, 50982),
    TiffTags.SHORT: (50778, 50779),
    TiffTags.LONG: (50937, 50941, 50981, 51107, 51108, 51110),
    TiffTags.ASCII: (50708, 50931, 50932, 50936, 50942),
}
_TYPE_OF = {tag: kind for kind, tags in _TAGS_BY_TYPE.items() for tag in tags}


def write_dng(path: Path, photo: LinearImage, look: Look) -> None:
    """Write camera RGB with lens shading undone. The look reaches the preview, and its exposure BaselineExposure."""
    photo = white_balanced(photo, look)
    tags = exif_tags(photo.source.exif)
    colour = colour_tags(photo.source)
    colour.setdefault(Tag.UniqueCameraModel, f"{tags.get(Tag.Make, '')} {tags.get(Tag.Model, 'burst')}".strip())
    colour[Tag.BaselineExposure] = colour.get(Tag.BaselineExposure, 0) + np.log2(photo.clip_level) + look.exposure_ev
    main = {
        **tags,
        **dng_header(colour),
        Tag.NewSubfileType: 1,
        Tag.PhotometricInterpretation: RGB,
        Tag.PreviewColorSpace: Typed(TiffTags.LONG, _PREVIEW_IS_SRGB),
        Tag.Orientation: upright_orientation(photo),
    }
    shown = photo.shown
    raw: dict[int, Any] = {
        Tag.NewSubfileType: 0,
        Tag.PhotometricInterpretation: LINEAR_RAW,
        Tag.WhiteLevel: Typed(TiffTags.SHORT, (_WHITE,) * 3),
        Tag.DefaultCropOrigin: Typed(TiffTags.LONG, (shown.left, shown.top)),
        Tag.DefaultCropSize: Typed(TiffTags.LONG, shown.shape[::-1]),
    }
    _hand_on(photo.source, main, raw)
    write_tiff(path, (_preview(photo, look), main), (_codes(photo), raw))


def _hand_on(source: Pixels, main: dict[int, Any], raw: dict[int, Any]) -> None:
    """Add the source's warps and gain tables to their directories, and state the DNG versions that they need."""
    for tag, directory in ((OPCODE_LISTS[2], raw), (GAIN_TABLE, raw), (GAIN_TABLE_2, main)):
        if tag in source.dng_tags:
            directory[tag] = Typed(TiffTags.UNDEFINED, source.dng_tags[tag])
    opcodes = list(split_opcodes(source.dng_tags.get(OPCODE_LISTS[2], b"")))
    used = [bytes([1, minor, 0, 0]) for tag, minor in ((GAIN_TABLE, 6), (GAIN_TABLE_2, 7)) if tag in source.dng_tags]
    used += [opcode.version for opcode in opcodes]
    needed = [opcode.version for opcode in opcodes if not opcode.is_optional]
    for tag, versions in ((Tag.DNGVersion, used), (Tag.DNGBackwardVersion, needed)):
        main[tag] = Typed(TiffTags.BYTE, max([main[tag].value, *versions]))


def colour_tags(source: Pixels) -> dict[int, Any]:
    """Return the source's colour tags; for a source without any, tags that give its white balance and matrix."""
    tags = dict(source.dng_tags)
    if Tag.AsShotWhiteXY not in tags:
        tags.setdefault(Tag.AsShotNeutral, source.neutral)
    if not np.any(tags.get(Tag.ColorMatrix1, 0)):
        xyz_from_camera = XYZ_FROM_SRGB @ source.srgb_from_balanced / source.neutral
        tags[Tag.ColorMatrix1] = tuple(np.linalg.inv(xyz_from_camera).ravel().tolist())
        tags[Tag.CalibrationIlluminant1] = int(ExifTags.LightSource.D65)
    return {int(tag): value for tag, value in tags.items()}


def dng_header(colour: dict[int, Any]) -> dict[int, Any]:
    """Return the DNG version, and colour tags with their TIFF types."""
    header: dict[int, Any] = {
        Tag.DNGVersion: Typed(TiffTags.BYTE, bytes([1, 4, 0, 0])),
        Tag.DNGBackwardVersion: Typed(TiffTags.BYTE, bytes([1, 3, 0, 0])),
    }
    for tag, value in colour.items():
        kind = _TYPE_OF.get(tag)
        if kind in (TiffTags.RATIONAL, TiffTags.SIGNED_RATIONAL):
            header[tag] = rationals(value, signed=kind == TiffTags.SIGNED_RATIONAL)
        elif kind is not None:
            header[tag] = Typed(kind, value.encode() if isinstance(value, str) else value)
    return header


def _codes(photo: LinearImage) -> np.ndarray:
    gains, node_of_row = shading_by_node_row(photo)
    gains /= photo.clip_level
    codes = np.empty((*photo.whole.shape, 3), np.uint16)

    def band(top: int) -> None:
        rows = slice(top, top + BAND_ROWS)
        radiance, (share, node) = photo.radiance[:, rows], np.modf(node_of_row[rows])
        above, below = (np.take(gains, node.astype(np.intp) + step, axis=1) for step in (0, 1))
        signal = (above + share[:, None] * (below - above)) * radiance
        signal[radiance >= CLIP_END * photo.clip_level] = 1  # editors know a clipped value only at the white level
        codes[rows] = interleaved(signal, codes.dtype)

    parallel_map(band, range(0, len(codes), BAND_ROWS))
    return codes


def _preview(photo: LinearImage, look: Look) -> np.ndarray:
    """Return a small finished picture, not yet turned upright."""
    stored = replace(photo, source=replace(photo.source, orientation=1), gravity_cam=None)
    look = replace(look, linear=False, white_balance="shot")
    return render(stored, look, dtype=np.uint8, step=-(-max(photo.whole.shape) // _PREVIEW_PX))
