"""Exposure and tone: planned on a small sample of the photo, then applied to bands of it.

The local gain is a table over (row, column, log luminance): a bilateral grid (Chen, Paris and Durand 2007).
Either side of a strong edge reads another part of the table, so neither side's gain spills over as a halo.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import cv2
import numpy as np

from burst._shared.jit import inline, precompiled
from burst._shared.srgb import LUMA
from burst.finish._develop import Developer
from burst.finish._model import Look
from burst.sensor import LinearImage

_MID_GREY = 0.18
_ADAPTATION = 0.72  # the share of a scene's darkness, in stops, that exposure makes up: night stays darker than noon
_WHITE_ADAPTATION = 0.85
_MOST_GAIN = 64.0
_CELLS, _CELL_SIGMA = 16, 2.0  # along the longer side
_LOWEST_STOP, _HIGHEST_STOP, _BINS_PER_STOP, _STOP_SIGMA = -12, 8, 2, 0.8
_BINS = (_HIGHEST_STOP - _LOWEST_STOP) * _BINS_PER_STOP + 1
_MOST_LIFT_STOPS = 1.2
_RENDERED_LIFT = 0.5  # a camera's own curve has done the rest
_LEAST_SLOPE = 0.5  # of output over input stops, at any one place
_KNEE, _TOE_DEPTH, _TOE_WIDTH = 0.4, 0.55, 0.045
_ZERO, _ONE = np.float32(0), np.float32(1)
_LUMA_R, _LUMA_G, _LUMA_B = LUMA.astype(np.float32)


def _fit_srgb_power() -> tuple[np.float32, ...]:
    """Fit sRGB's power segment as a quintic in the fourth root, which vectorises and is within 6e-6."""
    root = 0.618 + 0.382 * np.cos(np.linspace(0, np.pi, 32))
    return tuple(np.polyfit(root, 1.055 * root ** (5 / 3) - 0.055, 5).astype(np.float32))


_P5, _P4, _P3, _P2, _P1, _P0 = _fit_srgb_power()


@dataclass(frozen=True, eq=False)
class Tone:
    """What to do to linear light."""

    gain: float
    local_gains: np.ndarray | None = None
    """float32 (rows, columns, bins), on top of `gain`. Its corner nodes lie on the shown part's corners."""
    white: float = 1.0
    """The light, after both gains, that the curve takes to 1."""
    toe: float = 0.0

    @property
    def lift(self) -> float:
        """The gain that brings mid grey back, which the toe darkens."""
        return 1 / (1 - self.toe * _TOE_WIDTH / (_MID_GREY + _TOE_WIDTH))


def plan_tone(photo: LinearImage, look: Look, developer: Developer) -> Tone:
    gain = 2.0**look.exposure_ev
    rendered = photo.source.transfer == "srgb"
    # A bracket holds more than its camera's curve can show.
    if rendered and not look.brighten and not (look.tone_map and len(photo.exposure_whites) > 1):
        return Tone(gain)
    light = np.maximum(developer.survey(), 0)
    luma, peak = np.tensordot(LUMA, light, 1), light.max(0)
    automatic = _auto_gain(luma, peak, photo.clip_level) if look.auto_exposure else 1.0
    if rendered and not look.brighten:  # its camera chose the brightness; only give the highlights room
        automatic = min(automatic, 1.0) ** 0.7
    gain *= automatic
    if not look.tone_map:
        return Tone(gain)
    noise = (photo.noise_sigma or 0) * gain ** (1 / 2.2)
    # The user's exposure is left out here, or the mapping would take back part of what was asked for.
    lift_share = np.interp(noise, [0.015, 0.05], [1, 0.3]) * (_RENDERED_LIFT if rendered and not look.brighten else 1)
    local_gains, sample_gains = _local_gains(automatic * luma, lift_share)
    shift = round(look.exposure_ev * _BINS_PER_STOP)
    local_gains = np.take(local_gains, np.arange(_BINS) - shift, axis=2, mode="clip")
    toe = 0.0 if rendered else _TOE_DEPTH  # a camera's own curve has one
    return Tone(gain, local_gains, _white_point(min(gain, automatic) * sample_gains * peak), toe)


