"""Pictures that a camera already rendered: JPEG, PNG, WebP, HEIC and TIFF."""

from __future__ import annotations

import importlib
import mmap
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
from PIL import Image, ImageFile

from capture_format import _tiff
from capture_format._gain_map import read_gain_map
from capture_format._header import Header, header_from_exif
from capture_format._icc import apply_profile
from capture_format._model import Pixels
from capture_format._shared.errors import CaptureError
from capture_format._shared.limits import check_frame_size

if TYPE_CHECKING:
    import tifffile

_ICC_PROFILE = 34675
_GREY_INVERTED, _PALETTE, _YCBCR = 0, 3, 6
_JPEG = 7


def probe(path: Path, format: str) -> Header:
    with _open(path, format) as image:
        if not _is_complete(path, image):
            raise CaptureError(path, "is truncated (its end marker is missing)", "Copy it from the camera again")
        return header_from_exif(*image.size, "rendered", _tiff.flat_tags(parse_exif(image.info.get("exif"))))


def read(path: Path, format: str, page: int = 0) -> Pixels:
    with _open(path, format) as image:
        image.seek(page)
        if format == "Png" and not page and ";16" in str(image.tile[0].args):  # Pillow would drop the low byte
            import imagecodecs

            data = imagecodecs.png_decode(path.read_bytes())
        else:
            data = np.array(image if image.mode in ("RGB", "L") else image.convert("RGB"))
        pixels = rendered_pixels(data, image.info.get("icc_profile"), parse_exif(image.info.get("exif")))
        return replace(pixels, gain_map=read_gain_map(path, image))


def probe_tiff(path: Path, page: tifffile.TiffPage) -> Header:
    check_frame_size(path, page.imagewidth, page.imagelength * page.imagedepth * -(-page.samplesperpixel // 4))
    check_frame_size(path, page.tilewidth or 1, page.tilelength or 1)
    _tiff.check_complete(path, page)
    if page.imagedepth > 1:
        raise CaptureError(path, "is a volume, not a picture", "Save each frame as a page or a file of its own")
    exif = _tiff.read_exif(path, page)
    return header_from_exif(page.imagewidth, page.imagelength, "rendered", _tiff.flat_tags(exif))


def read_tiff(path: Path, page: tifffile.TiffPage) -> Pixels:
    probe_tiff(path, page)
    is_decoded_as_rgb = page.compression == _JPEG and page.planarconfig == 1
    data = _from_ycbcr(path, page) if page.photometric == _YCBCR and not is_decoded_as_rgb else _codes(path, page)
    return rendered_pixels(data, page.tags.valueof(_ICC_PROFILE), _tiff.read_exif(path, page))


def _codes(path: Path, page: tifffile.TiffPage) -> np.ndarray:
    data = page.asarray(maxworkers=1)
    if page.planarconfig == 2 and data.ndim == 3:
        data = np.moveaxis(data, 0, -1)
    if data.dtype.kind not in "buf" or (page.photometric > _PALETTE and page.photometric != _YCBCR):
        raise CaptureError(path, "is not an RGB or grey TIFF", "Save it as RGB")
    if page.photometric == _PALETTE:
        return np.asarray(page.colormap).T[data.astype(np.intp)]
    if data.dtype.kind == "f" or page.bitspersample not in (8, 16):
        full = 1 if data.dtype.kind == "f" else 2**page.bitspersample - 1
        data = np.rint(np.clip(np.nan_to_num(data.astype(np.float32)) / full, 0, 1) * 65535).astype(np.uint16)
    return ~data if page.photometric == _GREY_INVERTED else data


def _from_ycbcr(path: Path, page: tifffile.TiffPage) -> np.ndarray:
    """Return RGB by libtiff, which follows the page's subsampling, coefficients and reference levels."""
    import imagecodecs

    if page.bitspersample != 8:
        raise CaptureError(path, f"is a YCbCr TIFF of {page.bitspersample} bits", "Save it as RGB")
    with path.open("rb") as file, mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as content:
        data = imagecodecs.tiff_decode(content, index=page.index, asrgb=True)
    # libtiff has applied the flips of the orientation, though never its transposition.
    corner = (_tiff.valid_orientation(page.tags.valueof(_tiff.ORIENTATION)) - 1) % 4
    return data[:: -1 if corner in (2, 3) else 1, :: -1 if corner in (1, 2) else 1]


def rendered_pixels(data: np.ndarray, icc_profile: bytes | None, exif: Image.Exif) -> Pixels:
    """Build `Pixels` from grey or RGB codes, with or without alpha."""
    data = data.reshape(*data.shape[:2], -1)
    data = data[..., :3] if data.shape[2] >= 3 else np.repeat(data[..., :1], 3, axis=2)
    data, srgb_from_balanced = apply_profile(data, icc_profile)
    return Pixels(
        data=np.ascontiguousarray(data),
        white=float(np.iinfo(data.dtype).max),
        srgb_from_balanced=srgb_from_balanced,
        orientation=_tiff.valid_orientation(exif.get(_tiff.ORIENTATION)),
        exif=exif.tobytes() if exif else None,
    )


def _open(path: Path, format: str) -> ImageFile.ImageFile:
    # Image.open would apply Pillow's own pixel limit, which is below a 200 MP phone's frames.
    image = getattr(importlib.import_module(f"PIL.{format}ImagePlugin"), f"{format}ImageFile")(path)
    try:
        check_frame_size(path, *image.size)
    except CaptureError:
        image.close()
        raise
    return image


def parse_exif(block: bytes | None) -> Image.Exif:
    """Parse an EXIF block. Damaged EXIF counts as none."""
    exif = Image.Exif()
    try:
        exif.load(block or b"")
        _tiff.flat_tags(exif)
        exif.tobytes()
    except Exception:
        return Image.Exif()
    return exif


def _is_complete(path: Path, image: ImageFile.ImageFile) -> bool:
    end_marker = {"JPEG": b"\xff\xd9", "PNG": b"IEND"}.get(image.format or "")
    if end_marker is None:
        return True
    # Search only past the headers, where a thumbnail has an end marker of its own. Trailers (motion photos) may follow.
    with path.open("rb") as file, mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as content:
        return content.rfind(end_marker, image.fp.tell() if image.fp else 0) >= 0
