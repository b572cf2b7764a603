"""Bayer and linear DNGs, read from their tags (DNG specification 1.4)."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import numpy as np
import tifffile

from capture_format import _tiff
from capture_format._header import Header, header_from_exif
from capture_format._model import BAYER, Pixels
from capture_format._opcodes import GainMap, parse_gain_maps, shading_from_maps
from capture_format._shared.colour import dng_colour
from capture_format._shared.errors import CaptureError
from capture_format._shared.limits import check_frame_size
from capture_format._tiff import numbers

DNG_VERSION = 50706
_CFA, _LINEAR_RAW = 32803, 34892
_CFA_DIM, _CFA_PATTERN, _CFA_PLANE_COLOUR, _CFA_LAYOUT, _LINEARIZATION = 33421, 33422, 50710, 50711, 50712
_BLACK_DIM, _BLACK, _BLACK_DELTA_H, _BLACK_DELTA_V, _WHITE = 50713, 50714, 50715, 50716, 50717
_CROP_ORIGIN, _CROP_SIZE, _ACTIVE_AREA, _NOISE_PROFILE = 50719, 50720, 50829, 51041
_OPCODES_MOSAIC, _OPCODES_DEMOSAICED = 51009, 51022
# Camera and profile names, and the calibration signatures.
_TEXT_TAGS = (50708, 50931, 50932, 50936, 50942)
# Colour, calibration and forward matrices, analog balance, white, baselines, and the profile's tables and tone curve.
_FLOAT_TAGS = (*range(50721, 50725), *range(50727, 50733), 50734, 50938, 50939, 50940, 50964, 50965, 50982, 51109)
# Illuminants, and the sizes, encodings and policy of the profile's tables.
_INTEGER_TAGS = (50778, 50779, 50937, 50941, 50981, 51107, 51108, 51110)


def raw_page(tiff: tifffile.TiffFile) -> tifffile.TiffPage | None:
    """The full-size raw image, if it is a Bayer mosaic or three linear colours; LibRaw takes the rest."""
    pages = [page.aspage() for page in (tiff.pages.first, *(tiff.pages.first.pages or ()))]
    raw = [page for page in pages if page.photometric in (_CFA, _LINEAR_RAW) and page.subfiletype == 0]
    if not raw:
        return None
    page = max(raw, key=lambda page: page.imagewidth * page.imagelength)
    return page if _cfa(page) or (page.photometric == _LINEAR_RAW and page.samplesperpixel in (1, 3)) else None


def probe(path: Path, page: tifffile.TiffPage) -> Header:
    rows, columns = _active_area(path, page)
    _tiff.check_complete(path, page)
    warnings: tuple[str, ...] = ()
    if _gain_maps(page) is None:
        warnings = ("the lens shading map is damaged, so shading is not corrected",)
    kind = "Bayer raw" if _cfa(page) else "linear raw"
    tags = _tiff.flat_tags(_tiff.read_exif(path))
    return header_from_exif(columns.stop - columns.start, rows.stop - rows.start, kind, tags, warnings)


def read(path: Path, page: tifffile.TiffPage) -> Pixels:
    main, cfa, area = page.parent.pages.first, _cfa(page), _active_area(path, page)
    _tiff.check_complete(path, page)
    data = page.asarray(maxworkers=1)
    if page.planarconfig == 2 and data.ndim == 3:
        data = np.moveaxis(data, 0, -1)
    data, black, white = _levels(page, data[area], cfa)
    if cfa is None and data.ndim == 2:
        data = np.repeat(data[..., None], 3, axis=2)
    size = data.shape[0], data.shape[1]
    in_mosaic, demosaiced = _gain_maps(page) or ([], [])
    tags = colour_tags(main)
    neutral, srgb_from_balanced = dng_colour(tags)
    exif = _tiff.read_exif(path)
    return Pixels(
        data=np.ascontiguousarray(data),
        cfa=cfa,
        black=black,
        white=white,
        transfer="linear",
        neutral=neutral,
        srgb_from_balanced=srgb_from_balanced,
        shading=shading_from_maps(in_mosaic, demosaiced, size, cfa),
        noise_profile=_noise_profile(page, cfa) or _noise_profile(main, cfa),
        crop=_crop(page, *size),
        orientation=_tiff.valid_orientation(main.tags.valueof(_tiff.ORIENTATION)),
        exif=exif.tobytes() if exif else None,
        dng_tags=tags,
    )


def _integers(page: tifffile.TiffPage, code: int, default: tuple[int, ...]) -> tuple[int, ...]:
    values = numbers(page, code)
    return default if values is None else tuple(round(value) for value in values)


def _cfa(page: tifffile.TiffPage) -> tuple[int, int, int, int] | None:
    """The pattern starts at the active area's corner, as does `Pixels.data`."""
    if page.photometric != _CFA or _integers(page, _CFA_DIM, (2, 2)) != (2, 2):
        return None
    colours = dict(enumerate(_integers(page, _CFA_PLANE_COLOUR, (0, 1, 2))))
    pattern: Any = tuple(colours.get(plane) for plane in _integers(page, _CFA_PATTERN, ()))
    return pattern if pattern in BAYER and _integers(page, _CFA_LAYOUT, (1,)) == (1,) else None


