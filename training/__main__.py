"""From a folder of photos to the denoiser's ONNX files. Run it again to go on where it stopped.

python -m training PHOTOS WORK -o burst/restore/models
"""

from __future__ import annotations

import argparse
from pathlib import Path

import torch

from burst._shared.parallel import use_threads
from training import batches
from training.examples import photo_index, write_example
from training.export import export
from training.fit import fit

_HELD_OUT = 12  # every so many photos, one is kept out of the fit


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("photos", type=Path)
    parser.add_argument("work", type=Path, help="keeps the examples and the checkpoint")
    parser.add_argument("-o", "--output", type=Path, required=True, help="a folder")
    parser.add_argument("--examples", type=int, default=1300)
    parser.add_argument("--second-takes", type=int, default=300, help="how many of them also get a noisy target")
    parser.add_argument("--target", choices=["clean", "noisy"], default="clean", help="noisy is Noise2Noise")
    parser.add_argument("--steps", type=int, default=54_000)
    parser.add_argument("--start", type=Path, help="a float32.onnx to train further")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--threads", type=int, default=1)
    options = parser.parse_args()

    photos = sorted(path for path in options.photos.iterdir() if path.suffix.lower() in (".jpg", ".jpeg", ".png"))
    (options.work / "examples").mkdir(parents=True, exist_ok=True)
    train, held_out = [], []
    with use_threads(options.threads):
        for index in range(options.examples):
            if not (path := options.work / "examples" / f"{index:05}.npz").exists():
                write_example(photos, index, options.seed, path, with_second_take=index < options.second_takes)
            is_held_out = photo_index(index, len(photos)) % _HELD_OUT == 1
            if example := batches.load(path, "clean" if is_held_out else options.target):
                (held_out if is_held_out else train).append(example)
    torch.set_num_threads(options.threads)
    checkpoint = options.work / f"{options.target}-{options.examples}-{options.steps}.pt"
    model = fit(train, held_out, checkpoint, steps=options.steps, seed=options.seed, start=options.start)
    export(model, train, options.output)


main()
