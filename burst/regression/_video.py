"""Enlarging images and videos in space and time, and deblurring along time (Takeda 2010, chapters 4 and 5)."""

from __future__ import annotations

import itertools
import math
from collections import deque
from collections.abc import Iterable, Iterator
from typing import Literal

import cv2
import numpy as np
from numpy.typing import ArrayLike

from burst._shared import checks as check
from burst.numerics import given_or_estimated
from burst.regression._deblur import deblur_btv
from burst.regression._frames import Neighbourhood, mask_frame, steered_frame
from burst.regression._passes import Source, scaled_shape, steering_passes
from burst.regression._steering import PAPER_WHITE


def upscale_image(
    image: ArrayLike,
    *,
    scale: float = 2,
    sigma: float | None = None,
    h: float | None = None,
    deblur: bool = True,
    data_range: float = 1.0,
    channel_axis: int | None = None,
) -> np.ndarray:
    """Enlarge and denoise an image by steering kernel regression. See `upscale_video` for the options."""
    planes, layout = check.as_planes(image, channel_axis)
    check.positive(data_range=data_range)
    sigma = given_or_estimated(sigma, planes)
    source = Source.of_image(planes)
    fit = source.fit(1.4 + 0.05 * sigma / data_range * PAPER_WHITE if h is None else h, 2, 7)
    out = steering_passes(source, fit, iterations=1, alpha=0.25, data_range=data_range, scale=scale)
    if deblur:
        for small, large in zip(planes, _sharpen(out, scale), strict=True):
            # Give back the share of what the fit left out that noise does not explain.
            missing = small - cv2.resize(large, small.shape[::-1], interpolation=cv2.INTER_AREA)
            missing *= np.maximum(1 - sigma**2 / (cv2.blur(missing * missing, (7, 7)) + sigma**2 / 100), 0)
            large += cv2.resize(missing, large.shape[::-1], interpolation=cv2.INTER_CUBIC)
    return layout.restore(out)


