"""Every figure that describes how two photos differ."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from burst._shared.parallel import use_threads
from burst.comparison._blocks import BLOCK_PX, TILE_BLOCKS, block_means, decibels, luma, tile_means
from burst.comparison._colour import ciede2000, lab
from burst.comparison._detail import detail_change
from burst.comparison._look import look_change
from burst.comparison._photo import common_part
from burst.comparison._position import shift_px, turn

_TILE_PX = TILE_BLOCKS * BLOCK_PX
_BLACK, _BLANK = 4 / 255, 2 / 255
_STANDS_OUT = 2.5  # times the RMS difference that nine tiles in ten stay under


@dataclass(frozen=True, kw_only=True)
class Place:
    """A square of the photos, by its top left corner, and how much they differ in it."""

    x: int
    y: int
    size_px: int
    psnr_db: float
    delta_e: float
    """Between the square's mean colours."""
    old_level: float
    """Its mean luma, from 0 to 1, as is `new_level`."""
    new_level: float
    stands_out: bool
    """Whether it differs far more than the rest of the photo."""


@dataclass(frozen=True, kw_only=True)
class Difference:
    """How a new photo differs from an old one. Photos of two sizes are measured on their common middle.

    Each percentage is the change from old to new. docs/regression.md defines the figures.
    """

    old_size: tuple[int, int]
    """(width, height), as is `new_size`."""
    new_size: tuple[int, int]
    psnr_db: float
    """Infinite for identical photos."""
    detail_rms: float
    """The RMS difference in 8-bit codes, without that of the means over 8 px."""
    ssim: float
    delta_e: float
    worst_tile: Place
    worst_spot: Place
    worst_colour_tile: Place
    sharpness_percent: float
    old_noise: float
    """A standard deviation in 8-bit codes, as is `new_noise`."""
    new_noise: float
    noise_percent: float
    brightness_percent: float
    cast_percent: tuple[float, ...]
    """Of red, green and blue, each against the brightness."""
    contrast_percent: float
    saturation_percent: float
    shift_px: tuple[float, float]
    """(right, down)."""
    turn: str | None
    blank: str | None
    """`black`, `white` or `blank` if the new photo is all one colour and the old one is not."""


@use_threads()
def measure(old: np.ndarray, new: np.ndarray) -> Difference:
    """Measure how two photos, as codes, differ."""
    old_size, new_size = (old.shape[1], old.shape[0]), (new.shape[1], new.shape[0])
    old, new = common_part(old, new)
    blocks = block_means(old, new)
    # Colour is judged on means, as the eye does: between single pixels it would only measure the noise again.
    tile_errors, tile_colours = tile_means(blocks.squared_error), (tile_means(blocks.old), tile_means(blocks.new))
    tile_delta_e = ciede2000(*(lab(means[::2, ::2]) for means in tile_colours))

    def place(at: tuple[int, int], size_px: int, errors: np.ndarray, colours: tuple[np.ndarray, ...]) -> Place:
        before, after = (means[at][None, None] for means in colours)
        return Place(
            x=at[1] * BLOCK_PX,
            y=at[0] * BLOCK_PX,
            size_px=size_px,
            psnr_db=decibels(errors[at]),
            delta_e=ciede2000(lab(before), lab(after)).item(),
            old_level=luma(before).item(),
            new_level=luma(after).item(),
            stands_out=bool(tile_errors[_nearest(at, tile_errors)] > _STANDS_OUT**2 * usual_error),
        )

    usual_error, look = np.quantile(tile_errors, 0.9), look_change(blocks.old, blocks.new)
    detail, error = detail_change(old, new, blocks), blocks.squared_error.mean(dtype=float)
    code_gain = look.light ** (1 / 2.4)  # Brightening alone scales detail and noise by this.
    step = 1 if blocks.ssim.size < 50_000 else 2
    return Difference(
        old_size=old_size,
        new_size=new_size,
        psnr_db=decibels(error),
        detail_rms=255 * float(np.sqrt(max(error - np.square(blocks.old - blocks.new).mean(dtype=float), 0))),
        ssim=float(blocks.ssim.mean(dtype=float)),
        delta_e=float(ciede2000(lab(blocks.old[::step, ::step]), lab(blocks.new[::step, ::step])).mean()),
        worst_tile=place(_peak(tile_errors), _TILE_PX, tile_errors, tile_colours),
        worst_spot=place(_peak(blocks.squared_error), BLOCK_PX, blocks.squared_error, (blocks.old, blocks.new)),
        worst_colour_tile=place(_peak(tile_delta_e, step=2), _TILE_PX, tile_errors, tile_colours),
        sharpness_percent=_percent(_beyond(detail.sharpness, code_gain * look.contrast)),
        old_noise=detail.old_noise,
        new_noise=detail.new_noise,
        noise_percent=_percent(_beyond((detail.new_noise + 0.05) / (detail.old_noise + 0.05), code_gain)),
        brightness_percent=_percent(look.light),
        cast_percent=tuple(map(_percent, look.colours)),
        contrast_percent=_percent(look.contrast),
        saturation_percent=_percent(look.saturation),
        shift_px=shift_px(old, new, blocks),
        turn=turn(blocks),
        blank=None if _blank(blocks.old) == _blank(blocks.new) else _blank(blocks.new),
    )


def _peak(values: np.ndarray, step: int = 1) -> tuple[int, int]:
    row, column = divmod(int(values.argmax()), values.shape[1])
    return row * step, column * step


def _nearest(at: tuple[int, int], values: np.ndarray) -> tuple[int, int]:
    return min(at[0], values.shape[0] - 1), min(at[1], values.shape[1] - 1)


def _beyond(factor: float, explained: float) -> float:
    """Return the part of a change that another, which would alone give the factor `explained`, does not cover."""
    return factor / float(np.clip(factor, min(explained, 1), max(explained, 1)))


def _percent(factor: float) -> float:
    return 100 * (float(factor) - 1)


def _blank(means: np.ndarray) -> str | None:
    if means.max() < _BLACK:
        return "black"
    if max(np.ptp(means[..., colour]) for colour in range(3)) > _BLANK:
        return None
    return "white" if means.min() > 1 - _BLACK else "blank"
