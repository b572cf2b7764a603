"""Makes training examples: the product's own merges of simulated bursts, each with what it should have been."""

from __future__ import annotations

from dataclasses import replace
from functools import lru_cache
from pathlib import Path

import cv2
import numpy as np

from burst import merge, motion, noise, restore, sensor, simulate
from burst._shared import srgb
from capture_format import Burst
from capture_format._shared.atomic import atomic_output
from training.bursts import SIZE, random_settings, random_view
from training.grain import Grain
from training.shapes import with_shapes

_BURSTS_PER_PHOTO = 4  # in a row, since decoding a photo takes as long as a burst
_RENDERINGS = 16
_SHAPES_SHARE = 0.2
_GRAINY_SHARE = 0.5  # of the JPEG bursts


@lru_cache(1)
def _photo(path: Path) -> np.ndarray:
    return simulate.read_photo(path)


def photo_index(index: int, photos: int) -> int:
    return index // _BURSTS_PER_PHOTO % photos


def write_example(photos: list[Path], index: int, seed: int, path: Path, *, with_second_take: bool) -> None:
    """Write one example. It has a `clean` target, and if asked a `noisy` one, from a second take of the burst."""
    rng = np.random.default_rng([seed, index])
    view = random_view(_photo(photos[photo_index(index, len(photos))]), rng)
    if rng.uniform() < _SHAPES_SHARE:
        view = with_shapes(view, SIZE, rng)
    options, scale = random_settings(rng), 2 if rng.uniform() < 0.025 else 1
    preset = "best" if rng.uniform() < 0.2 else "balanced"
    if options.get("phone_processing"):  # its truth exists only at the frames' size
        scale = 1
    is_grainy = options["format"] == "jpeg" and rng.uniform() < _GRAINY_SHARE
    grain = Grain.random(rng, options["noise"]) if is_grainy else None
    if grain:
        options["noise"] *= rng.uniform(0.15, 0.7)

    def taken(simulation: simulate.Simulation) -> Burst:
        return grain.added_to(simulation.capture, rng) if grain else simulation.capture

    simulation = simulate.simulate(view, **options)
    merged = merge.fuse_split(_plan(taken(simulation), scale, preset))
    example = restore.network_example(merged, preset=preset)
    targets = {"clean": _clean(simulation.truth, merged)}
    if with_second_take:
        second = taken(simulate.simulate(view, take=1, **options))
        targets["noisy"] = merge.fuse_split(replace(_plan(second, scale, preset), vst=merged.vst)).image
    arrays = {name: (_by_phase(each - example.guide) / example.sigma[..., None]) for name, each in targets.items()}
    # Errors count as they show: after the sRGB curve, and half-way through the camera's colour matrix.
    rgb_from_opponent = np.linalg.inv(merged.vst.opponent)
    root = cv2.resize(np.tensordot(rgb_from_opponent[1], example.guide, 1), example.sigma.shape[::-1])
    light = np.maximum(root**2 - merged.vst.offset, 0) + merged.vst.offset / 2
    weight = example.sigma * abs(root) * (srgb.encode(light * 1.01) - srgb.encode(light)) / light
    mix = (np.eye(3) + merged.template.source.srgb_from_balanced) / 2 @ rgb_from_opponent
    with atomic_output(path) as draft, draft.open("wb") as file:
        halves = {name: each.clip(-100, 100).astype(np.float16) for name, each in arrays.items()}
        np.savez(file, inputs=example.inputs, weight=weight.astype(np.float32), mix=mix.astype(np.float32), **halves)


def _plan(capture: Burst, scale: int, preset: str) -> merge.MergePlan:
    aligned = motion.register(sensor.decode(capture, reference=0), preset=preset)
    model = noise.estimate_noise(aligned)
    return merge.plan(merge.weigh(aligned, model, preset=preset), scale=scale, preset=preset)


def _clean(truth: simulate.Truth, merged: merge.SplitMerge) -> np.ndarray:
    """Return the truth, variance-stabilised, at the merge's own levels.

    Noise that is cut at black or white shifts those levels. The product corrects that itself, after the network.
    """
    source, vst = merged.template.source, merged.vst
    if truth.settings.phone_processing:
        light = srgb.decode(truth.rendering(draws=_RENDERINGS))
    else:
        light = truth.image(scale=merged.template.scale)
    balanced = np.tensordot(np.linalg.inv(source.srgb_from_balanced), light.transpose(2, 0, 1), 1)
    roots = np.sqrt(balanced.clip(0, 1 / vst.neutral[:, None, None]) + vst.offset).astype(np.float32)
    for root, seen in zip(roots, np.tensordot(np.linalg.inv(vst.opponent), merged.image, 1), strict=True):
        ours, theirs = (cv2.blur(each, (9, 9))[::4, ::4].ravel() for each in (root, seen))
        knots = np.linspace(root.min(), root.max() + 1e-3, 6)
        hats = np.maximum(0, 1 - abs(ours[:, None] - knots) / (knots[1] - knots[0]))
        root += np.interp(root, knots, np.linalg.solve(hats.T @ hats + 30 * np.eye(6), hats.T @ (theirs - ours)))
    return np.tensordot(vst.opponent, roots, 1)


def _by_phase(planes: np.ndarray) -> np.ndarray:
    """Return (3, h, w) as (h / 2, w / 2, 12), in the order of the network's output."""
    _, height, width = planes.shape
    return planes.reshape(3, height // 2, 2, width // 2, 2).transpose(1, 3, 0, 2, 4).reshape(height // 2, -1, 12)
