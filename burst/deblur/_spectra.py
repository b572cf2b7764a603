"""How well kernels explain patches of the frames, with the sharp image integrated out.

Each patch is Y = K X + noise at every frequency, with X Gaussian of a smooth spectrum that is fitted to the patch. The
likelihood of K alone then has a closed form. Unlike a joint fit of image and kernel, it does not favour "no blur", so
it works on a single frame too (Levin et al. 2009).
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import cv2
import numpy as np

from burst._shared.parallel import parallel_map
from burst.merge import WeightedFrame
from burst.noise import NoiseModel
from burst.sensor import LinearFrame, grey, thumbnails

SIDE = 96
"""Of a patch, in samples."""
_BAND = 34  # the highest frequency that is used, in cycles per patch
_HIGH_PASS = 2.5  # in samples; it keeps the strong low frequencies from leaking through the window
_WINDOW = np.outer(*[np.sin(np.pi * (np.arange(SIDE) + 0.5) / SIDE) ** 1.5] * 2).astype(np.float32)
_ROWS, _COLUMNS = np.arange(-_BAND, _BAND + 1), np.arange(_BAND + 1)
_RADIUS = np.hypot(_ROWS[:, None], _COLUMNS)
_USED = (_RADIUS >= 2.5) & (_RADIUS <= _BAND + 0.5) & ((_COLUMNS > 0) | (_ROWS[:, None] > 0))
_INDEPENDENT = 0.25  # the share of a windowed patch's frequencies that count as separate evidence
_CHUNK = 48  # patches times frames in one job
_ISOTROPY = 1e5  # the precision that holds an envelope alike in all directions


def _envelope_basis() -> np.ndarray:
    radius, angle = np.maximum(_RADIUS, 1).ravel() / _BAND, np.arctan2(_ROWS[:, None], _COLUMNS).ravel()
    dct_basis = [wave(order * angle) for order in (2, 4, 6) for wave in (np.cos, np.sin)]
    return np.array([np.ones_like(radius), np.log(radius), radius**2, *dct_basis], np.float32)


_BASIS = _envelope_basis()
_DIRECTIONAL = (np.arange(len(_BASIS)) >= 3).astype(np.float32)
_PRODUCTS = (_BASIS[:, None] * _BASIS).reshape(-1, _BASIS.shape[1]).T.copy()


@dataclass(frozen=True, eq=False)
class Spectra:
    step_px: float
    points: np.ndarray
    """(patches, 2): where each patch's texture is centred, in the reference."""
    values: np.ndarray
    """complex64 (patches, frames, frequencies)."""
    precision: np.ndarray
    """Of each value; 0 where a frame does not show the patch."""
    envelope: np.ndarray
    """(patches, terms): the sharp patch's log power. Each `cost` moves it on to its best value."""
    isotropic: bool = False
    """Whether the sharp scene is taken to have no grain, so that streaks of any shape count as blur."""

    def streakiness(self) -> float:
        """Return half the log of how much more power the frames have in one direction, the same all over, than across
        it.
        """
        detail = (_squared(self.values) * self.precision).mean((1, 2)) ** 2 + 1e-12
        return float(np.linalg.norm(np.average(self._envelope_as_seen()[:, 3:5], 0, detail)))

    def peakedness(self) -> float:
        """Return by how many nats the frames' spectra are less flat, about a smooth envelope, than noise's is.

        A photo has up to 0.3, even when it is blurred. Print has about 0.5, and mesh or brick 1 to 3.
        """
        expected = 1 + _power(self._envelope_as_seen())[:, None] * self.precision
        ratios, weights = _squared(self.values) * self.precision / expected + 1e-9, 1 - 1 / expected + 1e-12
        flatness = np.average(np.log(ratios), weights=weights) - np.log(np.average(ratios, weights=weights))
        return float(-flatness - np.euler_gamma)

    def _envelope_as_seen(self) -> np.ndarray:
        """Return the envelopes of the patches with their blur left in."""
        free = replace(self, envelope=self.envelope.copy(), isotropic=False)
        free.cost(np.zeros((*self.values.shape[:2], 1, 2)), settle=8)
        return free.envelope

    def separately(self, frames: int) -> Spectra:
        """Return the patches of the first so many frames, each as a scene of its own, so that registration does not
        matter.
        """
        values, precision = (each[:, :frames].reshape(-1, 1, each.shape[2]) for each in (self.values, self.precision))
        points, envelope = self.points.repeat(frames, 0), self.envelope.repeat(frames, 0)
        return replace(self, points=points, values=values, precision=precision, envelope=envelope)

    def cost(self, trajectories: np.ndarray, *, settle: int = 1, slopes: bool = False) -> Cost:
        """Return the cost of (patches, frames, steps, 2) trajectories in pixels, after `settle` steps on the
        envelopes.
        """
        size = max(_CHUNK // self.values.shape[1], 1)
        parts = [slice(start, start + size) for start in range(0, len(trajectories), size)]
        results = parallel_map(lambda part: self._cost(trajectories[part], part, settle, slopes), parts)
        return Cost(*map(np.concatenate, zip(*results, strict=True)))

    def _cost(self, trajectories: np.ndarray, part: slice, settle: int, slopes: bool) -> tuple[np.ndarray, ...]:
        values, precision, envelope = self.values[part], self.precision[part], self.envelope[part]
        radians_per_px = np.float32(2 * np.pi / SIDE / self.step_px)
        omega_x, omega_y = (each.astype(np.float32) * radians_per_px for each in (_COLUMNS, _ROWS))
        trajectories, steps = trajectories.astype(np.float32), trajectories.shape[2]
        across, down = _phasors(trajectories[..., 0, None] * omega_x), _phasors(trajectories[..., 1, None] * omega_y)
        transfer = (down.swapaxes(2, 3) @ (across / np.float32(steps))).reshape(values.shape)
        weighted = transfer.conj() * precision
        each = (weighted * transfer).real
        gain, seen = each.sum(1) + np.float32(1e-12), (weighted * values).sum(1)
        ridge = _DIRECTIONAL * np.float32(_ISOTROPY * self.isotropic)
        power = _settled(envelope, gain, _squared(seen) / gain, ridge, settle)
        variance = power / (1 + power * gain)
        latent = seen * variance
        errors = values - transfer * latent[:, None]
        reduced_chi2s = (_squared(errors) * precision).sum(2, dtype=float)
        nats = reduced_chi2s.sum(1) + (_squared(latent) / power + np.log1p(power * gain)).sum(1, dtype=float)
        nats += envelope**2 @ ridge / 2
        freedom = np.count_nonzero(precision, 2) - (each * variance[:, None]).sum(2)
        if not slopes:
            return _INDEPENDENT * nats, reduced_chi2s, freedom, np.empty(0), np.empty(0)
        sensitivity = weighted * variance[:, None] - errors.conj() * precision * latent[:, None]
        sensitivity = sensitivity.reshape(*sensitivity.shape[:2], len(_ROWS), len(_COLUMNS))
        along_x = ((down @ sensitivity) * across).imag @ omega_x
        along_y = ((across @ sensitivity.swapaxes(2, 3)) * down).imag @ omega_y
        # What a frame's kernel tells beyond the image that the others give.
        share = 1 - each * variance[:, None] * np.float32(0.9)
        curvature = (each * share * _squared(latent)[:, None]) @ (_RADIUS.ravel() * radians_per_px) ** 2
        gradient = np.stack([along_x, along_y], -1) * (2 * _INDEPENDENT / steps)
        return _INDEPENDENT * nats, reduced_chi2s, freedom, gradient, _INDEPENDENT * curvature


@dataclass(frozen=True, eq=False)
class Cost:
    nats: np.ndarray
    """(patches,): the negative log likelihood."""
    reduced_chi2: np.ndarray
    """(patches, frames): the weighted squares that are left, and `freedom`, what they would be with true kernels."""
    freedom: np.ndarray
    gradient: np.ndarray
    """Of `nats`, by the trajectories."""
    curvature: np.ndarray
    """(patches, frames): roughly, of `nats` by a shift of the whole trajectory."""


def _squared(values: np.ndarray) -> np.ndarray:
    return values.real**2 + values.imag**2


def _phasors(angles: np.ndarray) -> np.ndarray:
    out = np.empty(angles.shape, np.complex64)
    out.real, out.imag = np.cos(angles), -np.sin(angles)
    return out


def _power(envelope: np.ndarray) -> np.ndarray:
    return np.exp(np.clip(envelope @ _BASIS, -25, 25))


def _settled(envelope: np.ndarray, gain: np.ndarray, energy: np.ndarray, ridge: np.ndarray, steps: int) -> np.ndarray:
    """Improve the envelopes by Fisher scoring, in place, and return their power."""
    terms = len(_BASIS)
    for step in range(steps + 1):
        power = _power(envelope)
        if step < steps:
            expected = 1 + power * gain
            share = 1 - 1 / expected
            information = (share * share @ _PRODUCTS).reshape(-1, terms, terms) + np.diag(ridge + 3)
            slope = share * (energy / expected - 1) @ _BASIS.T - ridge * envelope
            change = np.linalg.solve(information, slope[..., None])[..., 0]
            envelope += change / np.maximum(np.linalg.norm(change, axis=1, keepdims=True) / 1.5, 1)
    return power


def step_for(blur_px: float, shape: tuple[int, int], coarseness: float = 1) -> float:
    """Return the spacing of samples at which a patch is several times as wide as the blur, and fits in the frame."""
    return max(min(max(blur_px / 20, 1.25) * coarseness, min(shape) / SIDE), 1.0)


def choose_patches(thumbnail: np.ndarray, factor: int, step_px: float, most: int) -> np.ndarray:
    """Return (n, 2) centres: the best-textured place, free of clipping, in each cell of a grid over the reference."""
    half = SIDE * step_px / 2 / factor
    root = np.sqrt(np.maximum(cv2.GaussianBlur(thumbnail, (0, 0), max(step_px / factor, 1)), 0))
    detail = np.abs(cv2.Laplacian(root, cv2.CV_32F)) - (thumbnail > 0.95)
    detail = cv2.blur(detail, (int(half) | 1,) * 2)
    spans = np.maximum(np.array(thumbnail.shape) - 2 * half, 1)
    counts = np.maximum(spans / max(half, np.sqrt(spans.prod() / most)), 1).round().astype(int)
    starts = (np.array(thumbnail.shape) - spans) / 2
    centres = []
    for cell in np.ndindex(*counts):
        low = np.rint(starts + spans * cell / counts).astype(int)
        size = np.maximum(spans / counts, 1).astype(int)
        part = detail[low[0] : low[0] + size[0], low[1] : low[1] + size[1]]
        centres.append((low + np.unravel_index(part.argmax(), part.shape))[::-1])
    return (np.array(centres) + 0.5) * factor - 0.5


def cut_spectra(sources: Sequence[WeightedFrame], noise: NoiseModel, centres: np.ndarray, step_px: float) -> Spectra:
    cut = parallel_map(lambda source: _cut(source, noise, centres, step_px), sources)
    values, precision, energy = (np.stack(each, 1) for each in zip(*cut, strict=True))
    energy = energy.sum(1) + 1e-20
    moments = energy @ (np.arange(SIDE) - (SIDE - 1) / 2) / energy.sum(2)
    useful = precision.any((1, 2))
    values, precision = values[useful], precision[useful]
    strongest = _squared(values).max(1)[:, _USED.ravel()] + np.float32(1e-12)
    envelope = np.log(strongest) @ np.linalg.pinv(_BASIS[:, _USED.ravel()])
    envelope *= 1 - _DIRECTIONAL
    return Spectra(step_px, (centres + moments * step_px)[useful], values, precision, envelope)


def _grey(frame: LinearFrame, step_px: float) -> tuple[np.ndarray, int, float]:
    """Return an image to sample at `step_px`, the factor that it is binned by, and the variance of its smoothing in
    px².
    """
    if step_px >= 2.5:
        factor = 2 if step_px < 5 else 4
        image, variance = thumbnails(frame, factor)[0], factor**2 / 12
        return cv2.GaussianBlur(image, (0, 0), 0.5 * step_px / factor), factor, variance + step_px**2 / 4
    image = frame.light(frame.pixels.data) * np.float32(frame.gain)
    image = cv2.GaussianBlur(image if frame.is_mosaic else grey(image), (3, 3), 0)  # it cancels a mosaic's colours
    return (cv2.GaussianBlur(image, (3, 3), 0), 1, 1.1) if step_px > 1.7 else (image, 1, 0.55)


def _cut(source: WeightedFrame, noise: NoiseModel, centres: np.ndarray, step_px: float) -> tuple[np.ndarray, ...]:
    """Return one frame's spectra in units of its noise at mid-grey, their precision, and each patch's energy along x
    and y.
    """
    frame, flow = source.frame, source.to_reference.inverted()
    image, factor, smoothing = _grey(frame, step_px)
    leak = 0.1 if frame.pixels.transfer == "srgb" else 0.05
    omega = 2 * np.pi * np.maximum(_RADIUS, 1) / SIDE
    response = np.exp(-smoothing * (omega / step_px) ** 2 / 2) * (1 - np.exp(-((_HIGH_PASS * omega) ** 2) / 2))
    unit = 1 / (response * np.linalg.norm(_WINDOW) * 0.01)
    values, precision = (np.zeros((len(centres), *_RADIUS.shape), kind) for kind in (np.complex64, np.float32))
    energy, ramp = np.zeros((len(centres), 2, SIDE)), (np.arange(SIDE) - (SIDE - 1) / 2) * step_px
    for index, (x, y) in enumerate(centres):
        places = flow.sampled(x + ramp[0], y + ramp[0], step_px, (SIDE, SIDE)) + np.meshgrid(x + ramp, y + ramp)
        columns, rows = ((places + 0.5) / factor - 0.5).astype(np.float32)
        patch = cv2.remap(image, columns, rows, cv2.INTER_LANCZOS4, borderMode=cv2.BORDER_REPLICATE)
        outside = (columns < -1) | (rows < -1) | (columns > image.shape[1]) | (rows > image.shape[0])
        if np.average(outside | (patch > 0.97 * frame.gain), weights=_WINDOW) > 0.02:
            continue
        if source.weight is not None:
            x_px, y_px = (places / source.factor).astype(np.float32)
            if np.average(cv2.remap(source.weight, x_px, y_px, cv2.INTER_NEAREST), weights=_WINDOW) < 100:
                continue
        detail = (patch - cv2.GaussianBlur(patch, (0, 0), _HIGH_PASS)) * _WINDOW
        values[index] = np.fft.rfft2(detail)[_ROWS, : _BAND + 1] * unit
        variance = noise.variance(np.average(patch, weights=_WINDOW**2)) / source.full_weight / (0.01 * step_px) ** 2
        # A window, and a kernel that changes across it, mix a share of each frequency into its neighbours.
        nearby = cv2.GaussianBlur(_squared(values[index]) * _USED, (0, 0), 2.5)
        precision[index] = _USED / (variance * (1 if frame.is_mosaic else 0.5) + leak * nearby)
        energy[index] = (detail**2).sum(0), (detail**2).sum(1)
    return values.reshape(len(centres), -1), precision.reshape(len(centres), -1), energy
