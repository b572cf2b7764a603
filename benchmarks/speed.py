"""Time and peak memory of whole runs, on simulated night bursts. Needs scikit-image, Linux and an idle machine.

python benchmarks/speed.py [presets] [rivals] [threads] [growth] [kinds] [start] [--work FOLDER]
"""

from __future__ import annotations

import argparse
import io
import json
import shutil
import sys
import tempfile
from collections.abc import Callable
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


def _render(folder: Path, size: tuple[int, int], frames: int, kind: str) -> None:
    from skimage import data

    from burst.simulate import simulate

    photo = np.tile(data.coffee(), (size[1] // 700, size[0] // 1050, 1))
    options = {"noise": 0.04, "brightness": 0.5, "exposure_ms": 2.0, "shake_rad_s": 0.025} | KINDS.get(kind, {})
    simulate(photo, size=size, frames=frames, **options).save(folder, arrays=False)


def _render_motion_photo(path: Path, still: Path) -> None:
    """Write a still, followed by three seconds of a 1440×1080 clip that drifts over the same scene."""
    import av
    import cv2

    scene, rng = (
        cv2.resize(cv2.imread(str(still)), (1600, 1200), interpolation=cv2.INTER_AREA),
        np.random.default_rng(0),
    )
    with av.open(clip := io.BytesIO(), "w", "mp4") as container:
        stream = container.add_stream("mpeg4", rate=30, bit_rate=20_000_000, width=1440, height=1080)
        for index in range(90):
            view = scene[40 + index // 3 :][:1080, 40 + index :][:, :1440] + rng.normal(0, 3, (1080, 1440, 1))
            container.mux(stream.encode(av.VideoFrame.from_ndarray(view.clip(0, 255).astype(np.uint8), "bgr24")))
        container.mux(stream.encode())
    path.write_bytes(still.read_bytes() + clip.getvalue())


def _made(path: Path, render: Callable[..., None], *arguments: object) -> Path:
    if not path.exists():
        with ProcessPoolExecutor(1) as pool:  # a child inherits its parent's peak memory
            pool.submit(render, path, *arguments).result()
    return path


def capture(work: Path, megapixels: int, frames: int = 8, kind: str = "") -> Path:
    return _made(work / f"{megapixels}mp-{frames}{kind}", _render, SIZES[megapixels], frames, kind)


class Bench:
    def __init__(self, work: Path, repeats: int) -> None:
        work.mkdir(parents=True, exist_ok=True)
        self.work, self.repeats, self.out, self.usual = work, repeats, work / "out.jpg", capture(work, 12)
        develop = sys.executable, "-c", DEVELOP, self.usual / "frame_000.dng", self.out
        self.unit_s = np.median([cost(*develop)[0] for _ in range(5)])
        print(
            f"One LibRaw develop: {self.unit_s:.2f} s\n\n| Run | Seconds | Range | Develops | GB |\n" + "|---" * 5 + "|"
        )

    def row(self, name: str, *command: object, repeats: int | None = None) -> float:
        """Print the median time of a command, with its range and the highest peak of memory; return that median."""
        seconds, _, gb = np.array([cost(*command) for _ in range(repeats or self.repeats)]).T
        median, spread = np.median(seconds), f"{seconds.min():.1f}–{seconds.max():.1f}" if len(gb) > 1 else "one run"
        print(f"| {name} | {median:.2f} | {spread} | {median / self.unit_s:.1f} | {gb.max():.2f} |", flush=True)
        return float(median)

    def process(self, name: str, source: Path, *options: object) -> float:
        command = *BURST, "process", source, "-o", self.out, *options
        cost(*command)  # compiles what this kind of burst needs
        return self.row(name, *command)

    def preset(self, name: str, preset: str, *options: object) -> float:
        return self.process(name, self.usual, "--preset", preset, *options)

    def presets(self) -> None:
        for preset in PRESETS:
            self.preset(preset, preset, "--json", self.work / "run.json")
            print(f"| stages: {json.loads((self.work / 'run.json').read_text())['stage_seconds']} |")
        self.row("Floor: read, add, write a JPEG", sys.executable, "-c", FLOOR, self.usual, self.out)

    def rivals(self) -> None:
        self.row(
            "OpenCV ECC + mean + non-local means", sys.executable, HERE / "_opencv.py", self.usual, self.out, repeats=1
        )
        if not shutil.which("align_image_stack"):
            print("| Hugin is not installed |")
            return
        with tempfile.TemporaryDirectory() as tiffs:
            self.row("LibRaw, eight frames", sys.executable, "-c", TO_TIFF, tiffs, *sorted(self.usual.glob("*.dng")))
            frames = sorted(Path(tiffs).glob("*.tif"))
            self.row("then Hugin's align_image_stack", "align_image_stack", "-a", f"{tiffs}/aligned", *frames)

    def threads(self) -> None:
        for preset in PRESETS[:2]:
            one_s, two_s = (self.preset(f"{preset}, --threads {count}", preset, "--threads", count) for count in (1, 2))
            serial = 2 * two_s / one_s - 1  # Amdahl's law
            print(f"| serial share {serial:.0%}; eight cores would take {one_s * (serial + (1 - serial) / 8):.1f} s |")

    def growth(self) -> None:
        for megapixels, frames in ((3, 8), (50, 8), (12, 80)):
            self.process(f"{frames} × {megapixels} MP", capture(self.work, megapixels, frames))

    def kinds(self) -> None:
        for kind in KINDS:
            self.process(kind, capture(self.work, 12, kind=kind))
        still = capture(self.work, 12, kind="JPEG") / "frame_000.jpg"
        self.process("Motion Photo", _made(self.work / "motion.jpg", _render_motion_photo, still))

    def start(self) -> None:
        sample = HERE.parent / "sample_bursts/coffee"
        self.row("--help", *BURST, "--help")
        self.process("A sample burst", sample)
        with tempfile.TemporaryDirectory() as cache:
            command = "env", f"NUMBA_CACHE_DIR={cache}", *BURST, "process", sample, "-o", self.out
            self.row("The same, first run", *command, repeats=1)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("parts", nargs="*", default=["presets", "rivals", "threads", "growth", "kinds", "start"])
    parser.add_argument("--work", type=Path, help="a folder that keeps the bursts between runs")
    parser.add_argument("--repeats", type=int, default=3)
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        bench = Bench(arguments.work or Path(scratch), arguments.repeats)
        for part in arguments.parts:
            getattr(bench, part)()
