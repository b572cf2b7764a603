"""Is the photo ever worse than its reference frame? Draws scene, exposure, sensor and motion at random.

python -m benchmarks.soak [--bursts 500] [--first-seed 0] [--shaken]

It also holds `sigma_px` and `estimated_psnr_db` against the truth. The tests run a few of the same trials.
"""

from __future__ import annotations

import argparse
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from skimage import data

import burst
from burst import finish, motion, sensor
from burst._shared import srgb
from burst.simulate import Truth, simulate
from capture_format import Burst

MARGIN_DB = 0.1
_PHOTOS = ("astronaut", "chelsea", "coffee", "rocket", "gravel", "immunohistochemistry", "hubble_deep_field")
_PATTERNS = ("blown-sky", "white-backdrop", "moon", "stars", "city-lights", "page", "blinds", "brick", "wires", "mesh")


@dataclass(frozen=True)
class Trial:
    options: dict[str, Any]
    is_finite: bool
    lead_db: float
    """Over the reference frame, as it is or plainly demosaiced."""
    estimate_error_db: float
    sigma_ratio: float
    """The flows' RMS error over `sigma_px`; NaN where the scene has more than one motion."""


def random_options(rng: np.random.Generator) -> dict[str, Any]:
    frames, kind = int(rng.choice([1, 2, 3, 5, 8, 8, 12])), str(rng.choice(["raw", "raw", "raw", "jpeg", "phone"]))
    options: dict[str, Any] = {
        "seed": int(rng.integers(2**31)),
        "size": (256, 192),
        "frames": frames,
        "format": "raw" if kind == "raw" else "jpeg",
        "noise": round(float(np.exp(rng.uniform(np.log(0.004), np.log(0.07)))), 4),
        "exposure_ms": round(rng.uniform(1, 8), 1),
        "shake_rad_s": float(rng.choice([0, 0.03, 0.05, 0.1])),
        "pattern": str(rng.choice(_PATTERNS)) if rng.uniform() < 0.5 else None,
    }
    faults: list[dict[str, Any]] = [
        {"subject_px_per_frame": (6.0, 2.0)},
        {"near_distance_m": 0.4},
        {"fence_distance_m": 0.4},
        {"ripples": 0.3},
        {"defocus_px": (0.0, 1.0, 0.0, 2.0)},
        {"flicker": 0.25},
        {"hot_pixels": 5e-4 * (kind != "phone")},  # a phone's truth keeps its spots, so removing them would score worse
        {"k1": 1.5},
        {"stabilisation": 0.8},
        {"brackets_ev": (0.0, -2.0), "lights": 4},
        {"repeats": (frames - 1,) if frames > 1 else ()},
    ]
    if kind == "raw":
        faults += [{"black_level": 0}, {"saturation": 0.85}, {"row_noise": 0.004}, {"column_banding": 0.006}]
    for at in rng.choice(len(faults), rng.integers(3), replace=False):
        options |= faults[at]
    if (share := rng.uniform()) < 0.2:
        options["brightness"] = round(rng.uniform(1.0, 1.8), 2)
    elif share < 0.35:
        options["brightness"] = brightness = round(rng.uniform(0.02, 0.2), 2)
        options["noise"] = round(options["noise"] * brightness**0.5, 4)
    return options | ({"phone_processing": True, "tone_contrast": 0.3, "jpeg_quality": 90} if kind == "phone" else {})


def shaken_options(rng: np.random.Generator) -> dict[str, Any]:
    """Draw a burst as `random_options` does, but with exposures that blur, and so with no bracket."""
    options = {name: value for name, value in random_options(rng).items() if name != "brackets_ev"}
    exposure_ms, shake_rad_s = round(rng.uniform(15, 33), 1), float(rng.choice([0.15, 0.3, 0.5]))
    return options | {"size": (384, 288), "exposure_ms": exposure_ms, "shake_rad_s": shake_rad_s}


def trial(seed: int, *, shaken: bool = False) -> Trial:
    rng = np.random.default_rng(seed)
    photo, options = str(rng.choice(_PHOTOS)), (shaken_options if shaken else random_options)(rng)
    simulation = simulate(getattr(data, photo)(), **options)
    capture = simulation.capture if rng.integers(2) else replace(simulation.capture, gyro=None, accel=None)
    result = burst.process(capture, linear=True)
    truth, summary = simulation.truth, result.summary
    at = summary["reference"]
    while at in truth.settings.repeats:  # a copy shows the frame before it
        at -= 1
    clean = srgb.decode(truth.rendering(at)) if truth.settings.phone_processing else truth.image(at)
    # Where the sensor is seen to clip early, that level becomes white.
    clean = clean / (1 if result.merged.source.white in (255, 4095) else truth.settings.saturation)

    def psnr_db(image: np.ndarray) -> float:
        return float(-10 * np.log10(np.mean((srgb.encode(image.clip(0, 1)) - srgb.encode(clean.clip(0, 1))) ** 2)))

    got_db, frame = psnr_db(result.image), finish.render(result.reference_alone(), result.look)
    error_db = (summary["estimated_psnr_db"] or np.nan) - got_db
    finite = bool(np.isfinite(result.image).all())
    return Trial({"photo": photo} | options, finite, got_db - psnr_db(frame), error_db, _sigma_ratio(capture, truth))


def _sigma_ratio(capture: Burst, truth: Truth) -> float:
    if len(capture.frames) == 1 or truth.settings.ripples or truth.settings.repeats or truth.foreground().any():
        return np.nan
    aligned, points = motion.register(sensor.decode(capture)), np.moveaxis(np.mgrid[4:256:8, 4:192:8], 0, -1)
    moves = truth.track(points, aligned.reference) - points
    ratios = [
        np.square(aligned.flow(at)[points[..., 1], points[..., 0]] - moves[at]).sum(-1).mean() / sigma_px**2
        for at, sigma_px in zip(aligned.indices, aligned.sigma_px, strict=True)
        if at != aligned.reference
    ]
    return float(np.sqrt(np.mean(ratios))) if ratios else np.nan


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--bursts", type=int, default=500)
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument("--shaken", action="store_true", help="draw long exposures, which blur the frames")
    parser.add_argument("--all", action="store_true", help="print every trial")
    arguments, trials = parser.parse_args(), []
    for seed in range(arguments.first_seed, arguments.first_seed + arguments.bursts):
        trials.append(each := trial(seed, shaken=arguments.shaken))
        if arguments.all or not (each.is_finite and each.lead_db >= -MARGIN_DB):
            print(seed, each, flush=True)
    leads, estimates, ratios = np.array([(t.lead_db, t.estimate_error_db, t.sigma_ratio) for t in trials]).T
    print(f"{len(trials)} bursts; not finite: {sum(not each.is_finite for each in trials)}")
    print(f"Worse than the reference frame by over {MARGIN_DB} dB: {np.sum(leads < -MARGIN_DB)}")
    print("Lead in dB, least, 5th percentile and median:", np.quantile(leads, [0, 0.05, 0.5]).round(2))
    print(f"Estimates: {np.isfinite(estimates).sum()}, of which {np.sum(abs(estimates) > 3)} are off by over 3 dB")
    print("Their error in dB, 10th, 50th and 90th percentile:", np.nanquantile(estimates, [0.1, 0.5, 0.9]).round(2))
    print("Flow error over sigma_px, the same percentiles:", np.nanquantile(ratios, [0.1, 0.5, 0.9]).round(2))


if __name__ == "__main__":
    main()
