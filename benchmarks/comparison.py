"""What `burst compare` costs, and how well held-out frames rank. Needs scikit-image and Linux.

python benchmarks/comparison.py [speed] [ranking]
"""

from __future__ import annotations

import itertools
import sys
import tempfile
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from pathlib import Path

import numpy as np
from _cost import DEVELOP, cost

BURSTS = {
    "night": ("astronaut", {"noise": 0.04, "brightness": 0.5}),
    "day": ("coffee", {"noise": 0.008}),
    "JPEG": ("astronaut", {"format": "jpeg", "noise": 0.03}),
    "moving subject": ("chelsea", {"scene": "moving", "noise": 0.02}),
}
VARIANTS = [
    *({"strength": strength} for strength in (0.4, 0.7, 1.0, 1.5, 2.5, 4.0)),
    *({"preset": preset} for preset in ("fast", "best")),
    *({"denoise": name} for name in ("none", "wssim")),
]


def _render(folder: Path) -> None:
    import cv2
    from skimage import data

    from burst.simulate import simulate

    photo = np.tile(data.coffee(), (4, 4, 1))
    simulate(photo, size=(4000, 3000), frames=1, exposure_ms=2.0).save(folder / "capture", arrays=False)
    scene = cv2.resize(photo[..., ::-1], (4000, 3000), interpolation=cv2.INTER_CUBIC)
    for seed, name in enumerate(("old", "new")):
        noise = np.random.default_rng(seed).integers(0, 4, scene.shape, np.uint8)
        cv2.imwrite(str(folder / f"{name}.jpg"), cv2.add(scene, noise))


def speed() -> None:
    """Two 12 MP JPEGs, the least of five runs."""
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        with ProcessPoolExecutor(1) as pool:
            pool.submit(_render, folder).result()
        commands = {
            "LibRaw develop": ("-c", DEVELOP, folder / "capture/frame_000.dng", folder / "developed.jpg"),
            "burst compare": ("-m", "burst", "compare", folder / "old.jpg", folder / "new.jpg", "--min-ssim", 0),
        }
        for title, command in commands.items():
            wall_s, cpu_s, peak_gb = np.min([cost(sys.executable, *command) for _ in range(5)], 0)
            print(f"{title}: {wall_s:.2f} s, {cpu_s:.2f} CPU s, {peak_gb:.2f} GB")


def ranking() -> None:
    """How often two held-out frames of eight order a pair of variants as the truth does."""
    from skimage import data

    import burst
    from burst._shared.srgb import encode
    from burst.comparison import score_held_out
    from burst.simulate import simulate

    for name, (photo, settings) in BURSTS.items():
        shot = simulate(getattr(data, photo)(), size=(320, 240), exposure_ms=2.0, seed=1, **settings)
        merged, truth = replace(shot.capture, frames=shot.capture.frames[:6]), encode(shot.truth.image(0).clip(0, 1))
        scores = []
        for options in VARIANTS:
            result = burst.process(merged, reference=0, linear=True, deblur="off", **options)
            error = np.square(encode(result.image.clip(0, 1)) - truth)[12:-12, 12:-12].mean()
            scores.append((-10 * np.log10(error), score_held_out(result.merged, shot.capture, 0, [6, 7]).psnr_db))
        gains = np.array([np.subtract(b, a) for a, b in itertools.combinations(sorted(scores), 2)])
        clear = gains[gains[:, 0] > 0.2]
        print(f"{name}: {(clear[:, 1] > 0).sum()} of the {len(clear)} pairs that are over 0.2 dB apart")


if __name__ == "__main__":
    for part in sys.argv[1:] or ("speed", "ranking"):
        {"speed": speed, "ranking": ranking}[part]()
