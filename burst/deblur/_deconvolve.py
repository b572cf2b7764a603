"""The deconvolution stage. Its solver, and with it scipy and numba, is imported only when it runs."""

from __future__ import annotations

from dataclasses import replace

import cv2
import numpy as np
from numpy.typing import ArrayLike

from burst._shared.options import by_preset, check_choice, check_strength
from burst._shared.parallel import use_threads
from burst.deblur._model import BlurEstimate
from burst.merge import effective_frames
from burst.noise import clipping_biases, remove_clipping_bias, with_compression_error
from burst.sensor import LinearImage
from capture_format import CaptureError

_ITERATIONS = by_preset(fast=6, balanced=10, best=25)
_NOISE_LEFT = 0.5  # of a plain mean's; roughly, since it only guides the finishing


@use_threads()
def deconvolve(
    blur: BlurEstimate,
    *,
    kernels: ArrayLike | None = None,
    scale: int = 1,
    strength: float = 1.0,
    preset: str = "balanced",
    out: np.ndarray | None = None,
) -> LinearImage:
    """Solve for the one sharp image that, blurred by each frame's kernels, explains all the frames' samples.

    `kernels` replaces the estimated ones, and then the estimate need not have been accepted. They are convolution
    kernels of odd height and width, in frame pixels: (h, w) for all frames, (frames, h, w) in the order of the
    aligned burst's `indices`, or (frames, rows, columns, h, w) for the middles of a grid of equal cells.
    `strength` scales the regulariser. `out`, float32 (3, H, W) at this `scale`, receives the radiance if it is given.
    """
    from burst.deblur._given import fit_from_kernels
    from burst.deblur._solve import Deconvolution

    check_choice("scale", scale, (1, 2))
    check_strength(strength)
    aligned, fit, iterations = blur.aligned, blur.fit, _ITERATIONS[preset]
    assert aligned and blur.noise
    noise = with_compression_error(blur.noise, aligned.reference_frame.frame.pixels)
    if kernels is not None:
        fit = fit_from_kernels(aligned, noise, kernels)
    elif fit is None or not blur.accepted:
        remedy = "Merge the burst with merge.fuse_split, or give kernels"
        raise CaptureError(aligned.capture.name, f"has no blur to undo: {blur.reason}", remedy)

    # Iterations gain slowly where no other frame fills a kernel's gaps, and are cheap on a small picture.
    factor = 2.8 if len(fit.sources) < 3 else 2.2 if aligned.capture.width * aligned.capture.height < 3e6 else 1
    job = Deconvolution(
        fit.sources,
        fit.trajectories,
        noise,
        aligned.mean_radiance,
        fit.kernel_sigma_px,
        strength * fit.regularisation_scale,
        round(iterations * factor),
    )
    image = aligned.template.blank(scale, out)
    if scale == 1:
        job.radiance(image.radiance)
    else:  # blurred frames hold no aliased detail to resolve
        for plane, target in zip(job.radiance(aligned.template.blank(1).radiance), image.radiance, strict=True):
            cv2.resize(plane, target.shape[::-1], target, interpolation=cv2.INTER_CUBIC)
    remove_clipping_bias(image.radiance, clipping_biases(image.source, blur.noise))
    count = effective_frames(fit.sources, 0)
    left = _NOISE_LEFT * noise.shown_sigma(aligned.mean_radiance, count)
    return replace(image, frames_merged=count, noise_sigma=left)
