"""Reads an ordinary picture as it is stored, with its depth, transparency, profile and EXIF, to be saved again."""

from __future__ import annotations

import sys
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import tifffile
from PIL import Image
from PIL.ExifTags import Base as Tag

from capture_format import _heic, _rendered, _tiff
from capture_format._images import probe_image
from capture_format._shared.errors import CaptureError, decoding
from capture_format._shared.sniff import image_format

PNG_HEADER_BYTES = 33
_PNG_COLOUR_CHUNKS = (b"gAMA", b"cHRM", b"sRGB", b"cICP")
_ALPHA_KINDS = (1, 2)  # TIFF's associated and unassociated alpha


@dataclass(frozen=True)
class Picture:
    colour: np.ndarray
    """float32 (H, W, 1 or 3) with white at 1, as stored: before any EXIF rotation."""
    alpha: np.ndarray | None
    dtype: np.dtype
    profile: bytes | None
    exif: Image.Exif
    png_colour: bytes = b""
    """A PNG's own statement of its colour space, as whole chunks."""

    @classmethod
    def of(cls, codes: np.ndarray, profile: bytes | None, exif: Image.Exif, white: float | None = None) -> Picture:
        codes = np.atleast_3d(codes)
        values = np.nan_to_num(codes.astype(np.float32), copy=False, posinf=1, neginf=0)
        values /= white or white_of(codes.dtype)
        count = 3 if codes.shape[2] >= 3 else 1
        return cls(
            values[..., :count], values[..., count] if codes.shape[2] > count else None, codes.dtype, profile, exif
        )


def white_of(dtype: np.dtype) -> float:
    return float(np.iinfo(dtype).max) if dtype.kind == "u" else 1.0


def read_picture(path: Path) -> Picture:
    if probe_image(path).kind != "rendered":
        raise CaptureError(path, "is a raw file", "Develop it with burst process")
    with decoding(path, "image"):
        format = image_format(path) or ""
        if format == "Tiff":
            return _read_tiff(path)
        if format == "Heic":
            return _read_heic(path)
        with _rendered._open(path, format) as image:
            if getattr(image, "is_animated", False):
                print(f"burst: {path}: only its first frame is used", file=sys.stderr)
            profile = image.info.get("icc_profile") if image.mode != "CMYK" else None
            if format == "Png" and ";16" in str(image.tile[0].args):
                import imagecodecs

                codes = imagecodecs.png_decode(path.read_bytes())
            else:
                mode = "L" if image.mode in ("1", "L", "LA") else "RGB"
                codes = np.asarray(image.convert(mode + "A" if image.has_transparency_data else mode))
            image.load()  # a PNG's EXIF may follow its pixels
            picture = Picture.of(codes, profile, _rendered.parse_exif(image.info.get("exif")))
        return replace(picture, png_colour=_colour_chunks(path.read_bytes())) if format == "Png" else picture


def _read_heic(path: Path) -> Picture:
    image, _ = _heic._open(path)
    exif = _rendered.parse_exif(image.info.get("exif"))
    exif[Tag.Orientation] = 1  # libheif has turned it upright
    return Picture.of(np.asarray(image), image.info.get("icc_profile"), exif)


def _read_tiff(path: Path) -> Picture:
    with tifffile.TiffFile(path) as tiff:
        page, exif = tiff.pages.first, _tiff.read_exif(path)
        if len(tiff.series[0].pages) > 1:
            print(f"burst: {path}: only its first page is used", file=sys.stderr)
        profile = page.tags.valueof(Tag.InterColorProfile)
        if page.photometric not in (1, 2) or page.dtype is None or page.dtype.kind not in "uf":
            return Picture.of(_rendered.read_tiff(path, page).data, None, exif)
        codes = np.atleast_3d(np.moveaxis(page.asarray(), 0, -1) if page.axes.startswith("S") else page.asarray())
        kind = page.extrasamples[0] if page.extrasamples else 0
        codes = codes[..., : (3 if page.photometric == 2 else 1) + (kind in _ALPHA_KINDS)]
        picture = Picture.of(codes, profile, exif, 2**page.bitspersample - 1 if codes.dtype.kind == "u" else None)
    if kind == 1 and picture.alpha is not None:
        return replace(picture, colour=picture.colour / np.maximum(picture.alpha, 1e-6)[..., None])
    return picture


def _colour_chunks(content: bytes) -> bytes:
    kept, at = b"", PNG_HEADER_BYTES
    while (name := content[at + 4 : at + 8]) not in (b"IDAT", b""):
        end = at + 12 + int.from_bytes(content[at : at + 4])
        kept, at = kept + (content[at:end] if name in _PNG_COLOUR_CHUNKS else b""), end
    return kept
