"""Speed and memory of the method library: python -m benchmarks.filter_speed [--memory]

Times are CPU seconds on one thread, the best of three, so that every contender has the same machine.
The pictures come from the packages that `benchmarks.papers` names.
"""

from __future__ import annotations

import argparse
import multiprocessing
import resource
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from typing import Any

import cv2
import numpy as np

from benchmarks.papers.common import colour, grey, noisy, psnr, spectral
from burst import filters, regression
from burst._shared.parallel import use_threads
from burst.filters._registry import METHODS

_PSF = np.ones((5, 5))
_LARGE: dict[str, Callable[[np.ndarray], Any]] = {
    **{name: partial(lambda method, image: method(image, 0.04), method) for name, method in METHODS.items()},
    "stochastic bilateral": partial(filters.stochastic_bilateral, sigma_color=0.2, sigma_spatial=10, channel_axis=-1),
    "classic regression": partial(regression.classic_regression, channel_axis=-1),
    "bilateral regression": partial(regression.bilateral_regression, channel_axis=-1),
    "upscale": partial(regression.upscale_image, channel_axis=-1),
    "BTV": partial(regression.deblur_btv, psf=_PSF, channel_axis=-1),
    # Further iterations reuse the same arrays.
    "AKTV": partial(regression.deblur_aktv, psf=_PSF, iterations=8, channel_axis=-1),
}


def timed(function: Callable[..., Any], *args: Any, repeats: int = 3, **options: Any) -> tuple[Any, float]:
    seconds = []
    for _ in range(repeats):
        start = time.process_time()
        result = function(*args, **options)
        seconds.append(time.process_time() - start)
    return result, min(seconds)


def show(*cells: object) -> None:
    print("|", " | ".join(map(str, cells)), "|", flush=True)


def race(case: str, ours: float, rival: str, theirs: float, quality: str) -> None:
    show(case, f"{ours:.3f} s", f"{rival}, {theirs:.2f} s", f"{theirs / ours:.1f}×", quality)


def side_by_side() -> None:
    from skimage.restoration import denoise_nl_means

    print("| Case | Ours | Against | Speed-up | Quality |\n|---|---|---|---|---|")
    parrots = colour("kodim23")
    for name, image, levels, spatial in (
        *(("parrots", parrots, 51, spatial) for spatial in (5, 10, 20)),
        ("31 bands", spectral(), 130, 10),
        ("31 bands, each stretched", spectral(stretched=True), 130, 10),
    ):
        options: dict[str, Any] = {"sigma_color": levels / 255, "sigma_spatial": spatial, "channel_axis": -1}
        exact, exact_s = timed(filters.bilateral, image, repeats=2, **options)
        run, ours = timed(filters.stochastic_bilateral, image, rng=0, **options)
        case = f"Stochastic bilateral, {name}, window {6 * spatial + 1}"
        quality = f"{psnr(run.image, exact):.1f} dB from exact, {run.draws:.0f} draws"
        if name == "parrots":
            codes = np.rint(255 * image).astype(np.uint8)
            theirs = timed(cv2.bilateralFilter, codes, 6 * spatial + 1, levels, spatial)[1]
            race(case, ours, "`cv2.bilateralFilter`, 8-bit", theirs, quality)
        if spatial == 10:
            race(case, ours, "our exact filter", exact_s, quality)
    for name, clean, axis in (("parrots", parrots, -1), ("grey astronaut", grey("astronaut"), None)):
        image = noisy(clean, 25)
        options = {"patch_size": 5, "patch_distance": 10, "sigma": 25 / 255, "h": 17.5 / 255, "channel_axis": axis}
        (got, ours), (other, theirs) = (timed(nlm, image, **options) for nlm in (filters.nl_means, denoise_nl_means))
        quality = f"{psnr(got, clean):.2f} dB against {psnr(other, clean):.2f}"
        race(f"NLM, {name}, 5×5 in 21×21, h 0.7 σ", ours, "scikit-image fast mode", theirs, quality)
    seconds = timed(regression.steering_regression, noisy(grey("astronaut"), 25), iterations=7, h=2.5)[1]
    show("Steering regression, 512×512, per iteration", f"{seconds / 7:.3f} s", "", "", "")


def _at_full_size(name: str) -> tuple[float, float]:
    image = noisy(np.pad(colour("kodim23"), ((0, 3000 - 512), (0, 4000 - 768), (0, 0)), "symmetric"), 10)
    with use_threads(2):
        _LARGE[name](image[:64, :64])
        seconds = timed(_LARGE[name], image, repeats=1)[1]
    return seconds, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument(
        "--memory", nargs="*", choices=_LARGE, help="run these filters, or all, on 12 MP and two threads"
    )
    if (names := parser.parse_args().memory) is None:
        with use_threads(1):
            return side_by_side()
    print("| Filter, 12 MP RGB | CPU time | Peak memory |\n|---|---|---|")
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn"), max_tasks_per_child=1) as pool:
        for name, (seconds, gigabytes) in zip(names or _LARGE, pool.map(_at_full_size, names or _LARGE), strict=True):
            show(name, f"{seconds:.0f} s", f"{gigabytes:.2f} GB")


if __name__ == "__main__":
    main()