def _active_area(path: Path, page: tifffile.TiffPage) -> tuple[slice, slice]:
    check_frame_size(path, page.imagewidth, page.imagelength)
    check_frame_size(path, page.tilewidth or 1, page.tilelength or 1)
    top, left, bottom, right = _integers(page, _ACTIVE_AREA, (0, 0, page.imagelength, page.imagewidth))
    bottom, right = min(bottom, page.imagelength), min(right, page.imagewidth)
    if not (0 <= top < bottom - 1 and 0 <= left < right - 1):
        raise CaptureError(path, "has an empty ActiveArea", "Copy it from the camera again")
    return slice(top, bottom), slice(left, right)


def _levels(
    page: tifffile.TiffPage, data: np.ndarray, cfa: tuple[int, ...] | None
) -> tuple[np.ndarray, tuple[float, ...], float]:
    """Linear uint16 codes, with their black levels and white level."""
    floating = data.dtype.kind == "f"
    table, stated_white, stated_black = (numbers(page, code) for code in (_LINEARIZATION, _WHITE, _BLACK))
    white = float(stated_white.min()) if stated_white is not None else 1.0 if floating else 2.0**page.bitspersample - 1
    if table is not None and not floating:
        data = np.take(table.astype(np.uint16), data, mode="clip")
        white = white if stated_white is not None else float(table.max())

    shape = (*_integers(page, _BLACK_DIM, (1, 1)), page.samplesperpixel)
    pattern = np.zeros((1, 1, 1)) if stated_black is None else stated_black
    pattern = pattern.reshape(shape if pattern.size == np.prod(shape) else (1, 1, -1))
    delta_v, delta_h = (numbers(page, code) for code in (_BLACK_DELTA_V, _BLACK_DELTA_H))
    period = 2 if cfa else 1
    if any(d is not None and d.any() for d in (delta_v, delta_h)) or max(pattern.shape[:2]) > period:
        # A black level that varies over the frame is levelled here, so that one figure per colour is left.
        rows, columns = (np.arange(data.shape[axis]) % pattern.shape[axis] for axis in (0, 1))
        field = pattern.astype(np.float32)[rows][:, columns]
        field += 0 if delta_v is None else delta_v[:, None, None]
        field += 0 if delta_h is None else delta_h[:, None]
        level = float(field.max() if floating else np.ceil(field.max()))
        data = np.where(data >= white, white, data + (level - (field if data.ndim == 3 else field[..., 0])))
        pattern = np.full((1, 1, 1), level)
    black = np.broadcast_to(pattern, (2, 2, 1) if cfa else (1, 1, 3)).ravel()
    if not black.max() < white:
        raise ValueError(f"black level {black.max():g} is not below white level {white:g}")

    if data.dtype.kind == "f" or white > 65535:
        scale = 65535 / white if floating or white > 65535 else 1.0
        data = np.rint(np.clip(np.nan_to_num(data.astype(np.float32)) * np.float32(scale), 0, 65535))
        black, white = black * scale, white * scale
    return data.astype(np.uint16, copy=False), tuple(black.tolist()), white


def _gain_maps(page: tifffile.TiffPage) -> tuple[list[GainMap], list[GainMap]] | None:
    """The maps for before and for after demosaicing, or None if they are damaged."""
    lists = [page.tags.valueof(code) for code in (_OPCODES_MOSAIC, _OPCODES_DEMOSAICED)]
    try:
        before, after = ([] if opcodes is None else parse_gain_maps(bytes(opcodes)) for opcodes in lists)
    except ValueError:
        return None
    return before, after


def _noise_profile(page: tifffile.TiffPage, cfa: tuple[int, ...] | None) -> tuple[tuple[float, float], ...] | None:
    values = numbers(page, _NOISE_PROFILE)
    if values is None or values.size not in (2, 6, 8) or not (np.isfinite(values).all() and values[::2].min() > 0):
        return None
    pairs = values.reshape(-1, 2)
    if len(pairs) == 4:  # against the specification, some apps write Camera2's pair per mosaic position
        pairs = np.array([pairs[np.equal(cfa or (0, 1, 1, 2), colour)].mean(axis=0) for colour in range(3)])
    return tuple((shot, read) for shot, read in np.broadcast_to(pairs, (3, 2)).tolist())


def _crop(page: tifffile.TiffPage, height: int, width: int) -> tuple[int, int, int, int] | None:
    left, top = _integers(page, _CROP_ORIGIN, (0, 0))
    crop_width, crop_height = _integers(page, _CROP_SIZE, (width, height))
    crop = left, top, min(crop_width, width - left), min(crop_height, height - top)
    return crop if min(crop[:2]) >= 0 and min(crop[2:]) > 0 and crop != (0, 0, width, height) else None


def colour_tags(main: tifffile.TiffPage) -> dict[int, Any]:
    tags: dict[int, Any] = {}
    for code in _TEXT_TAGS:
        if text := main.tags.valueof(code):
            tags[code] = text.rstrip(b"\0").decode(errors="replace") if isinstance(text, bytes) else str(text)
    for code in (*_FLOAT_TAGS, *_INTEGER_TAGS):
        if (values := numbers(main, code)) is not None and np.isfinite(values).all():
            listed = values.astype(int if code in _INTEGER_TAGS else float).tolist()
            tags[code] = listed[0] if len(listed) == 1 else tuple(listed)
    return tags