def apply_tone(tone: Tone, light: np.ndarray, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
    """Turn (3, h, w) linear light into sRGB codes from 0 to 1, in place; return their luma.

    `rows` and `columns` are the pixels' places across the shown part, from 0 to 1.
    """
    gains = np.empty(light.shape[1:], np.float32)
    if tone.local_gains is None:
        gains.fill(tone.gain)
    else:
        _luminance(light, np.float32(tone.gain), gains)
        np.log(gains, out=gains)
        cell_rows, cell_columns = np.array(tone.local_gains.shape[:2], np.float32) - np.float32(1.001)
        line = np.empty(tone.local_gains[0].size, np.float32)
        _slice(tone.local_gains * np.float32(tone.gain), rows * cell_rows, columns * cell_columns, line, gains)
    lift, white = tone.lift, _with_toe(tone, tone.white)
    bend = 1 / (1 - _KNEE) - 1 / (white - _KNEE)
    _curve(light, gains, *np.array([lift, tone.toe * _TOE_WIDTH * lift, bend], np.float32))
    return gains


def without_shoulder(tone: Tone, light: np.ndarray) -> np.ndarray:
    """Return the linear light that a screen without a limit would show: only exposure and the toe apply."""
    return _with_toe(tone, light * np.float32(tone.gain))


def _with_toe(tone: Tone, light: Any) -> Any:
    return light * tone.lift * (1 - tone.toe * _TOE_WIDTH / (light + _TOE_WIDTH))


def _auto_gain(luma: np.ndarray, peak: np.ndarray, clip_level: float) -> float:
    floor = 0.05 * luma.mean() + 1e-6  # so that a black sky does not decide the exposure
    key = np.exp(np.log(luma + floor).mean())
    bright, brightest = np.maximum(np.quantile(peak, [0.9, 0.995]), 1e-6)
    for_key = min((_MID_GREY / key) ** _ADAPTATION, 1.0 / bright)
    for_white = min((1 / brightest) ** _WHITE_ADAPTATION, 2.5 * for_key)  # snow and paper stay light
    return float(np.clip(max(for_key, for_white), 1 / clip_level, _MOST_GAIN))


def _white_point(peak: np.ndarray) -> float:
    return float(np.clip(0.9 * np.quantile(peak, 0.998), 1, 6))


def _local_gains(luma: np.ndarray, lift_share: float) -> tuple[np.ndarray, np.ndarray]:
    """Return the table, and roughly what it gives each sample."""
    bin_stops = _LOWEST_STOP + np.arange(_BINS) / _BINS_PER_STOP
    stops = np.log2(np.clip(luma, *2.0 ** bin_stops[[0, -1]]))
    cells = [max(2, round(_CELLS * length / max(luma.shape)) + 1) for length in luma.shape]
    rows, columns = (np.rint(np.linspace(0, c - 1, n)).astype(np.intp) for c, n in zip(cells, luma.shape, strict=True))
    index = (rows[:, None] * cells[1] + columns) * _BINS + np.rint((stops - _LOWEST_STOP) * _BINS_PER_STOP).astype(int)
    counts = np.bincount(index.ravel(), minlength=cells[0] * cells[1] * _BINS).reshape(*cells, _BINS) / luma.size
    cv2.GaussianBlur(counts, (0, 0), _CELL_SIGMA, dst=counts)
    likeness = np.exp(-0.5 * ((bin_stops[:, None] - bin_stops) / _STOP_SIGMA) ** 2)
    prior = 0.01 / (cells[0] * cells[1])  # a luminance that is rare here is its own surroundings
    surroundings = (counts @ (likeness * bin_stops[:, None]) + prior * bin_stops) / (counts @ likeness + prior)

    darkest, brightest = np.quantile(stops, [0.1, 0.98])
    lift = lift_share * np.interp(darkest, [-8, -4.5], [_MOST_LIFT_STOPS, 0.2])
    pull = np.interp(brightest, [-0.5, 2], [0, 0.5])
    change = lift * np.tanh(_softplus(-3.5 - surroundings) / 3) - pull * _softplus(surroundings + 1.5)
    for at in range(_BINS - 2, -1, -1):
        change[..., at] = np.minimum(change[..., at], change[..., at + 1] + (1 - _LEAST_SLOPE) / _BINS_PER_STOP)
    table = np.exp2(change).astype(np.float32)
    return table, table.ravel()[index]


def _softplus(stops: np.ndarray) -> np.ndarray:
    return np.logaddexp(0, 2 * stops) / 2


@precompiled
def _luminance(light: np.ndarray, gain: np.float32, out: np.ndarray) -> None:
    """Compute luminance within the table's range, which `_slice` trusts; NaN goes to its foot."""
    least, most = np.float32(2.0**_LOWEST_STOP), np.float32(2.0**_HIGHEST_STOP)
    for y in range(out.shape[0]):
        for x in range(out.shape[1]):
            value = gain * (_LUMA_R * light[0, y, x] + _LUMA_G * light[1, y, x] + _LUMA_B * light[2, y, x])
            out[y, x] = min(value, most) if value > least else least


@precompiled
def _slice(table: np.ndarray, rows: np.ndarray, columns: np.ndarray, line: np.ndarray, log_luma: np.ndarray) -> None:
    """Replace each natural log of luminance by the table's gain there."""
    per_log, zero_bin = np.float32(_BINS_PER_STOP / np.log(2)), np.float32(-_LOWEST_STOP * _BINS_PER_STOP)
    bins, one = np.uint32(_BINS), np.uint32(1)
    for y in range(log_luma.shape[0]):
        above = int(rows[y])
        for cell in range(table.shape[1]):
            for k in range(_BINS):
                upper = table[above, cell, k]
                line[cell * _BINS + k] = upper + (rows[y] - above) * (table[above + 1, cell, k] - upper)
        for x in range(log_luma.shape[1]):
            level = min(max(log_luma[y, x] * per_log + zero_bin, _ZERO), np.float32(_BINS - 1.001))
            left, low = np.uint32(columns[x]), np.uint32(level)
            at, rightwards = left * bins + low, columns[x] - np.float32(left)
            darker = line[at] + rightwards * (line[at + bins] - line[at])
            lighter = line[at + one] + rightwards * (line[at + bins + one] - line[at + one])
            log_luma[y, x] = darker + (level - np.float32(low)) * (lighter - darker)


@inline
def _toe_and_shoulder(light: np.float32, lift: np.float32, toe: np.float32, bend: np.float32) -> np.float32:
    light *= lift - toe / (light + np.float32(_TOE_WIDTH))
    over = max(light - np.float32(_KNEE), _ZERO)
    return min(light - over + over / (_ONE + bend * over), _ONE)


@inline
def _encode(light: np.float32) -> np.float32:
    t = np.sqrt(np.sqrt(light))
    power = _P0 + t * (_P1 + t * (_P2 + t * (_P3 + t * (_P4 + t * _P5))))
    return power if light > np.float32(0.0031308) else light * np.float32(12.92)


@precompiled
def _curve(light: np.ndarray, gains: np.ndarray, lift: np.float32, toe: np.float32, bend: np.float32) -> None:
    """Apply the tone curve to the largest and smallest colour.

    The third keeps its place between them, and so the hue.
    """
    for y in range(light.shape[1]):
        for x in range(light.shape[2]):
            gain = gains[y, x]
            r, g, b = (
                max(light[0, y, x] * gain, _ZERO),
                max(light[1, y, x] * gain, _ZERO),
                max(light[2, y, x] * gain, _ZERO),
            )
            least, most = min(r, min(g, b)), max(r, max(g, b))
            low = _toe_and_shoulder(least, lift, toe, bend)
            stretch = (_toe_and_shoulder(most, lift, toe, bend) - low) / max(most - least, np.float32(1e-12))
            r, g, b = (
                _encode(low + (r - least) * stretch),
                _encode(low + (g - least) * stretch),
                _encode(low + (b - least) * stretch),
            )
            light[0, y, x], light[1, y, x], light[2, y, x] = r, g, b
            gains[y, x] = _LUMA_R * r + _LUMA_G * g + _LUMA_B * b
