"""From the scene to the light on each pixel: projection, rolling shutter, distortion and motion blur."""

from __future__ import annotations

from typing import Any

import cv2
import numpy as np

from burst._shared import simd
from burst._shared.jit import inline, jit
from burst._shared.parallel import parallel_map
from burst.simulate._hand import Hand
from burst.simulate._scene import Layer
from burst.simulate._settings import Settings

_BAND_ROWS = 96
_BLUR_STEP_PX = 0.5
_MOST_STEPS = 512
_FLICKER_HZ = 100
_opacity = simd.shuffle(3, 3, 3, 3)


class Optics:
    """The moving camera in front of the layers."""

    def __init__(self, settings: Settings, hand: Hand, layers: list[Layer]) -> None:
        self.settings, self.hand = settings, hand
        self.centre_px = (np.array(settings.size) - 1) / 2
        sizes = [layer.texture.size for layer in layers]
        self._texels = np.concatenate([layer.texture.ravel() for layer in layers])
        starts = np.cumsum([0, *sizes[:-1]])
        self._extents = np.array([(at, *layer.texture.shape[:2]) for at, layer in zip(starts, layers, strict=True)])
        self._places = [(la.texels_per_px, la.centre_px, la.velocity_px_s, la.inverse_distance_m) for la in layers]

    def row_time_s(self, frame: int, y_px: np.ndarray) -> np.ndarray:
        """Return the middle of these rows' exposure."""
        settings = self.settings
        start_s = frame * settings.period_s + settings.readout_ms / 1e3 * y_px / (settings.size[1] - 1)
        return start_s + settings.exposures_s[frame] / 2

    def H_texel_from_ray(self, time_s: np.ndarray) -> np.ndarray:
        """Return where a ray in camera axes meets each layer's texture, (..., layers, 3, 3)."""
        rotation, position_m = self.hand.R_world_from_view(time_s), self.hand.position_m(time_s)
        result = np.zeros((*time_s.shape, len(self._places), 3, 3))
        for index, (density, centre_px, velocity_px_s, inverse_distance_m) in enumerate(self._places):
            place_px = np.add(centre_px, (time_s - self.hand.middle_s)[..., None] * np.array(velocity_px_s))
            eye = position_m * inverse_distance_m
            zoom = density * self.settings.true_focal_px
            H = result[..., index, :, :]
            H[..., 0, 0] = H[..., 1, 1] = zoom * (1 - eye[..., 2])
            H[..., :2, 2] = zoom * eye[..., :2] - density * place_px + (self._extents[index, :0:-1] - 1) / 2
            H[..., 2, 2] = 1
        return result @ rotation[..., None, :, :]

    def rays(self, x_px: np.ndarray, y_px: np.ndarray) -> np.ndarray:
        """Return the (..., 3) rays that land on these pixels."""
        bent = (np.stack(np.broadcast_arrays(x_px, y_px), -1) - self.centre_px) / self.settings.true_focal_px
        shrink = np.ones((*bent.shape[:-1], 1))
        if self.settings.k1:
            bend = self.settings.k1 * (bent**2).sum(-1, keepdims=True)
            for _ in range(6):  # Newton's method on shrink (1 + bend shrink²) = 1
                shrink -= (shrink + bend * shrink**3 - 1) / (1 + 3 * bend * shrink**2)
        return np.concatenate([bent * shrink, np.ones_like(shrink)], -1)

    def pixels(self, rays: np.ndarray) -> np.ndarray:
        """Return the (..., 2) pixels where these rays land."""
        ideal = rays[..., :2] / rays[..., 2:]
        bent = ideal * (1 + self.settings.k1 * (ideal**2).sum(-1, keepdims=True))
        return bent * self.settings.true_focal_px + self.centre_px

    def expose(self, frame: int, *, blur: bool, scale: int = 1) -> np.ndarray:
        """Return the mean light over each row's exposure, in linear sRGB: float32 (H, W, 3) times `scale`."""
        x_px, y_px = ((np.arange(length * scale) + 0.5) / scale - 0.5 for length in self.settings.size)
        steps = self._blur_steps(frame) if blur else 1
        delays_s = ((np.arange(steps) + 0.5) / steps - 0.5) * self.settings.exposures_s[frame]
        light = np.empty((y_px.size, x_px.size, 3), np.float32)

        def band(top: int) -> None:
            rows = y_px[top : top + _BAND_ROWS]
            H = self.H_texel_from_ray(self.row_time_s(frame, rows)[:, None] + delays_s)
            seen = np.empty((rows.size, x_px.size, 4), np.float32)
            _integrate(self._texels, self._extents, H, self.rays(x_px, rows[:, None]), seen)
            light[top : top + _BAND_ROWS] = seen[..., :3]

        parallel_map(band, range(0, y_px.size, _BAND_ROWS))
        if self.settings.ripples:
            light[y_px.size // 2 :] *= self._ripples(frame, scale)[y_px.size // 2 :, :, None]
        return light

    def disturbed(self, frame: int, light: np.ndarray) -> np.ndarray:
        """Return a frame's light with what the truth leaves out: defocus, and a lamp's flicker."""
        settings = self.settings
        if defocus_px := settings.defocus_px[frame % len(settings.defocus_px)]:
            light = cv2.GaussianBlur(light, (0, 0), defocus_px)
        if settings.flicker:
            depth = settings.flicker * np.sinc(_FLICKER_HZ * settings.exposures_s[frame])  # exposing averages it
            cycles = _FLICKER_HZ * self.row_time_s(frame, np.arange(len(light)))
            light = light * (1 + depth * np.cos(2 * np.pi * cycles)).astype(np.float32)[:, None, None]
        return light

    def _ripples(self, frame: int, scale: int) -> np.ndarray:
        white = np.random.default_rng([self.settings.seed, 2, frame]).standard_normal(self.settings.size[::-1], "f4")
        waves = cv2.GaussianBlur(white, (0, 0), 3.5, sigmaY=1.2)
        return cv2.resize(np.exp(self.settings.ripples * waves / waves.std()), None, fx=scale, fy=scale)

    def front_layer(self, texels: np.ndarray) -> np.ndarray:
        """Return the nearest layer that is over half opaque, given each ray's (..., layers, 2) texture coordinates."""
        front = np.zeros(texels.shape[:-2], np.intp)
        for index, (start, rows, columns) in enumerate(self._extents[1:], 1):
            x, y = np.moveaxis(np.rint(texels[..., index, :]).astype(np.intp), -1, 0)
            at = start + 4 * (y.clip(0, rows - 1) * columns + x.clip(0, columns - 1))
            front[self._texels[at + 3] > 0.5] = index
        return front

    def _blur_steps(self, frame: int) -> int:
        width, height = self.settings.size
        span_s = np.linspace(-0.5, 0.5, 65) * self.settings.exposures_s[frame]
        H = self.H_texel_from_ray(self.row_time_s(frame, np.array([0, height - 1]))[:, None] + span_s)
        corners = H @ self.rays(np.array([0, width - 1, 0, width - 1]), np.array([0, 0, height - 1, height - 1])).T
        moves = np.linalg.norm(np.diff(corners[..., :2, :] / corners[..., 2:, :], axis=1), axis=-2)
        path_px = moves.sum(1).max() / self._places[0][0]
        return int(np.clip(np.ceil(path_px / _BLUR_STEP_PX), 1, _MOST_STEPS))


@inline
def _spline_weights(t: float) -> tuple[float, float, float, float]:
    first, last = (1 - t) ** 3 / 6, t**3 / 6
    second = 2 / 3 - t * t * (1 - t / 2)
    return first, second, 1 - first - second - last, last


@inline
def _mirrored(position: float, length: int) -> float:
    """Mirror a position into the part of a texture where all four taps exist."""
    span = length - 3.001
    if 1 <= position <= 1 + span:
        return position
    return 1 + span - abs((position - 1) % (2 * span) - span)


@inline
def _sample(texels: np.ndarray, start: int, columns: int, x: float, y: float) -> Any:
    """Sample by a cubic B-spline, whose own blur at two texels a pixel matches that of a square pixel."""
    left, top = int(x), int(y)
    a, b, c, d = _spline_weights(x - left)
    at = start + 4 * ((top - 1) * columns + left - 1)
    value = simd.fill4(0.0)
    for weight in _spline_weights(y - top):
        row = (
            simd.load4(texels, at) * a
            + simd.load4(texels, at + 4) * b
            + simd.load4(texels, at + 8) * c
            + simd.load4(texels, at + 12) * d
        )
        value += row * weight
        at += 4 * columns
    return value


@jit
def _integrate(texels: np.ndarray, extents: np.ndarray, H: np.ndarray, rays: np.ndarray, out: np.ndarray) -> None:
    for row in range(out.shape[0]):
        for column in range(out.shape[1]):
            u, v = rays[row, column, 0], rays[row, column, 1]
            light = simd.fill4(0.0)
            for step in range(H.shape[1]):
                seen = simd.fill4(0.0)
                for layer in range(H.shape[2]):
                    h = H[row, step, layer]
                    depth = max(h[2, 0] * u + h[2, 1] * v + h[2, 2], 1e-3)
                    x = (h[0, 0] * u + h[0, 1] * v + h[0, 2]) / depth
                    y = (h[1, 0] * u + h[1, 1] * v + h[1, 2]) / depth
                    rows, columns = extents[layer, 1], extents[layer, 2]
                    if layer == 0:
                        x, y = _mirrored(x, columns), _mirrored(y, rows)
                    if 0.9999 < x < columns - 2 and 0.9999 < y < rows - 2:
                        value = _sample(texels, extents[layer, 0], columns, max(x, 1.0), max(y, 1.0))
                        seen = value + seen * (1.0 - _opacity(value, value))
                light += seen
            simd.store(out, 4 * (row * out.shape[1] + column), light * (1.0 / H.shape[1]))
