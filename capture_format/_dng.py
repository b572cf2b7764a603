"""Mosaic and linear DNGs, read from their tags (DNG specification 1.7.1)."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import tifffile

from capture_format import _tiff
from capture_format._dng_levels import linear_samples
from capture_format._dng_storage import INTERLEAVE_FACTORS, JPEG_XL, stored_samples
from capture_format._header import Header, header_from_exif
from capture_format._model import Pixels
from capture_format._mosaic import Samples, as_bayer, is_bayer, shifted
from capture_format._opcodes._corrections import Box, correct_linear, correct_stored, trimmed_size
from capture_format._opcodes._lists import CONVERT_IT, NEWEST_VERSION, Lists, parse_lists
from capture_format._shared.colour import dng_colour
from capture_format._shared.errors import CaptureError
from capture_format._shared.gain_table import GAIN_TABLE, GAIN_TABLE_2, little_endian
from capture_format._shared.limits import check_frame_size
from capture_format._shared.opcode_list import OPCODE_LISTS, join_opcodes, split_opcodes
from capture_format._tiff import integers, numbers

DNG_VERSION, _BACKWARD_VERSION = 50706, 50707
_CFA, _LINEAR_RAW = 32803, 34892
_CFA_DIM, _CFA_PATTERN, _CFA_PLANE_COLOUR, _CFA_LAYOUT = 33421, 33422, 50710, 50711
_DEFAULT_SCALE, _CROP_ORIGIN, _CROP_SIZE, _ACTIVE_AREA = 50718, 50719, 50720, 50829
_SUB_TILE_BLOCK, _NOISE_PROFILE = 50974, 51041
_MAX_PERIOD = 8
# Camera and profile names, and the calibration signatures.
_TEXT_TAGS = (50708, 50931, 50932, 50936, 50942)
# Colour, calibration and forward matrices, analog balance, white, baselines, and the profile's tables and tone curve.
_FLOAT_TAGS = (*range(50721, 50725), *range(50727, 50733), 50734, 50938, 50939, 50940, 50964, 50965, 50982, 51109)
# Illuminants, and the sizes, encodings and policy of the profile's tables.
_INTEGER_TAGS = (50778, 50779, 50937, 50941, 50981, 51107, 51108, 51110)


def raw_page(path: Path, tiff: tifffile.TiffFile) -> tifffile.TiffPage | None:
    """Return the full-size raw image, if there is one. Refuse a file that needs a newer reader."""
    main = tiff.pages.first
    needed = integers(main, _BACKWARD_VERSION, (*integers(main, DNG_VERSION, ())[:2], 0, 0))
    if needed > tuple(NEWEST_VERSION):
        asked, known = (".".join(map(str, version)) for version in (needed[:4], NEWEST_VERSION))
        raise CaptureError(path, f"needs a reader of DNG {asked}, and this release reads up to {known}", CONVERT_IT)
    pages = [page.aspage() for page in (main, *(main.pages or ()))]
    raw = [page for page in pages if page.photometric in (_CFA, _LINEAR_RAW) and page.subfiletype == 0]
    return max(raw, key=lambda page: page.imagewidth * page.imagelength, default=None)


def is_for_libraw(page: tifffile.TiffPage) -> bool:
    """Tell whether the sensor has other colours or a staggered layout, or is X-Trans, which LibRaw demosaics well."""
    if page.photometric == _LINEAR_RAW:
        return page.samplesperpixel not in (1, 3)
    if (pattern := _pattern(page)) is None:
        return True
    is_x_trans = pattern.shape == (6, 6) and (pattern == 1).sum() == 20
    is_plain = page.compression != JPEG_XL and all(integers(page, code, (1,)) == (1,) for code in INTERLEAVE_FACTORS)
    return bool(is_x_trans and is_plain and not any(map(any, _opcode_lists(page)[:2])))


def probe(path: Path, page: tifffile.TiffPage) -> Header:
    lists = _lists(path, page)
    rows, columns = _active_area(path, page, lists)
    _tiff.check_complete(path, page)
    size = rows.stop - rows.start, columns.stop - columns.start
    height, width = trimmed_size(size, lists.steps[1] + lists.steps[2])
    if (scale := numbers(page, _DEFAULT_SCALE)) is not None and np.ptp(scale) > 0.01 * scale.max():
        lists.warnings.append("the sensor's pixels are not square, and the photo is not stretched to make up for it")
    kind = "Bayer raw" if page.photometric == _CFA else "linear raw"
    return header_from_exif(width, height, kind, _tiff.flat_tags(_tiff.read_exif(path)), tuple(lists.warnings))


def read(path: Path, page: tifffile.TiffPage) -> Pixels:
    main, pattern, lists = page.parent.pages.first, _pattern(page), _lists(path, page)
    rows, columns = _active_area(path, page, lists)
    _tiff.check_complete(path, page)
    stored_pattern = None if pattern is None else shifted(pattern, -rows.start, -columns.start)
    data = correct_stored(stored_samples(page), lists.steps[0], stored_pattern)
    samples, shading, kept = correct_linear(linear_samples(page, data[rows, columns], pattern), *lists.steps[1:])
    tags = colour_tags(main) | _left_for_finishing(page, lists)
    neutral, srgb_from_balanced = dng_colour(tags)
    if samples.pattern is not None and not is_bayer(samples.pattern):
        samples = as_bayer(samples, neutral)
    cfa: Any = None if samples.pattern is None else tuple(samples.pattern.ravel().tolist())
    data = samples.codes if cfa or samples.codes.ndim == 3 else np.repeat(samples.codes[..., None], 3, axis=2)
    exif = _tiff.read_exif(path)
    return Pixels(
        data=np.ascontiguousarray(data),
        cfa=cfa,
        black=tuple(np.broadcast_to(samples.black, (2, 2, 1) if cfa else (1, 1, 3)).ravel().tolist()),
        white=samples.white,
        transfer="linear",
        neutral=neutral,
        srgb_from_balanced=srgb_from_balanced,
        shading=shading,
        noise_profile=_noise_profile(page, cfa) or _noise_profile(main, cfa),
        crop=_crop(page, data.shape, kept),
        orientation=_tiff.valid_orientation(main.tags.valueof(_tiff.ORIENTATION)),
        exif=exif.tobytes() if exif else None,
        dng_tags=tags,
    )


def probe_developed(path: Path, page: tifffile.TiffPage, header: Header) -> Header:
    """Return LibRaw's `header` as `corrected` will leave the frame."""
    lists = _lists(path, page)
    if lists.steps[0] or lists.steps[1]:
        if not all(opcode.is_optional for content in _opcode_lists(page)[:2] for opcode in split_opcodes(content)):
            raise CaptureError(path, "needs corrections that cannot be applied to its kind of mosaic", CONVERT_IT)
        lists.warnings.append("its optional corrections cannot be applied to its kind of mosaic, and are skipped")
    height, width = trimmed_size((header.height, header.width), lists.steps[2])
    return replace(header, width=width, height=height, warnings=tuple(lists.warnings))


