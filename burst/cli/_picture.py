"""An ordinary picture file, changed and saved again with its depth, transparency, profile and EXIF."""

from __future__ import annotations

import io
import struct
import sys
import zlib
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import tifffile
from PIL import Image, TiffTags
from PIL.ExifTags import IFD
from PIL.ExifTags import Base as Tag

from burst.finish import Typed, exif_bytes, exif_tags, write_tiff
from burst.numerics import noise_level
from capture_format import _heic, _rendered, _tiff, probe_image
from capture_format._shared.atomic import atomic_output, check_output
from capture_format._shared.errors import CaptureError, decoding
from capture_format._shared.sniff import image_format

_FORMATS = {".jpg": "JPEG", ".jpeg": "JPEG", ".png": "PNG", ".tif": "TIFF", ".tiff": "TIFF", ".webp": "WEBP"}
_LONGEST_SIDE = {"JPEG": 65500, "WEBP": 16383}
_PNG_HEADER_BYTES = 33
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
        values /= white or _white(codes.dtype)
        count = 3 if codes.shape[2] >= 3 else 1
        return cls(
            values[..., :count], values[..., count] if codes.shape[2] > count else None, codes.dtype, profile, exif
        )


def _white(dtype: np.dtype) -> float:
    return float(np.iinfo(dtype).max) if dtype.kind == "u" else 1.0


def picture_noise(colour: np.ndarray) -> float:
    """The noise's sigma. A camera's processing smooths it, and it then shows only between pixels further apart."""
    planes = np.moveaxis(colour, -1, 0)
    white, smooth = noise_level(planes), noise_level(planes, 2)
    return smooth if smooth > 1.5 * white else white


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
    kept, at = b"", _PNG_HEADER_BYTES
    while (name := content[at + 4 : at + 8]) not in (b"IDAT", b""):
        end = at + 12 + int.from_bytes(content[at : at + 4])
        kept, at = kept + (content[at:end] if name in _PNG_COLOUR_CHUNKS else b""), end
    return kept


def check_picture_output(path: Path, source: Path) -> None:
    if path.suffix.lower() not in _FORMATS:
        raise CaptureError(path, "is not named as a picture", "End it in .png, .jpg, .tif or .webp")
    check_output(path, [source])


def check_picture_fits(path: Path, picture: Picture, shape: tuple[int, ...]) -> None:
    """Refuse, before the work, a result of `shape` that the output's format cannot hold."""
    format = _FORMATS[path.suffix.lower()]
    if format == "JPEG" and picture.alpha is not None and picture.alpha.min() < 1:
        raise CaptureError(path, "cannot hold the picture's transparency", "Write a .png, .tif or .webp")
    if max(shape[:2]) > _LONGEST_SIDE.get(format, max(shape)):
        raise CaptureError(path, f"cannot hold {shape[1]}×{shape[0]} pixels", "Write a .png or .tif")


def write_picture(path: Path, picture: Picture) -> None:
    format, dtype = _FORMATS[path.suffix.lower()], picture.dtype
    if format != "TIFF":
        dtype = np.dtype(np.uint16 if format == "PNG" and dtype.itemsize > 1 else np.uint8)
    layers = [*np.moveaxis(picture.colour, -1, 0)]
    layers += [picture.alpha] if picture.alpha is not None and format != "JPEG" else []
    codes = np.empty((*picture.colour.shape[:2], len(layers)), dtype)
    for index, layer in enumerate(layers):
        exact = layer.astype(float) if dtype.itemsize > 2 else layer
        codes[..., index] = np.rint(exact.clip(0, 1) * _white(dtype)) if dtype.kind == "u" else layer
    codes, tags = codes[..., 0] if len(layers) == 1 else codes, _tags(picture.exif)
    with atomic_output(path) as draft:
        if format == "TIFF":
            write_tiff(draft, (codes, tags | _tiff_layout(picture, len(layers))))
        elif format == "PNG":
            draft.write_bytes(_png(codes, picture, tags))
        else:
            options = {"quality": 95, "subsampling": 0} if format == "JPEG" else {"lossless": True}
            content = io.BytesIO()
            exif = b"Exif\0\0" + exif_bytes(tags)
            Image.fromarray(codes).save(content, format, exif=exif, icc_profile=picture.profile, **options)
            draft.write_bytes(content.getbuffer())


def _tags(exif: Image.Exif) -> dict[int, Any]:
    tags = exif_tags(exif.tobytes() if exif else None)
    tags[Tag.Orientation] = _tiff.valid_orientation(exif.get(Tag.Orientation))
    if isinstance(space := exif.get_ifd(IFD.Exif).get(Tag.ColorSpace), int):
        tags[IFD.Exif][Tag.ColorSpace] = space
    return tags


def _tiff_layout(picture: Picture, samples: int) -> dict[int, Any]:
    tags: dict[int, Any] = {Tag.PhotometricInterpretation: 2 if samples >= 3 else 1}
    tags[Tag.SampleFormat] = (3 if picture.dtype.kind == "f" else 1,) * samples
    if picture.alpha is not None:
        tags[Tag.ExtraSamples] = (2,)
    if picture.profile:
        tags[Tag.InterColorProfile] = Typed(TiffTags.UNDEFINED, picture.profile)
    return tags


def _png(codes: np.ndarray, picture: Picture, tags: dict[int, Any]) -> bytes:
    import imagecodecs

    chunks = [b"iCCPICC profile\0\0" + zlib.compress(picture.profile)] if picture.profile else []
    chunks.append(b"eXIf" + exif_bytes(tags))
    added = b"".join(struct.pack(">I", len(body) - 4) + body + struct.pack(">I", zlib.crc32(body)) for body in chunks)
    content = bytes(imagecodecs.png_encode(codes, level=3))
    return content[:_PNG_HEADER_BYTES] + picture.png_colour + added + content[_PNG_HEADER_BYTES:]
