"""White balance: from the look's choice to the sensor's response to white, and the matrix that goes with it."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from burst.finish._develop import Developer
from burst.finish._model import Look
from burst.sensor import LinearImage
from capture_format import Pixels
from capture_format._shared.colour import AS_SHOT_NEUTRAL, AS_SHOT_WHITE_XY, COLOR_MATRIX, XYZ_FROM_SRGB, dng_colour

_LEAST_RESPONSE = 0.02  # a very warm light lies outside sRGB, where blue would be negative


def white_balanced(photo: LinearImage, look: Look) -> LinearImage:
    """Return the photo with a source that states the look's white balance as if it had been shot so."""
    source, choice = photo.source, look.white_balance
    if choice == "shot":
        return photo
    if isinstance(choice, str):
        neutral = _estimate_neutral(photo)
    elif isinstance(choice, tuple):
        neutral = np.divide(source.neutral, choice)
    else:
        neutral = _neutral_under(source, choice)
    stated = (float(neutral[0]), float(neutral[1]), float(neutral[2]))
    tags = {code: value for code, value in source.dng_tags.items() if code != AS_SHOT_WHITE_XY}
    tags[AS_SHOT_NEUTRAL] = stated
    matrix = dng_colour(tags)[1] if _is_calibrated(source) else source.srgb_from_balanced
    return replace(photo, source=replace(source, neutral=stated, srgb_from_balanced=matrix, dng_tags=tags))


def white_xy(kelvin: float) -> tuple[float, float]:
    """Return a light's chromaticity: a black body's up to 4000 K (Krystek 1985), and CIE daylight's from 5000 K."""
    t = kelvin
    u = (0.860117757 + 1.54118254e-4 * t + 1.28641212e-7 * t**2) / (1 + 8.42420235e-4 * t + 7.08145163e-7 * t**2)
    v = (0.317398726 + 4.22806245e-5 * t + 4.20481691e-8 * t**2) / (1 - 2.89741816e-5 * t + 1.61456053e-7 * t**2)
    black_body = np.array([3 * u, 2 * v]) / (2 * u - 8 * v + 4)
    cubic = (-4.607e9, 2.9678e6, 99.11, 0.244063) if t <= 7000 else (-2.0064e9, 1.9018e6, 247.48, 0.23704)
    x = np.polyval(cubic, 1 / t)
    daylight = np.array([x, -3 * x**2 + 2.87 * x - 0.275])
    xy = black_body + np.interp(t, [4000, 5000], [0, 1]) * (daylight - black_body)
    return float(xy[0]), float(xy[1])


def _is_calibrated(source: Pixels) -> bool:
    return source.transfer == "linear" and bool(np.any(source.dng_tags.get(COLOR_MATRIX, 0)))


def _neutral_under(source: Pixels, kelvin: float) -> np.ndarray:
    """Return the response to a light. Without a calibration, the frames count as balanced for daylight."""
    x, y = white_xy(kelvin)
    if _is_calibrated(source):
        tags = {code: value for code, value in source.dng_tags.items() if code != AS_SHOT_NEUTRAL}
        return np.maximum(dng_colour(tags | {AS_SHOT_WHITE_XY: (x, y)})[0], _LEAST_RESPONSE)
    response = source.neutral * np.linalg.solve(XYZ_FROM_SRGB @ source.srgb_from_balanced, [x, y, 1 - x - y])
    return np.maximum(response / response[1], _LEAST_RESPONSE)


def _estimate_neutral(photo: LinearImage) -> np.ndarray:
    plain = replace(photo.source, neutral=(1.0, 1.0, 1.0), srgb_from_balanced=np.eye(3))
    camera = np.maximum(Developer(replace(photo, source=plain)).survey().reshape(3, -1), 0)
    camera = camera[:, camera.max(0) < 0.9 * photo.clip_level].astype(float)
    if not camera.size or not (light := np.mean(camera**4, 1) ** 0.25).all():
        return np.array(photo.source.neutral)
    return light / light[1]
