"""What really happened in a simulated burst."""

from __future__ import annotations

import numpy as np

from burst.simulate._optics import Optics
from burst.simulate._sensor import Sensor
from capture_format import CaptureError

_BAND_ROWS = 64


class Truth:
    """The clean image, the motion and the true parameters. `settings` holds every option as it was used."""

    def __init__(self, optics: Optics, sensor: Sensor) -> None:
        self._optics, self._sensor = optics, sensor
        self.settings = settings = optics.settings
        self.offset_ms = settings.offset_ms
        self.focal_px = settings.true_focal_px
        self.principal_point_px = tuple(optics.centre_px.tolist())
        self.R_cam_from_imu = optics.hand.R_cam_from_imu
        self.gravity_cam = optics.hand.down
        """The unit vector that points down, in the middle of the burst."""
        self.noise_profile = sensor.noise_profile
        """(S, O): a raw sample's variance is S × signal + O."""
        self.hot_pixels = np.stack(np.divmod(sensor.hot, settings.size[0])[::-1], -1)
        """(n, 2) as (x, y), as is `dead_pixels`."""
        self.dead_pixels = np.stack(np.divmod(sensor.dead, settings.size[0])[::-1], -1)

    def gain(self, frame: int) -> float:
        """Return the signal that the photo's white gives in this frame."""
        return self.settings.brightness * self.settings.exposures_s[frame] * 1e3 / self.settings.exposure_ms

    def image(self, reference: int = 0, scale: int = 1) -> np.ndarray:
        """Return the scene without noise, shake or clipping: float32 (H, W, 3) times `scale`, as `--linear` has it."""
        light = self._optics.expose(self._index(reference), blur=False, scale=scale)
        light *= self.gain(reference)
        return light

    def rendering(self, reference: int = 0, draws: int = 32) -> np.ndarray:
        """Return the mean of many renderings of a frame, as float32 (H, W, 3) sRGB values from 0 to 1.

        It is the truth for frames with a tone curve or a phone's processing, which no merge can undo. It keeps the
        sensor's fixed faults, and leaves out what a video codec does.
        """
        if self.settings.format == "raw":
            raise CaptureError("format", "is raw, which has no rendering", "Use the truth's image")
        light, rng = self.image(reference), np.random.default_rng([self.settings.seed, 3])
        total = np.zeros_like(light)
        for _ in range(draws):
            total += self._sensor.record(light, self.settings.exposures_s[reference], rng)[0].data
        return total / np.float32(255 * draws)

    def flow(self, reference: int = 0) -> np.ndarray:
        """Return the (dx, dy) from each reference pixel to the same point in each frame: float32 (frames, H, W, 2)."""
        width, height = self.settings.size
        flow = np.empty((self.settings.frames, height, width, 2), np.float32)
        for frame in range(self.settings.frames):
            H_ray_from_texel = self._inverse_by_row(frame)
            for top in range(0, height, _BAND_ROWS):
                x_px, y_px = np.arange(width), np.arange(top, min(top + _BAND_ROWS, height))[:, None]
                start = np.stack(np.broadcast_arrays(x_px, y_px), -1)
                end = self._find(H_ray_from_texel, *self._seen(reference, x_px, y_px), start[..., 1])
                flow[frame, top : top + _BAND_ROWS] = end - start
        return flow

    def track(self, points_px: np.ndarray, reference: int = 0) -> np.ndarray:
        """Return where the reference's (..., 2) points, as (x, y), lie in each frame: (frames, ..., 2)."""
        x_px, y_px = np.moveaxis(np.asarray(points_px, float), -1, 0)
        layer, texel = self._seen(reference, x_px, y_px)
        frames = range(self.settings.frames)
        return np.stack([self._find(self._inverse_by_row(frame), layer, texel, y_px) for frame in frames])

    def foreground(self, reference: int = 0) -> np.ndarray:
        """Return an (H, W) mask of where the moving subject, the near panel or the fence hides the backdrop."""
        width, height = self.settings.size
        return self._seen(reference, np.arange(width), np.arange(height)[:, None])[0] > 0

    def _index(self, frame: int) -> int:
        return range(self.settings.frames)[frame]

    def _seen(self, frame: int, x_px: np.ndarray, y_px: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the layer that each pixel shows, and the homogeneous point of its texture."""
        optics = self._optics
        H = optics.H_texel_from_ray(np.asarray(optics.row_time_s(self._index(frame), y_px)))
        texels = np.einsum("...lij,...j->...li", H, optics.rays(x_px, y_px))
        layer = optics.front_layer(texels[..., :2] / texels[..., 2:])
        return layer, np.take_along_axis(texels, layer[..., None, None], -2)[..., 0, :]

    def _inverse_by_row(self, frame: int) -> np.ndarray:
        """Invert the homography of every row, from one frame height above the frame to one below it."""
        height = self.settings.size[1]
        return np.linalg.inv(
            self._optics.H_texel_from_ray(self._optics.row_time_s(frame, np.arange(-height, 2 * height)))
        )

    def _find(self, H_by_row: np.ndarray, layer: np.ndarray, texel: np.ndarray, y_px: np.ndarray) -> np.ndarray:
        """Find where a point of the scene is seen.

        A point's row sets the instant at which it is seen, which sets its row: iterate to the fixed point.
        """
        height = self.settings.size[1]
        for _ in range(20):
            row = np.clip(y_px + height, 0, 3 * height - 1.001)
            above = row.astype(np.intp)
            first, second = (np.einsum("...ij,...j->...i", H_by_row[above + k, layer], texel) for k in (0, 1))
            point = self._optics.pixels(first + (row - above)[..., None] * (second - first))
            change, y_px = np.abs(point[..., 1] - y_px).max(initial=0), point[..., 1]
            if change < 0.01:
                break
        return point