def corrected(path: Path, page: tifffile.TiffPage, pixels: Pixels) -> Pixels:
    """Apply the third opcode list to a frame that LibRaw has demosaiced."""
    lists = _lists(path, page)
    if pixels.cfa:
        return pixels
    samples = Samples(pixels.data, None, np.zeros((1, 1, 1)), pixels.white)
    samples, shading, kept = correct_linear(samples, [], lists.steps[2])
    return replace(
        pixels,
        data=np.ascontiguousarray(samples.codes),
        shading=shading,
        crop=_crop(page, samples.codes.shape, kept),
        dng_tags=pixels.dng_tags | _left_for_finishing(page, lists),
    )


def _pattern(page: tifffile.TiffPage) -> np.ndarray | None:
    """Return the colours of a rectangular RGB mosaic. They start at the active area's corner, as `Pixels.data` does."""
    shape, colours = integers(page, _CFA_DIM, (2, 2)), dict(enumerate(integers(page, _CFA_PLANE_COLOUR, (0, 1, 2))))
    listed = [colours.get(plane) for plane in integers(page, _CFA_PATTERN, ())]
    is_rgb = page.photometric == _CFA and set(listed) == {0, 1, 2} and integers(page, _CFA_LAYOUT, (1,)) == (1,)
    if not (is_rgb and len(shape) == 2 and max(shape) <= _MAX_PERIOD and len(listed) == np.prod(shape)):
        return None
    pattern = np.reshape(np.array(listed, np.uint8), shape)
    repeats_sooner = np.array_equal(pattern, np.tile(pattern[:2, :2], np.floor_divide(shape, 2)))
    return pattern[:2, :2] if repeats_sooner else pattern


