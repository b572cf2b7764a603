"""Makes training examples: the product's own merges of simulated bursts, each with what it should have been."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import lru_cache
from pathlib import Path

import cv2
import numpy as np

from burst import deblur, merge, motion, noise, restore, sensor, simulate
from burst._shared import srgb
from burst._shared.parallel import use_threads
from capture_format import Burst
from capture_format._shared.atomic import atomic_output
from training.bursts import SIZE, random_settings, random_view, shaken
from training.grain import Grain
from training.shapes import with_shapes

PACKED_SHAPE = SIZE[1] // 2, SIZE[0] // 2
RECORD = np.dtype(
    [
        ("inputs", np.uint8, (*PACKED_SHAPE, restore.PLANES)),
        ("guide", np.float16, (*PACKED_SHAPE, 12)),  # the three colours' roots
        ("change", np.float16, (*PACKED_SHAPE, 12)),  # from the guide to the target, in sRGB values, over `unit`
        ("sigma", np.float16, PACKED_SHAPE),
        ("roots_from_opponent", np.float32, (3, 3)),
        ("shown_from_balanced", np.float32, (3, 3)),
        ("offset", np.float32),
        ("unit", np.float32),  # about the guide's error, so that every burst counts by the decibels that it gains
    ],
    align=True,
)
_RENDERINGS = 12
_SHAPES_SHARE, _SHAKEN_SHARE, _BEST_SHARE, _SCALED_SHARE = 0.18, 0.035, 0.3, 0.025
_GRAINY_SHARE = 0.5  # of the JPEG bursts
_LEAST_ERROR = 0.17  # of the noise; a burst that the guide all but solves must not outweigh the rest
_MOST_ERROR = 4.0  # of the noise; beyond it the frames were all but noiseless, and the error is the codec's
_STEP = 0.01


@use_threads(1)
def write_example(photo: Path, seed: tuple[int, ...], target: str, path: Path) -> None:
    """Write one RECORD. Its `target` is `clean`, or `noisy`: a second take of the burst."""
    rng = np.random.default_rng(seed)
    while (record := _drawn(_photo(photo), target, rng)) is None:
        pass
    with atomic_output(path) as draft, draft.open("wb") as file:
        np.save(file, record)


@lru_cache(1)
def _photo(path: Path) -> np.ndarray:
    return simulate.read_photo(path)


def _drawn(photo: np.ndarray, target: str, rng: np.random.Generator) -> np.ndarray | None:
    """Return the example of a random burst, or None where that has nothing to teach."""
    options, preset = random_settings(rng), "best" if rng.uniform() < _BEST_SHARE else "balanced"
    is_shaken = target == "clean" and options["format"] == "raw" and rng.uniform() < _SHAKEN_SHARE
    # A phone's truth exists only at the frames' size.
    scale = 2 if rng.uniform() < _SCALED_SHARE and not is_shaken and not options.get("phone_processing") else 1
    options = shaken(options, rng) if is_shaken else options | {"size": tuple(side // scale for side in SIZE)}
    view = random_view(photo, tuple(side * (1 + scale) // 2 for side in options["size"]), rng)
    if rng.uniform() < _SHAPES_SHARE:
        view = with_shapes(view, options["size"], rng)
    is_grainy = options["format"] == "jpeg" and rng.uniform() < _GRAINY_SHARE
    grain = Grain.random(rng, options["noise"]) if is_grainy else None
    if grain:
        options["noise"] *= rng.uniform(0.15, 0.7)

    def taken(simulation: simulate.Simulation) -> Burst:
        return grain.added_to(simulation.capture, rng) if grain else simulation.capture

    simulation = simulate.simulate(view, **options)
    merged = _deblurred(simulation.capture) if is_shaken else merge.fuse_split(_plan(taken(simulation), scale, preset))
    if merged is None:
        return None
    if target == "clean":
        goal = _clean(simulation.truth, merged)
    else:
        second = _plan(taken(simulate.simulate(view, take=1, **options)), scale, preset)
        goal = merge.fuse_split(replace(second, vst=merged.vst)).image
    return _record(merged, goal, preset, min(options["brightness"], 1), is_noisy=target == "noisy")


def _plan(capture: Burst, scale: int, preset: str) -> merge.MergePlan:
    aligned = motion.register(sensor.decode(capture, reference=0), preset=preset)
    model = noise.estimate_noise(aligned)
    return merge.plan(merge.weigh(aligned, model, preset=preset), scale=scale, preset=preset)


def _deblurred(capture: Burst) -> merge.SplitMerge | None:
    aligned = motion.register(sensor.decode(capture, reference=0))
    blur = deblur.estimate_blur(aligned, noise.estimate_noise(aligned))
    return deblur.deconvolve_split(blur) if blur.accepted else None


def _clean(truth: simulate.Truth, merged: merge.SplitMerge) -> np.ndarray:
    """Return the truth, variance-stabilised, at the merge's own levels.

    Noise that is cut at black lifts those levels. The product corrects that itself, after the network.
    """
    source, vst = merged.template.source, merged.vst
    if truth.settings.phone_processing:
        light = srgb.decode(truth.rendering(draws=_RENDERINGS))
    else:
        light = truth.image(scale=merged.template.scale)
    neutral = vst.neutral[:, None, None]
    radiance = np.tensordot(np.linalg.inv(source.srgb_from_balanced), light.transpose(2, 0, 1), 1) * neutral
    if source.cfa:
        lifted = np.linspace(0, 1, 512, dtype=np.float32) ** 2
        levels = noise.remove_clipping_bias(np.tile(lifted, (3, 1, 1)), noise.clipping_biases(source, merged.noise))
        for plane, true in zip(radiance, levels[:, 0], strict=True):
            plane[:] = np.interp(plane, np.maximum.accumulate(true), lifted)
    roots = np.sqrt(radiance.clip(0, 1) / neutral + vst.offset).astype(np.float32)
    if not source.cfa:
        for root, seen in zip(roots, np.tensordot(np.linalg.inv(vst.opponent), merged.image, 1), strict=True):
            root += _level_shift(root, seen)
    return np.tensordot(vst.opponent, roots, 1)


def _level_shift(root: np.ndarray, seen: np.ndarray) -> np.ndarray:
    """Return by how much a rendering has moved each level of `root`, as a curve of five straight pieces."""
    ours, theirs = (cv2.blur(each, (9, 9))[::4, ::4].ravel() for each in (root, seen))
    knots = np.linspace(root.min(), root.max() + 1e-3, 6)
    hats = np.maximum(0, 1 - abs(ours[:, None] - knots) / (knots[1] - knots[0]))
    return np.interp(root, knots, np.linalg.solve(hats.T @ hats + 30 * np.eye(6), hats.T @ (theirs - ours)))


def _record(
    merged: merge.SplitMerge, goal: np.ndarray, preset: str, white: float, *, is_noisy: bool
) -> np.ndarray | None:
    """Errors count as they show, once the photo is exposed for this `white`."""
    example, vst = restore.network_example(merged, preset=preset), merged.vst
    roots_from_opponent = np.linalg.inv(vst.opponent).astype(np.float32)
    shown_from_balanced = (merged.template.source.srgb_from_balanced / white).astype(np.float32)

    def shown(image: np.ndarray) -> np.ndarray:
        roots = np.tensordot(roots_from_opponent, image.astype(np.float32), 1)
        return srgb.encode(np.tensordot(shown_from_balanced, roots * abs(roots) - np.float32(vst.offset), 1))

    if not np.mean((_by_phase(goal - example.guide) / example.sigma[..., None]) ** 2) < _MOST_ERROR**2:
        return None
    change = _along_tangent(shown, example.guide, goal) if is_noisy else shown(goal) - shown(example.guide)
    noise_shown = shown(merged.image).clip(0, 1) - shown(example.guide).clip(0, 1)
    unit = np.sqrt(np.mean(change**2) + _LEAST_ERROR**2 * np.mean(noise_shown**2))
    roots = _by_phase(np.tensordot(roots_from_opponent, example.guide, 1))
    planes = example.inputs, roots, _by_phase(change / unit), example.sigma
    return np.array((*planes, roots_from_opponent, shown_from_balanced, vst.offset, unit), RECORD)


def _along_tangent(curve: Callable[[np.ndarray], np.ndarray], start: np.ndarray, end: np.ndarray) -> np.ndarray:
    """Return the change from `start` to `end` to first order, which leaves the noise of `end` without a bias."""
    return (curve(start + _STEP * (end - start)) - curve(start)) / _STEP


def _by_phase(planes: np.ndarray) -> np.ndarray:
    """Return (3, h, w) as (h / 2, w / 2, 12), in the order of the network's output."""
    _, height, width = planes.shape
    return planes.reshape(3, height // 2, 2, width // 2, 2).transpose(1, 3, 0, 2, 4).reshape(height // 2, -1, 12)
