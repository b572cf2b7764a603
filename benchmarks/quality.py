"""PSNR of each preset beside one frame and OpenCV, on simulated bursts. Needs scikit-image.

python benchmarks/quality.py [PHOTO...] [--crops FILE.png]

Exits with status 1 if the default preset is ever below OpenCV's aligned mean or below one frame.
"""

from __future__ import annotations

import argparse
import sys
from pathlib import Path

import cv2
import numpy as np
from _opencv import aligned_mean, developed, non_local_means
from skimage import data

import burst
from burst._shared.srgb import decode, encode
from burst.simulate import simulate

BURSTS = {
    "Daylight, 8 raw": {"noise": 0.005},
    "Night, 8 raw": {"noise": 0.04},
    "Very dark, 16 raw": {"noise": 0.1, "frames": 16},
    "Night, 8 JPEG": {"noise": 0.03, "format": "jpeg"},
    "Moving subject, 8 raw": {"noise": 0.03, "scene": "moving"},
}
METHODS = ("One frame", "ECC + mean", "+ non-local means", "fast", "balanced", "best")


def trial(photo: np.ndarray | Path, seed: int, options: dict) -> tuple[list[float], list[np.ndarray], float]:
    """Return each method's PSNR and picture, and the error of the default's own estimate."""
    simulation = simulate(photo, size=(448, 296), exposure_ms=5.0, seed=seed, **options)
    capture, truth = simulation.capture, encode(simulation.truth.image().clip(0, 1))

    def psnr(linear: np.ndarray) -> float:
        return float(-10 * np.log10(np.mean((encode(linear.clip(0, 1)) - truth)[24:-24, 24:-24] ** 2)))

    mean = aligned_mean(capture)
    # The truth picks the rival's best strength.
    filtered = max((decode(non_local_means(mean, h)[..., ::-1] / 255) for h in (1, 2, 3, 5, 8, 12)), key=psnr)
    ours = [burst.process(capture, reference=0, linear=True, preset=preset) for preset in METHODS[3:]]
    images = [developed(capture.frames[0]), mean, filtered, *(result.image for result in ours)]
    estimate_db = ours[1].summary["estimated_psnr_db"] or np.nan
    return [psnr(image) for image in images], images, estimate_db - psnr(ours[1].image)


def crops(images: list[np.ndarray]) -> np.ndarray:
    cut = [cv2.convertScaleAbs(encode(image[60:220, 150:310, ::-1].clip(0, 1)), alpha=255) for image in images]
    return np.hstack([np.pad(each, ((0, 2), (0, 2), (0, 0)), constant_values=255) for each in cut])


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("photos", nargs="*", type=Path)
    parser.add_argument("--crops", type=Path)
    arguments = parser.parse_args()
    photos = arguments.photos or [data.chelsea(), data.astronaut(), data.coffee(), data.rocket()]
    print(f"| Burst | {' | '.join(METHODS)} | Least lead over the mean | Estimate's error |\n" + "|---" * 9 + "|")
    held, strips = True, []
    for row, (name, options) in enumerate(BURSTS.items()):
        trials = [trial(photo, 100 + 20 * row + index, options) for index, photo in enumerate(photos)]
        scores, errors = np.array([each[0] for each in trials]), [each[2] for each in trials]
        lead = (scores[:, 4] - scores[:, :2].max(1)).min()
        cells = [f"{score:.1f}" for score in (*scores.mean(0), lead)]
        cells.append(f"{np.nanmin(errors):+.1f} to {np.nanmax(errors):+.1f}")
        print(f"| {name} | {' | '.join(cells)} |", flush=True)
        held &= lead > 0
        strips.append(crops(trials[row % len(trials)][1]))
    if arguments.crops:
        cv2.imwrite(str(arguments.crops), np.vstack([strips[1], strips[4]]))
    return not held


if __name__ == "__main__":
    sys.exit(main())
