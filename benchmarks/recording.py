"""PSNR on a real recording from a fixed camera, against frames that the merge has not seen.

python benchmarks/recording.py FIRST_MEAN SECOND_MEAN FRAME...

FIRST_MEAN and SECOND_MEAN are the means of two more sets of frames of the same scene. Their noise is independent, so
the mean of (photo − first) × (photo − second) is the photo's squared error. A cubic per channel is fitted first,
since those means are of codes and the merge is of light.
"""

from __future__ import annotations

import argparse
from pathlib import Path

import cv2
import numpy as np

import burst
import capture_format


def read(path: Path) -> np.ndarray:
    codes = cv2.imread(str(path), cv2.IMREAD_ANYDEPTH | cv2.IMREAD_COLOR)[..., ::-1]
    return codes / np.iinfo(codes.dtype).max


def psnr_db(photo: np.ndarray, first: np.ndarray, second: np.ndarray) -> float:
    ours, theirs = (cv2.blur(each.astype(float), (7, 7)).reshape(-1, 3).T for each in (photo, (first + second) / 2))
    curves = [np.polynomial.Polynomial.fit(x, y - x, 3) for x, y in zip(ours, theirs, strict=True)]
    toned = photo + np.dstack([curve(photo[..., channel]) for channel, curve in enumerate(curves)])
    return float(-10 * np.log10(np.mean(((toned - first) * (toned - second))[16:-16, 16:-16])))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("means", nargs=2, type=Path)
    parser.add_argument("frames", nargs="+", type=Path)
    arguments = parser.parse_args()
    unseen, frames = [read(path) for path in arguments.means], [read(path) for path in arguments.frames]
    print(f"One frame: {psnr_db(frames[0], *unseen):.2f} dB")
    print(f"Mean of {len(frames)}: {psnr_db(np.mean(frames, 0), *unseen):.2f} dB")
    capture = capture_format.load(arguments.frames)
    for preset in ("fast", "balanced", "best"):
        result = burst.process(capture, reference=0, preset=preset)
        print(f"{preset}: {psnr_db(result.image, *unseen):.2f} dB; estimated {result.summary['estimated_psnr_db']}")


if __name__ == "__main__":
    main()
