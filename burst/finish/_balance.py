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
_LIGHTS_MIRED = np.linspace(110, 500, 40)  # from open shade to a sodium lamp
_TINT_SIGMA, _MOST_TINT, _MODE_SIGMA = 0.12, 0.2, 0.25  # in natural logs of red and blue over green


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
    response = np.array(source.neutral) * np.linalg.solve(XYZ_FROM_SRGB @ source.srgb_from_balanced, [x, y, 1 - x - y])
    return np.maximum(response / response[1], _LEAST_RESPONSE)


def _estimate_neutral(photo: LinearImage) -> np.ndarray:
    """Take the scene's bright surfaces for grey, and most of all those whose colour a real light could have.

    The result stays near such colours too, so that a meadow does not turn its photo magenta.
    """
    source = photo.source
    plain = replace(source, neutral=(1.0, 1.0, 1.0), srgb_from_balanced=np.eye(3))
    camera = Developer(replace(photo, source=plain)).survey()[:, ::2, ::2].reshape(3, -1)
    camera = camera[:, (camera.min(0) > 0) & (camera.max(0) < 0.9 * photo.clip_level)]
    if not camera.size:
        return np.array(source.neutral)
    lights = _chroma(np.transpose([_neutral_under(source, 1e6 / mired) for mired in _LIGHTS_MIRED]))
    colours, brightness = _chroma(camera), np.minimum(camera[1] / np.quantile(camera[1], 0.98), 1)
    weights = brightness**2 / (1 + (_nearest(lights, colours)[1] / _TINT_SIGMA) ** 2) ** 2
    estimate = np.average(colours, 1, weights)[:, None]
    for _ in range(8):  # towards the commonest such colour, since a mean would mix the blue sky with the grey road
        closeness = 1 / (1 + ((colours - estimate) ** 2).sum(0) / _MODE_SIGMA**2)
        estimate = np.average(colours, 1, weights * closeness)[:, None]
    light, tint = _nearest(lights, estimate)
    red, blue = np.exp(light + (estimate - light) * np.minimum(_MOST_TINT / (tint + 1e-9), 1))[:, 0]
    return np.array([red, 1, blue])


def _chroma(rgb: np.ndarray) -> np.ndarray:
    """Return the logs of red and blue over green."""
    return np.log(rgb[::2] / rgb[1]).astype(np.float32)


def _nearest(lights: np.ndarray, colours: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the light whose chroma is nearest to each colour's, and the distance."""
    squares = ((colours[:, None] - lights[..., None]) ** 2).sum(0)
    return lights[:, squares.argmin(0)], np.sqrt(squares.min(0))