def _opcode_lists(page: tifffile.TiffPage) -> list[bytes]:
    return [bytes(page.tags.valueof(code, b"")) for code in OPCODE_LISTS]


def _lists(path: Path, page: tifffile.TiffPage) -> Lists:
    return parse_lists(path, _opcode_lists(page))


def _left_for_finishing(page: tifffile.TiffPage, lists: Lists) -> dict[int, bytes]:
    """Return the warps and the gain table, which apply to the merged photo, as tags."""
    tags = {OPCODE_LISTS[2]: join_opcodes(lists.warp_opcodes)} if lists.warp_opcodes else {}
    for code in (GAIN_TABLE, GAIN_TABLE_2):
        stated = page.tags.valueof(code) or page.parent.pages.first.tags.valueof(code)
        if stated and (content := little_endian(code, bytes(stated), page.parent.byteorder)):
            tags[code] = content
    return tags


def _active_area(path: Path, page: tifffile.TiffPage, lists: Lists) -> tuple[slice, slice]:
    check_frame_size(path, page.imagewidth, page.imagelength)
    check_frame_size(path, page.tilewidth or 1, page.tilelength or 1)
    if integers(page, _SUB_TILE_BLOCK, (1, 1)) != (1, 1):
        raise CaptureError(path, "stores its samples in blocks (SubTileBlockSize), which are not read", CONVERT_IT)
    height, width = trimmed_size((page.imagelength, page.imagewidth), lists.steps[0])
    top, left, bottom, right = integers(page, _ACTIVE_AREA, (0, 0, height, width))
    bottom, right = min(bottom, height), min(right, width)
    if not (0 <= top < bottom - 1 and 0 <= left < right - 1):
        raise CaptureError(path, "has an empty ActiveArea", "Copy it from the camera again")
    return slice(top, bottom), slice(left, right)


def _noise_profile(page: tifffile.TiffPage, cfa: tuple[int, ...] | None) -> tuple[tuple[float, float], ...] | None:
    values = numbers(page, _NOISE_PROFILE)
    if values is None or values.size not in (2, 6, 8) or not (np.isfinite(values).all() and values[::2].min() > 0):
        return None
    pairs = values.reshape(-1, 2)
    if len(pairs) == 4:  # against the specification, some apps write Camera2's pair per mosaic position
        pairs = np.array([pairs[np.equal(cfa or (0, 1, 1, 2), colour)].mean(axis=0) for colour in range(3)])
    return tuple((shot, read) for shot, read in np.broadcast_to(pairs, (3, 2)).tolist())


def _crop(page: tifffile.TiffPage, shape: tuple[int, ...], kept: Box | None) -> Box | None:
    """Return the default crop, which counts from the part that the opcodes keep."""
    whole = 0, 0, shape[1], shape[0]
    x, y, width, height = kept or whole
    left, top = integers(page, _CROP_ORIGIN, (0, 0))
    crop_width, crop_height = integers(page, _CROP_SIZE, (width, height))
    crop = x + left, y + top, min(crop_width, width - left), min(crop_height, height - top)
    return crop if min(left, top) >= 0 and min(crop[2:]) > 0 and crop != whole else kept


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
