"""Measures the noise on the burst itself: what aligned frames do not share is noise (Karam 2019, Theorem 6)."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from burst._shared.parallel import use_threads
from burst.motion import SAMPLES, WINDOW, AlignedBurst, Plane, noise_gain, sample_each
from burst.noise._calm import bounded_by_calm
from burst.noise._clipping_bias import cut_level, uncut_noise
from burst.noise._model import NoiseModel, fit_noise
from burst.noise._one_frame import with_own_spectrum
from burst.noise._priors import bounded, stated_noise, with_likely_read, with_photons
from burst.noise._rendered import level_gains, with_spectrum
from burst.sensor import LinearFrame
from capture_format import Pixels

_SIGMA = 0.8
_MOST_FRAMES = 6
_READ_LEVELS = 0.001, 0.05  # the range of the signal at which a camera's read noise equals its shot noise
_LEAST_PATCHES, _CORRELATION_BY_CHANCE = 30, 0.07
_FEWEST_SHARE, _ALL_CLIPPED = 0.1, 0.995
_USUAL_LEVELS = 0.15, 0.85  # quantiles of the scene's light
_DETAIL_SLACK, _STATED_SLACK = 1.3, 1.2
_RESTLESS = 1.5  # the variance between frames over that within one, past which more than noise tells them apart
_MOST_CORRELATION = 0.3  # more may as well be a scene that changes slowly


@use_threads()
def estimate_noise(aligned: AlignedBurst, *, known: NoiseModel | None = None) -> NoiseModel:
    """Measure the noise of one frame from what the aligned frames do not share.

    A mosaic's colours have one amplifier, and so one model. With a single frame, or tiny ones, the result is `known`
    if that is given, else a raw file's own noise profile, else an estimate from the frame's finest detail.
    The first two also bound the noise of mosaics that differ everywhere by more than noise.
    """
    decoded_frames, reference = aligned.frames, aligned.kept_reference
    frame = decoded_frames[reference].frame
    nearest = sorted(range(len(decoded_frames)), key=lambda kept_index: abs(kept_index - reference))
    alike = sorted(
        [kept_index for kept_index in nearest if 0.8 < decoded_frames[kept_index].frame.gain < 1.25][:_MOST_FRAMES]
    )
    alone = _from_one_frame(frame)
    if len(alike) < 2 or min(frame.shape) <= 2 * WINDOW:
        return _without_comparison(frame, alone, known)
    fits, correlations = zip(*(_between_frames(aligned, alike, channel) for channel in _channels(frame)), strict=True)
    # A colour that is clipped all over shows no noise, and takes that of the one that was seen best.
    fits = tuple(fit if len(fit[2]) else max(fits, key=lambda each: len(each[2])) for fit in fits)
    measured = _model(fits, frame)
    if not frame.is_mosaic:
        gains = [level_gains(fit[2], measured, colour) for colour, fit in enumerate(fits)]
        measured = replace(measured, level_gains=np.array(gains), frame_correlation=correlations[1])
        return with_spectrum(measured, aligned, alike)
    # A sensor's noise is white, so one frame's finest detail bounds it. What differs by more is blur or motion.
    levels = np.quantile(decoded_frames[reference].grey[::3, ::3], _USUAL_LEVELS).astype(float).clip(0, 1) + np.array(
        [0, 1e-3]
    )
    is_still = (measured.variance(levels) < _RESTLESS * alone.variance(levels)).all()
    measured = bounded(bounded_by_calm(measured, frame, _spread(frame.shape, 16, 40)), alone, levels, _DETAIL_SLACK)
    if (floor := cut_level(frame)) is not None:
        measured = _uncut(measured, floor, frame)
    stated = known or stated_noise(frame)
    if stated and not is_still:  # both measurements are then only upper bounds
        measured = bounded(measured, stated, levels, _STATED_SLACK)
    return with_photons(with_likely_read(measured, stated))


def _without_comparison(frame: LinearFrame, alone: NoiseModel, known: NoiseModel | None) -> NoiseModel:
    if not frame.is_mosaic and not frame.pixels.noise_profile:
        return replace(with_own_spectrum(known or alone, frame), is_measured=known is not None)
    floor = cut_level(frame) if frame.is_mosaic else None
    known = known or stated_noise(frame)
    return replace(known, floor=floor) if known else alone if floor is None else _uncut(alone, floor, frame)


def _uncut(noise: NoiseModel, floor: float, frame: LinearFrame) -> NoiseModel:
    code = 1 / (frame.pixels.white - float(np.mean(frame.pixels.black)))
    return uncut_noise(noise, floor, frame.patches(_spread(frame.shape, 16, 40), 16), code)


def _channels(frame: LinearFrame) -> list[int | None]:
    return [None] if frame.is_mosaic else [0, 1, 2]


def _model(fits: Sequence[tuple[float, float, np.ndarray]], frame: LinearFrame) -> NoiseModel:
    shot, read = np.resize([fit[:2] for fit in fits], (3, 2)).T
    rounding = 1 / 12 / frame.pixels.white**2  # in codes; the sRGB curve's slope makes it grow with the signal
    least_shot, least_read = (5 * rounding, rounding / 100) if frame.pixels.transfer == "srgb" else (0, rounding)
    return NoiseModel(np.maximum(shot, least_shot), np.maximum(read, least_read), fits[len(fits) // 2][2])


def _spread(shape: tuple[int, int], size: int, count: int) -> np.ndarray:
    """Return (n, 2) even corners of patches, all over a frame."""
    x, y = (np.linspace(0, length - size, min(count, length // size * 2)) for length in shape[::-1])
    return np.stack(np.meshgrid(x, y), -1).reshape(-1, 2).astype(int) // 2 * 2


def _between_frames(
    aligned: AlignedBurst, kept_indices: list[int], channel: int | None
) -> tuple[tuple[float, float, np.ndarray], float]:
    """Return the fit of one colour's noise, and the correlation of that noise from one frame to the next."""
    frames = [aligned.frames[kept_index].frame for kept_index in kept_indices]
    points = _spread(frames[0].shape, WINDOW + 8, 22) + (WINDOW + 8) / 2
    planes = [Plane(partial(frame.patches, channel=channel), frame.shape) for frame in frames]
    centres = aligned.registration.motion.positions(points, kept_indices)
    patches, inside = sample_each(planes, centres, _SIGMA)
    mean = patches.mean(0)
    # Parallax shifts a patch, exposure drifts and focus hunts: none is noise, so all are fitted and taken off.
    slopes = mean[:, 1:].reshape(-1, 2, SAMPLES, SAMPLES)
    laplacian = (np.gradient(slopes[:, 0], axis=2) + np.gradient(slopes[:, 1], axis=1)).reshape(len(mean), 1, -1)
    causes = np.linalg.qr(np.concatenate([mean, laplacian, np.ones_like(mean[:, :1])], 1).swapaxes(1, 2))[0]
    left = patches[:, :, 0].transpose(1, 2, 0)
    left = left - causes @ (causes.swapaxes(1, 2) @ left)
    steps = (np.diff(left) ** 2).mean(1)
    variance = np.median(steps, 1) / 2 / noise_gain(_SIGMA) * 1.035  # the fit takes 3.5 % of the noise too
    # The product of two frames' gradients is free of their noise, which would otherwise be explained away.
    texture = np.maximum((patches[0::2, :, 1:].mean(0) * patches[1::2, :, 1:].mean(0)).mean((1, 2)), 0)
    keep = _least_clipped(mean[:, 0], 0.9, np.asarray(inside.all(0)))
    return fit_noise(mean[keep, 0].mean(-1), variance[keep], texture[keep]), _frame_correlation(left[keep])


