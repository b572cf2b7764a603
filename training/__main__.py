"""From a folder of photos to the denoiser's ONNX files. Run it again to go on where it stopped.

python -m training PHOTOS WORK -o burst/restore/models
"""

from __future__ import annotations

import argparse
from collections.abc import Iterator
from concurrent.futures import Executor, ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

import torch

from burst._shared.parallel import thread_count
from training.batches import Examples
from training.examples import write_example
from training.export import export, load_weights
from training.fit import RATE, fit
from training.model import SHAPES, UNet

_HELD_OUT = 20  # every so many photos, one is kept out of the fit


def _options() -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("photos", type=Path)
    parser.add_argument("work", type=Path, help="keeps the examples, 4.4 MB each, and the checkpoint")
    parser.add_argument("-o", "--output", type=Path, required=True, help="a folder")
    parser.add_argument("--networks", nargs="+", choices=list(SHAPES), default=list(SHAPES))
    parser.add_argument("--examples", type=int, default=7800)
    parser.add_argument("--held-out", type=int, default=60, help="further examples, of other photos, to report on")
    parser.add_argument("--target", choices=["clean", "noisy"], default="clean", help="noisy is Noise2Noise")
    parser.add_argument("--steps", type=int, default=123_000)
    parser.add_argument("--patches", type=int, default=48, help="in each step")
    parser.add_argument("--rate", type=float, default=RATE)
    parser.add_argument("--start", type=Path, help="a folder of networks to train further")
    parser.add_argument("--seed", type=int, default=0)
    return parser.parse_args()


def _written(
    pool: Executor, photos: list[Path], count: int, seed: tuple[int, int], target: str, folder: Path
) -> Iterator[Path]:
    """Start making the examples that are missing, and return all their paths in order, each once it is there."""
    folder.mkdir(parents=True, exist_ok=True)
    paths = [folder / f"{index:05}.npy" for index in range(count)]
    pending = {
        path: pool.submit(write_example, photos[index % len(photos)], (*seed, index), target, path)
        for index, path in enumerate(paths)
        if not path.exists()
    }

    def finished(path: Path) -> Path:
        if path in pending:
            pending[path].result()
        return path

    return map(finished, paths)


def main() -> None:
    options, device = _options(), torch.device("cuda" if torch.cuda.is_available() else "cpu")
    photos = sorted(path for path in options.photos.iterdir() if path.suffix.lower() in (".jpg", ".jpeg", ".png"))
    unseen, work, seed = photos[1::_HELD_OUT], options.work, options.seed
    seen = [path for path in photos if path not in unseen]
    torch.manual_seed(seed)
    models = {name: UNet(SHAPES[name]) for name in options.networks}
    for name, model in models.items() if options.start else ():
        load_weights(model, options.start / f"{name}.onnx")
    pool = ProcessPoolExecutor(max(thread_count() - 1, 1), get_context("spawn"))
    try:
        checks = _written(pool, unseen, options.held_out, (seed, 1), "clean", work / "held-out")
        lessons = _written(pool, seen, options.examples, (seed, 0), options.target, work / options.target)
        train, held_out = Examples(lessons, options.examples, device), Examples(checks, options.held_out, device)
        checkpoint = work / f"{'-'.join([options.target, *models])}.pt"
        schedule = {name: getattr(options, name) for name in ("steps", "patches", "rate", "seed")}
        fit(models, train, held_out, checkpoint, device, **schedule)
    finally:
        pool.shutdown(cancel_futures=True)
    options.output.mkdir(parents=True, exist_ok=True)
    for name, model in models.items():
        export(model, options.output / f"{name}.onnx")


main()
