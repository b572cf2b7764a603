"""Subtracts dark frames: the sensor's glow, its hot samples and its fixed pattern."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import cv2
import numpy as np

from burst._shared import srgb
from burst.sensor._levels import read_through
from burst.sensor._linear import LinearFrame
from capture_format import Burst, CaptureError, Frame, Pixels

_MOST_MEDIAN_LIGHT = {"linear": 0.1, "srgb": 0.04}
_GLOW_PX = 15  # the side, in samples of one colour, over which the dark frames' own noise averages out
_HOT_SIGMAS = 5
_SAME_EXPOSURE = 1.25


def subtract_dark(capture: Burst, dark: Burst) -> Burst:
    """Return the capture less what the sensor records without light, as measured by the frames of `dark`.

    Glow and hot samples are subtracted whole. The rest of the dark frames' mean is partly their own noise, so only
    the share of it that the capture's first frame really holds is subtracted.
    """
    if (dark.width, dark.height) != (capture.width, capture.height):
        cause = f"has frames of {dark.width}×{dark.height}, and the burst's are {capture.width}×{capture.height}"
        raise CaptureError(dark.name, cause, "Shoot dark frames with the burst's camera and settings")
    if {file.resolve() for file in dark.files} & {file.resolve() for file in capture.files}:
        raise CaptureError(dark.name, "is part of the burst itself", "Keep the dark frames in a folder of their own")
    first = _first_readable(capture)
    glow = _mean_light(dark, first)
    hot = [_keep_what_repeats(plane, seen) for plane, seen in zip(glow, _light(first), strict=True)]

    def darkened(frame: Frame) -> Pixels:
        pixels = frame.read()
        if _kind(pixels) != _kind(first):
            raise CaptureError(frame.name, "is not of the dark frames' size and kind", "Remove it from the burst")
        result = replace(pixels, data=pixels.data.copy())
        blacks = np.resize(pixels.black, len(glow))
        for codes, light, offset, spots, black in zip(_planes(result), _light(pixels), glow, hot, blacks, strict=True):
            # A clipped sample has lost what was added to it: a highlight stays white, and a hot one is filled in.
            clipped = codes >= pixels.white
            light = np.where(clipped, light, light - offset)
            if (lost := clipped & spots).any():
                light[lost] = cv2.medianBlur(light, 3)[lost]
            signal = srgb.encode(light) if pixels.transfer == "srgb" else light
            codes[...] = np.rint(black + signal * (pixels.white - black)).clip(0, pixels.white)
        return result

    warnings = (*capture.warnings, *_mismatches(capture.frames[0], dark.frames[0]))
    return replace(read_through(capture, darkened), files=(*capture.files, *dark.files), warnings=warnings)


def _first_readable(capture: Burst) -> Pixels:
    for frame in capture.frames[:-1]:
        try:
            return frame.read()
        except CaptureError:
            continue  # decoding the burst reports it
    return capture.frames[-1].read()


def _kind(pixels: Pixels) -> tuple[object, ...]:
    return pixels.transfer, pixels.cfa and tuple(pixels.cfa), pixels.data.shape


def _planes(pixels: Pixels) -> list[np.ndarray]:
    """Return a view of the codes of each of a mosaic's four sites, or of each colour."""
    data = pixels.data
    return [data[i // 2 :: 2, i % 2 :: 2] for i in range(4)] if pixels.cfa else [data[..., i] for i in range(3)]


def _light(pixels: Pixels) -> Iterator[np.ndarray]:
    for table, codes in zip(LinearFrame(pixels).tables, _planes(pixels), strict=False):
        yield table.take(codes, mode="clip")


def _mean_light(dark: Burst, like: Pixels) -> list[np.ndarray]:
    means = [np.zeros(plane.shape, np.float32) for plane in _planes(like)]
    for frame in dark.frames:
        pixels = frame.read()
        if _kind(pixels) != _kind(like):
            raise CaptureError(frame.name, "is not of the burst's kind", "Shoot dark frames in the burst's format")
        for mean, light in zip(means, _light(pixels), strict=True):
            if np.median(light[::8, ::8]) > _MOST_MEDIAN_LIGHT[pixels.transfer]:
                raise CaptureError(frame.name, "is too bright for a dark frame", "Shoot it with the lens covered")
            mean += light / len(dark.frames)
    return means


def _keep_what_repeats(dark: np.ndarray, seen: np.ndarray) -> np.ndarray:
    """Take the dark frames' own noise out of one plane of their mean, in place; return where it is hot."""
    fine = dark - cv2.blur(dark, (_GLOW_PX,) * 2)
    sigma = 1.48 * float(np.median(abs(fine[::2, ::2])))
    hot = fine > max(_HOT_SIGMAS * sigma, 1e-4)
    calm = np.where(hot, cv2.medianBlur(dark, 3), dark)
    glow = cv2.blur(calm, (_GLOW_PX,) * 2)
    fine = np.where(hot, 0, calm - glow)
    # The scene owes nothing to the pattern, and has little at the finest scale, so a regression there finds the share.
    clear = cv2.dilate(hot.view(np.uint8), np.ones((3, 3), np.uint8)) == 0
    ours, theirs = (cv2.Laplacian(plane, -1)[clear] for plane in (fine, seen))
    share = np.clip(np.sum(ours * theirs, dtype=float) / (np.sum(ours * ours, dtype=float) + 1e-30), 0, 1)
    np.copyto(dark, glow + np.float32(share) * fine, where=~hot)
    return hot


def _mismatches(frame: Frame, dark: Frame) -> Iterator[str]:
    for name, ours, theirs in (("exposure time", frame.exposure_ns, dark.exposure_ns), ("ISO", frame.iso, dark.iso)):
        if ours and theirs and not 1 / _SAME_EXPOSURE < theirs / ours < _SAME_EXPOSURE:
            yield f"The dark frames' {name} is {theirs / ours:.2g} times the burst's, so their glow will not match"