def _least_clipped(patches: np.ndarray, limit: float, among: np.ndarray) -> np.ndarray:
    """Tell which of the (n, samples) patches stay below the limit. If too few do, the darkest make up the number.

    A high-key scene has none that does, and noise that is partly cut is far nearer the truth than no noise at all.
    """
    below, levels = among & (patches.max(1) < limit), patches.mean(1)
    if below.sum() >= _FEWEST_SHARE * len(patches):
        return below
    order = np.argsort(np.where(among, levels, np.inf))[: int(_FEWEST_SHARE * len(patches)) + 1]
    below[order] |= among[order] & (levels[order] < _ALL_CLIPPED)
    return below


def _frame_correlation(residuals: np.ndarray) -> float:
    """Return the correlation c of (patch, sample, frame) residuals: two frames apart, they differ 1 + c times more.

    That holds where each frame carries over a share of the last one's noise, as after a codec or a temporal filter.
    """
    if residuals.shape[2] < 3 or len(residuals) < _LEAST_PATCHES:
        return 0.0
    near, far = (((residuals[..., lag:] - residuals[..., :-lag]) ** 2).mean((1, 2)) + 1e-12 for lag in (1, 2))
    found = float(np.median(far / near)) - 1
    return min(found, _MOST_CORRELATION) if found > _CORRELATION_BY_CHANCE else 0.0


