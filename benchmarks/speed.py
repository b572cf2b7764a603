"""Time and peak memory of whole runs, on simulated night bursts. Needs scikit-image, Linux and an idle machine.

python benchmarks/speed.py [presets] [rivals] [growth] [kinds] [start] [--work FOLDER]
"""

from __future__ import annotations

import argparse
import itertools
import json
import os
import shutil
import sys
import tempfile
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
from _cost import DEVELOP, cost

HERE = Path(__file__).resolve().parent
BURST = (sys.executable, "-m", "burst")
PRESETS = ("fast", "balanced", "best")
SIZES = {3: (2000, 1500), 12: (4000, 3000), 50: (8160, 6120)}
KINDS = {
    "daylight": {"noise": 0.005},
    "tripod": {"scene": "tripod", "shake_rad_s": 0.0},
    "moving subject": {"scene": "moving"},
    "JPEG": {"format": "jpeg", "noise": 0.02},
}
FLOOR = """
import sys, cv2, capture_format
frames = [frame.read().data for frame in capture_format.load(sys.argv[1]).frames]
mean = cv2.convertScaleAbs(sum(frames), alpha=1 / 16 / len(frames))
cv2.imwrite(sys.argv[2], cv2.merge([mean] * 3))
"""
TO_TIFF = """
import sys, cv2, rawpy
for name in sys.argv[2:]:
    cv2.imwrite(f"{sys.argv[1]}/{name[-7:-4]}.tif", rawpy.imread(name).postprocess()[..., ::-1])
"""


def _render(folder: Path, size: tuple[int, int], kind: str) -> None:
    from skimage import data

    from burst.simulate import simulate

    photo = np.tile(data.coffee(), (size[1] // 700, size[0] // 1050, 1))
    options = {"noise": 0.04, "brightness": 0.5, "exposure_ms": 2.0, "shake_rad_s": 0.025} | KINDS.get(kind, {})
    simulate(photo, size=size, **options).save(folder, arrays=False)


def capture(work: Path, megapixels: int, frames: int = 8, kind: str = "") -> Path:
    """More than eight frames are those eight again, without logs."""
    folder = work / f"{megapixels}mp-{frames}{kind}"
    if not folder.exists() and frames == 8:
        with ProcessPoolExecutor(1) as pool:
            pool.submit(_render, folder, SIZES[megapixels], kind).result()
    elif not folder.exists():
        sources = sorted(capture(work, megapixels).glob("*.dng"))
        folder.mkdir()
        for index in range(frames):
            os.link(sources[index % 8], folder / f"frame_{index:03}.dng")
    return folder


class Bench:
    def __init__(self, work: Path, repeats: int) -> None:
        work.mkdir(parents=True, exist_ok=True)
        self.work, self.repeats, self.out, self.usual = work, repeats, work / "out.jpg", capture(work, 12)
        cost(*BURST, "process", HERE.parent / "sample_bursts/coffee", "-o", self.out, "--preset", "best")  # compiles
        develop = sys.executable, "-c", DEVELOP, self.usual / "frame_000.dng", self.out
        self.unit_s = min(cost(*develop)[0] for _ in range(3))
        print(f"One LibRaw develop: {self.unit_s:.2f} s\n\n| Run | Seconds | Develops | GB |\n|---|---|---|---|")

    def row(self, name: str, *command: object, repeats: int = 1) -> None:
        seconds, _, gb = min((cost(*command) for _ in range(repeats)), key=lambda run: run[0])
        print(f"| {name} | {seconds:.2f} | {seconds / self.unit_s:.1f} | {gb:.2f} |", flush=True)

    def process(self, name: str, folder: Path, *options: object, repeats: int = 1) -> None:
        self.row(name, *BURST, "process", folder, "-o", self.out, *options, repeats=repeats)

    def preset(self, name: str, preset: str, *options: object) -> None:
        self.process(name, self.usual, "--preset", preset, *options, repeats=1 if preset == "best" else self.repeats)

    def presets(self) -> None:
        for preset in PRESETS:
            self.preset(preset, preset, "--json", self.work / "run.json")
            print(f"| stages: {json.loads((self.work / 'run.json').read_text())['stage_seconds']} |")
        self.row("Floor: read, add, write a JPEG", sys.executable, "-c", FLOOR, self.usual, self.out)

    def rivals(self) -> None:
        self.row("OpenCV ECC + mean + non-local means", sys.executable, HERE / "_opencv.py", self.usual, self.out)
        if not shutil.which("align_image_stack"):
            print("| Hugin is not installed |")
            return
        with tempfile.TemporaryDirectory() as tiffs:
            self.row("LibRaw, eight frames", sys.executable, "-c", TO_TIFF, tiffs, *sorted(self.usual.glob("*.dng")))
            frames = sorted(Path(tiffs).glob("*.tif"))
            self.row("then Hugin's align_image_stack", "align_image_stack", "-a", f"{tiffs}/aligned", *frames)

    def growth(self) -> None:
        for preset in PRESETS:
            self.preset(f"{preset}, one thread", preset, "--threads", 1)
        for megapixels, frames in ((3, 8), (50, 8), (12, 24), (12, 80)):
            self.process(f"{frames} × {megapixels} MP", capture(self.work, megapixels, frames))

    def kinds(self) -> None:
        for kind, preset in itertools.product(KINDS, ("fast", "balanced")):
            self.process(f"{kind}, {preset}", capture(self.work, 12, kind=kind), "--preset", preset)

    def start(self) -> None:
        sample = HERE.parent / "sample_bursts/coffee"
        self.row("--help", *BURST, "--help", repeats=self.repeats)
        self.process("A sample burst", sample, repeats=self.repeats)
        with tempfile.TemporaryDirectory() as cache:
            self.row(
                "The same, first run", "env", f"NUMBA_CACHE_DIR={cache}", *BURST, "process", sample, "-o", self.out
            )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("parts", nargs="*", default=["presets", "rivals", "growth", "kinds", "start"])
    parser.add_argument("--work", type=Path, help="a folder that keeps the bursts between runs")
    parser.add_argument("--repeats", type=int, default=3)
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        bench = Bench(arguments.work or Path(scratch), arguments.repeats)
        for part in arguments.parts:
            getattr(bench, part)()