def upscale_video(
    video: ArrayLike,
    *,
    scale: float = 2,
    frame_factor: int = 1,
    method: Literal["mask", "3d"] = "mask",
    sigma: float | None = None,
    h: float | None = None,
    frames: int = 5,
    iterations: int = 2,
    deblur: bool = True,
    data_range: float = 1.0,
    channel_axis: int | None = None,
) -> np.ndarray:
    """Enlarge and denoise a video (T, H, W), and add frames, from the `frames` (odd) nearest to each output.

    Parameters
    ----------
    scale
        Output pixel x lies at input pixel (x + 0.5) / scale - 0.5.
    frame_factor
        The result has (T - 1) x frame_factor + 1 frames.
    method
        "mask" slides 2-D steering kernels along the estimated motion. "3d" removes one shift per tile and lets
        space-time kernels, refined over `iterations`, follow the rest; it is several times slower.
    sigma
        The noise's standard deviation; estimated by default.
    h
        The kernels' width; larger is smoother. The default follows `sigma` and suits ordinary footage. Where the
        frames are sharp, aliased and shifted rigidly, "mask" with 0.2 and at least scale² frames resolves far more.
    deblur
        Finish by undoing the blur of the input's pixels.
    data_range
        White, in the units of the float video.
    """
    planes, layout = check.as_planes(video, channel_axis, name="video", ndim=3)
    check.positive(data_range=data_range)
    check.whole(1, frame_factor=frame_factor, iterations=iterations)
    check.odd(3, frames=frames)
    check.one_of(("mask", "3d"), method=method)
    check.positive(h=1 if h is None else h)
    sigma = given_or_estimated(sigma, planes[:, :: -(-planes.shape[1] // 3)]) / data_range
    count = (planes.shape[1] - 1) * frame_factor + 1
    out = np.empty((len(planes), count, *scaled_shape(planes.shape, scale)), np.float32)
    stream = (frame / np.float32(data_range) for frame in planes.swapaxes(0, 1))
    results = upscaled_frames(stream, scale, frame_factor, method, sigma, h, iterations, deblur, int(frames) // 2)
    for index, frame in enumerate(results):
        out[:, index] = frame * data_range
    return layout.restore(out)


def upscaled_frames(
    frames: Iterable[np.ndarray],
    scale: float,
    frame_factor: int,
    method: str,
    sigma: float,
    h: float | None = None,
    iterations: int = 2,
    deblur: bool = True,
    reach: int = 2,
) -> Iterator[np.ndarray]:
    """Run `upscale_video` on a stream of (channels, H, W) frames with white at 1, holding `reach` on either side."""
    if h is None:
        h = 0.85 + 0.03 * sigma * PAPER_WHITE
    window: deque[np.ndarray | None] = deque([None] * (2 * reach + 1), 2 * reach + 1)
    for arrived in itertools.chain(frames, [None] * reach):
        window.append(arrived)
        if window[reach] is None:
            continue
        now = sum(frame is not None for frame in list(window)[:reach])
        present = [frame for frame in window if frame is not None]
        for step in range(frame_factor if now + 1 < len(present) else 1):
            first = max(now - reach + 1, 0) if step else 0  # between frames, as many on either side
            near = Neighbourhood(present[first:], now - first + step / frame_factor, sigma)
            out = mask_frame(near, scale, h) if method == "mask" else steered_frame(near, scale, h, iterations)
            yield _sharpen(out, scale) if deblur else out


def deblur_space_time(
    video: ArrayLike,
    *,
    exposure: float,
    frame_factor: int = 1,
    psf: ArrayLike | None = None,
    sigma: float | None = None,
    weight: float | None = None,
    iterations: int = 60,
    data_range: float = 1.0,
    channel_axis: int | None = None,
) -> np.ndarray:
    """Undo motion blur in a video (T, H, W), whatever moves, as a box filter along time (eq. 5.7).

    `exposure` is the shutter's time in frame intervals. It must span more than one output frame, so a real video,
    whose exposure is at most 1, needs a `frame_factor`: `upscale_video` then adds frames first. That pays
    only where the motion is smooth enough to interpolate; elsewhere the result is worse than the input. `psf` is an
    optional 2-D blur to undo as well. See `deblur_btv` for the other options.
    """
    planes, layout = check.as_planes(video, channel_axis, name="video", ndim=3)
    check.whole(1, frame_factor=frame_factor)
    check.between(0, planes.shape[1], exposure=exposure)
    if exposure * frame_factor <= 1:
        raise ValueError(f"exposure x frame_factor must exceed 1, not {exposure * frame_factor}: raise frame_factor")
    spatial = check.real_array("psf", [[1.0]] if psf is None else psf)
    if spatial.ndim != 2:
        raise ValueError(f"psf must have 2 axes, not {spatial.ndim}")
    sigma = given_or_estimated(sigma, planes[:, :: -(-planes.shape[1] // 3)])
    if frame_factor > 1:
        planes = upscale_video(
            planes, scale=1, frame_factor=frame_factor, sigma=sigma, deblur=False, data_range=data_range, channel_axis=0
        )
        sigma = max(sigma, 6 * data_range / PAPER_WHITE)  # the added frames' errors act as noise
    blur = _box(exposure * frame_factor)[:, None, None] * spatial
    return layout.restore(
        deblur_btv(
            planes, blur, sigma=sigma, weight=weight, iterations=iterations, data_range=data_range, channel_axis=0
        )
    )


def _box(width: float) -> np.ndarray:
    """Return a centred box of any width, in an odd number of taps."""
    radius = math.ceil((width - 1) / 2)
    return np.clip(width / 2 + 0.5 - np.abs(np.arange(-radius, radius + 1)), 0, 1) / width


def _sharpen(planes: np.ndarray, scale: float) -> np.ndarray:
    """Take one Van Cittert step against the blur of the input's pixels, in place.

    More would raise aliasing and noise.
    """
    taps = _box(scale)
    for plane in planes:
        plane += plane - cv2.sepFilter2D(plane, -1, taps, taps)
    return planes
