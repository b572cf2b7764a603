"""The network beside the classical estimator, on simulated bursts of photos that it was not trained on.

python benchmarks/network.py [--crops FILE.png]
"""

from __future__ import annotations

import argparse
from pathlib import Path

import cv2
import numpy as np
from skimage import data

import burst
from burst._shared.srgb import decode, encode
from burst.simulate import simulate

BURSTS = {
    "Daylight, 8 raw": {"noise": 0.005},
    "Night, 1 raw": {"noise": 0.04, "frames": 1},
    "Night, 8 raw": {"noise": 0.04},
    "Night, 8 raw, tripod": {"noise": 0.04, "scene": "tripod"},
    "Very dark, 16 raw": {"noise": 0.1, "frames": 16},
    "Night, 8 phone JPEGs": {"scene": "phone", "noise": 0.05},
    "Night, 8 frames of H.264": {"scene": "phone", "noise": 0.05, "format": "h264"},
}
METHODS = {"`none`": {"denoise": "none"}, "`mmse`": {"denoise": "mmse"}, "`network`": {}, "`best`": {"preset": "best"}}
_CROPPED = (("Night, 8 raw", 1), ("Very dark, 16 raw", 0), ("Night, 8 phone JPEGs", 2))


def pictures(photo: np.ndarray, seed: int, options: dict) -> np.ndarray:
    """Return each method's result and then the truth, as sRGB values."""
    shot = simulate(photo, size=(448, 296), exposure_ms=5.0, seed=seed, **options)
    truth = decode(shot.truth.rendering(0)) if shot.truth.settings.phone_processing else shot.truth.image()
    results = [burst.process(shot.capture, reference=0, linear=True, **each).image for each in METHODS.values()]
    return encode(np.clip([*results, truth], 0, 1))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--crops", type=Path)
    crops_path, photos = parser.parse_args().crops, [data.chelsea(), data.astronaut(), data.coffee(), data.rocket()]
    print(f"| Burst | {' | '.join(METHODS)} | Least gain over `mmse` |\n" + "|---" * 6 + "|")
    strips = []
    for row, (name, options) in enumerate(BURSTS.items()):
        sets = np.array([pictures(photo, 300 + 10 * row + index, options) for index, photo in enumerate(photos)])
        scores = -10 * np.log10(np.square(sets[:, :-1] - sets[:, -1:])[:, :, 24:-24, 24:-24].mean((2, 3, 4)))
        cells = " | ".join(f"{each:.2f}" for each in scores.mean(0))
        print(f"| {name} | {cells} | {(scores[:, 2] - scores[:, 1]).min():+.2f} |", flush=True)
        for index in (index for cropped, index in _CROPPED if cropped == name):
            cut = sets[index, :, 40:220, 130:310, ::-1]
            strips.append(np.hstack(np.pad(cut, ((0, 0), (0, 2), (0, 2), (0, 0)), constant_values=1)))
    if crops_path:
        cv2.imwrite(str(crops_path), cv2.convertScaleAbs(np.vstack(strips), alpha=255))


if __name__ == "__main__":
    main()