def _from_one_frame(frame: LinearFrame) -> NoiseModel:
    corners = _spread(frame.shape, 16, 40)
    if frame.is_mosaic:
        greens = frame.patches(corners, 16)[:, 0::2, int(frame.sites[1, 2] == 1) :: 2]
        return bounded_by_calm(_model([_from_detail(greens, 1)], frame), frame, corners)
    # Demosaicing and JPEG have smoothed the noise: measure it an octave down, and extrapolate from how it grew.
    patches = [frame.patches(corners, 16, channel) for channel in range(3)]
    finest = _model([_from_detail(patches[1][:, :8, :8], 1)], frame)
    model = _model([_from_detail(each.reshape(-1, 8, 2, 8, 2).mean((2, 4)), 4) for each in patches], frame)
    level = float(patches[1].mean())
    smoothing = float(np.clip(np.log10(model.variance(level) / finest.variance(level)), 0, 1))
    # Texture inflates each colour's fit in its own way, which would pass luma's detail off as chroma's noise.
    read_level = float(np.clip(np.median(model.read / model.shot), *_READ_LEVELS))
    shot = np.full(3, min(model.variance(level, colour) for colour in range(3)) / (level + read_level))
    return replace(model, shot=shot * 2.4**smoothing, read=shot * 2.4**smoothing * read_level)


def _from_detail(cells: np.ndarray, gain: float) -> tuple[float, float, np.ndarray]:
    """Fit the noise to the diagonal detail of (n, 8, 8) patches, where the detail along their rows and columns is no
    stronger.
    """
    across, down = np.diff(cells, axis=2), np.diff(cells, axis=1)
    variance = np.diff(across, axis=1).var((1, 2)) / 4 * gain
    texture = np.maximum((across.var((1, 2)) + down.var((1, 2))) / 4 * gain - 1.3 * variance, 0)
    usable = _least_clipped(cells.reshape(len(cells), -1), 0.98, np.ones(len(cells), bool))
    keep = usable & (texture <= np.maximum(variance, np.quantile(texture[usable], 0.2) if usable.any() else 0))
    level = (cells * (cells < _ALL_CLIPPED)).mean((1, 2))  # a clipped sample has light, but no noise to go with it
    return fit_noise(level[keep], variance[keep], texture[keep])


def with_compression_error(noise: NoiseModel, pixels: Pixels) -> NoiseModel:
    """Raise a rendered frame's noise to the code or two by which compression errs, whatever noise it wiped out."""
    if pixels.transfer == "srgb":
        return NoiseModel(np.maximum(noise.shot, 2e-4), np.maximum(noise.read, 1e-6))
    return noise
