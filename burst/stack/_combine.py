"""Stacks aligned frames, sample by sample, into one frame that the later stages treat like any single shot."""

from __future__ import annotations

from dataclasses import dataclass, field, replace

import cv2
import numpy as np

from burst._shared import srgb
from burst._shared.options import check_choice
from burst._shared.parallel import Tile, parallel_map, tiles, use_threads
from burst.motion import AlignedBurst, FlowField, register
from burst.noise import NoiseModel, estimate_noise
from burst.sensor import LinearFrame, decode, demosaiced

MODES = ("mean", "median", "lighten")
_PEDESTAL, _WHITE = 4096.0, 65535.0  # noise below black must survive
_HALO_PX = 6  # for the demosaic and the cubic kernel
_TILE_SAMPLES = 4e6  # of all frames together
_CLIPPED = 0.95
# Above the level that noise alone gives the brightest frame, in standard deviations.
_NOISE_SIGMAS, _LIGHT_SIGMAS = 1.0, 2.5


@dataclass(frozen=True, eq=False, kw_only=True)
class StackedBurst:
    """A stack, as a burst of one frame in the reference's geometry. `merge.weigh` takes its two fields."""

    aligned: AlignedBurst = field(repr=False)
    noise: NoiseModel = field(repr=False)


@use_threads()
def combine(aligned: AlignedBurst, noise: NoiseModel, mode: str) -> StackedBurst:
    """Take the `mean`, the `median` or, for `lighten`, the maximum of the aligned frames, in linear light.

    Where no frame is brighter than `noise` explains, `lighten` takes the mean: the maximum would lift the shadows.
    """
    check_choice("stack", mode, MODES)
    reference, count = aligned.reference_frame.frame.pixels, len(aligned.frames)
    black = _PEDESTAL if reference.transfer == "linear" else 0.0
    codes = np.empty(reference.data.shape, np.uint16)

    def fill(tile: Tile) -> None:
        seen = [
            _seen(each.frame, flow, tile, reference.cfa)
            for each, flow in zip(aligned.frames, aligned.flows, strict=True)
        ]
        for site, planes in enumerate(zip(*seen, strict=True)):
            colour = reference.cfa[site] if reference.cfa else site
            light = np.clip(_reduced(np.stack(planes), mode, noise, colour), -1, 1)
            signal = light if reference.transfer == "linear" else srgb.encode(light)
            target = (
                codes[tile.slices][site // 2 :: 2, site % 2 :: 2] if reference.cfa else codes[tile.slices][..., site]
            )
            target[...] = np.rint(black + signal * (_WHITE - black)).clip(0, _WHITE)[: len(target), : target.shape[1]]

    parallel_map(fill, tiles(codes.shape, int(np.clip((_TILE_SAMPLES / count) ** 0.5, 64, 512)), 2))
    # The reference's gain map would show, on an HDR screen, what the stack has removed.
    facts = {"black": (black,) * len(reference.black), "white": _WHITE, "noise_profile": None, "gain_map": None}
    pixels = replace(reference, data=codes, **facts)  # type: ignore[arg-type]
    frame = replace(aligned.capture.frames[aligned.reference], read=lambda: pixels, original=None)
    one = register(decode(replace(aligned.capture, frames=(frame,), gyro=None, accel=None)))
    one = replace(one, registration=replace(one.registration, accelerometer=aligned.registration.accelerometer))
    if not reference.cfa:  # a camera's processing shares noise between frames, so measure what is left
        return StackedBurst(aligned=one, noise=estimate_noise(one))
    share = min((np.pi / 2 if mode == "median" and count > 2 else 1) / count, 1)
    return StackedBurst(aligned=one, noise=replace(noise, shot=noise.shot * share, read=noise.read * share))


def _seen(frame: LinearFrame, flow: FlowField, tile: Tile, cfa: tuple[int, ...] | None) -> list[np.ndarray]:
    """Return the frame's light at each of the reference's four sites, or three colours; NaN where it shows nothing."""
    rows, columns = (-(-length // 2) for length in tile.shape) if cfa else tile.shape
    if cfa:
        places = [
            flow.targets(tile.left + dx, tile.top + dy, 2, (rows, columns), (0, 0)) for dy, dx in np.ndindex(2, 2)
        ]
    else:
        places = [flow.targets(tile.left, tile.top, 1, (rows, columns), (0, 0))]
    size = np.array(frame.shape[::-1])
    left, top = (np.clip(places[0].min((1, 2)), 0, size - 1).astype(int) - _HALO_PX) // 2 * 2
    right, bottom = (np.clip(places[0].max((1, 2)), 0, size - 1).astype(int) + _HALO_PX + 2) // 2 * 2
    light = frame.radiance(Tile(int(top), int(left), int(bottom), int(right)))
    if frame.is_mosaic:
        light = demosaiced(light[0], frame.pixels)
    planes = []
    for colour, (x, y) in zip(cfa or range(3), places if cfa else places * 3, strict=True):
        at = x - np.float32(left), y - np.float32(top)
        plane = cv2.remap(light[colour], *at, cv2.INTER_CUBIC, borderMode=cv2.BORDER_REPLICATE)
        plane[(x < -0.5) | (y < -0.5) | (x > size[0] - 0.5) | (y > size[1] - 0.5)] = np.nan
        if frame.gain < 0.8:  # a longer exposure than the reference's clips below its white
            plane[plane > _CLIPPED * frame.gain] = np.nan
        planes.append(plane)
    return planes


def _reduced(samples: np.ndarray, mode: str, noise: NoiseModel, colour: int) -> np.ndarray:
    """Reduce (frames, h, w) samples to (h, w), leaving out those that are NaN."""
    count = np.maximum(np.count_nonzero(~np.isnan(samples), axis=0), 1)
    mean = np.nansum(samples, 0) / count.astype(np.float32)
    if mode == "mean":
        return mean
    samples.sort(axis=0)  # NaN goes last

    def ranked(rank: np.ndarray) -> np.ndarray:
        return np.nan_to_num(np.take_along_axis(samples, rank[None], 0)[0])

    median = (ranked((count - 1) // 2) + ranked(count // 2)) / 2
    if mode == "median":
        return median
    # The model overstates noise that a camera has smoothed, and the frames' own spread overstates it near motion.
    brightest, typical = ranked(count - 1), np.sqrt(1.35 * np.log(count))  # the mean maximum of normal samples
    spread = cv2.blur((median - ranked(count * 0)) / np.maximum(typical, 0.5), (9, 9))
    sigma = np.minimum(np.sqrt(noise.variance(median, colour)), 1.5 * spread + 1e-6)
    share = np.clip(((brightest - median) / sigma - typical - _NOISE_SIGMAS) / (_LIGHT_SIGMAS - _NOISE_SIGMAS), 0, 1)
    share = np.maximum(share, (median - mean) / sigma > 1)  # most frames are bright, and a few much darker
    return mean + share * (brightest - mean)
