"""From light to stored frames: colour filters, shading, noise, faults, and a camera's JPEG."""

from __future__ import annotations

import io
from dataclasses import replace

import cv2
import numpy as np
from PIL import ExifTags, Image
from PIL.TiffImagePlugin import IFDRational

from burst._shared.srgb import encode
from burst.finish import colour_tags
from burst.simulate._phone import contrast_curve, processed
from burst.simulate._settings import Settings
from capture_format import Pixels

# Of the strength that phone sensors need.
_SRGB_FROM_BALANCED = np.array([[1.66, -0.53, -0.13], [-0.21, 1.49, -0.28], [0.03, -0.62, 1.59]])
_FULL_WELL_AT_ISO_100 = 6000
_MID_GREY = 0.18
_SHADING_BY_COLOUR = np.array([1.08, 1.0, 0.94])


class Sensor:
    """One sensor, whose faults are the same in every frame."""

    def __init__(self, settings: Settings, rng: np.random.Generator) -> None:
        self._settings = settings
        width, height = settings.size
        read = settings.read_noise_electrons**2
        electron = float(np.sqrt(_MID_GREY**2 + 4 * read * settings.noise**2) - _MID_GREY) / (2 * read)
        self.noise_profile = (electron, read * electron**2)
        self.iso = int(np.clip(round(100 * _FULL_WELL_AT_ISO_100 * electron), 25, 65535))
        self._cfa = tuple("RGB".index(letter) for letter in settings.cfa)
        self._neutral = np.divide(settings.neutral, settings.neutral[1])
        overlap = settings.crosstalk * np.linalg.inv(_SRGB_FROM_BALANCED) + (1 - settings.crosstalk) * np.eye(3)
        self._camera_from_srgb, self._srgb_from_balanced = self._neutral[:, None] * overlap, np.linalg.inv(overlap)
        self._shading = _shading_gains(settings) if settings.shading else None
        self._falloff = None if self._shading is None else 1 / self._mosaic_of_gains(self._shading)
        hot, dead = (round(share * width * height) for share in (settings.hot_pixels, settings.dead_pixels))
        self.hot, self.dead = np.split(rng.choice(width * height, hot + dead, replace=False), [hot])
        self._leak = rng.uniform(0.3, 1.2, hot).astype(np.float32)
        rows, columns = rng.standard_normal((height, 1), np.float32), rng.standard_normal(width, np.float32)
        self._banding = settings.row_banding * rows, settings.column_banding * columns

    def record(self, light: np.ndarray, exposure_s: float, rng: np.random.Generator) -> tuple[Pixels, bytes | None]:
        """Record linear sRGB light, 1 at the white level, as a frame; and as a file too, if that is a JPEG."""
        clean = np.empty(light.shape[:2], np.float32)
        for site, colour in enumerate(self._cfa):
            samples = np.s_[site // 2 :: 2, site % 2 :: 2]
            clean[samples] = light[samples] @ self._camera_from_srgb[colour].astype(np.float32)
        if self._falloff is not None:
            clean *= self._falloff
        noisy = self._corrupt(clean, rng)
        exif = self._exif(exposure_s)
        if self._settings.format == "raw":
            return self._raw(noisy, exif), None
        return self._rendered(light, clean, noisy, exif)

    def _corrupt(self, clean: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        shot, read = self.noise_profile
        if self._settings.counts_photons and shot:
            clean, shot = (rng.poisson(np.maximum(clean, 0) / shot) * shot).astype(np.float32), 0
        noisy = clean + np.sqrt(shot * np.maximum(clean, 0) + read) * rng.standard_normal(clean.shape, np.float32)
        noisy += self._settings.row_noise * rng.standard_normal((len(noisy), 1), np.float32)
        for offsets in self._banding:
            noisy += offsets
        noisy.flat[self.hot] += self._leak
        noisy.flat[self.dead] = 0
        return noisy if self._settings.saturation == 1 else np.minimum(noisy, self._settings.saturation)

    def _raw(self, signal: np.ndarray, exif: bytes) -> Pixels:
        white, black = 2**self._settings.bit_depth - 1, 2 ** (self._settings.bit_depth - 4)
        black = black if self._settings.black_level is None else self._settings.black_level
        red, green, blue = self._neutral.tolist()
        pixels = Pixels(
            data=np.rint(signal * (white - black) + black).clip(0, white).astype(np.uint16),
            cfa=(self._cfa[0], self._cfa[1], self._cfa[2], self._cfa[3]),
            black=(float(black),) * 4,
            white=float(white),
            transfer="linear",
            neutral=(red, green, blue),
            srgb_from_balanced=self._srgb_from_balanced.copy(),
            shading=self._shading,
            noise_profile=(self.noise_profile,) * 3 if self._settings.noise else None,
            orientation=self._settings.orientation,
            exif=exif,
        )
        return replace(pixels, dng_tags=colour_tags(pixels) | {int(ExifTags.Base.UniqueCameraModel): "burst simulator"})

    def _rendered(
        self, light: np.ndarray, clean: np.ndarray, noisy: np.ndarray, exif: bytes
    ) -> tuple[Pixels, bytes | None]:
        """Render a frame. Without a phone's processing only the noise is demosaiced, so the truth stays in reach."""
        settings, falloff = self._settings, 1 if self._falloff is None else self._falloff
        if settings.phone_processing:
            codes = processed(self._demosaiced(noisy / falloff), settings.noise, settings.tone_contrast)
        else:
            codes = encode((light + self._demosaiced((noisy - clean) / falloff)).clip(0, 1))
            codes = contrast_curve(codes, settings.tone_contrast)
        picture = np.rint(255 * codes).astype(np.uint8)
        if settings.format == "h264":
            return Pixels(data=picture, orientation=settings.orientation, exif=exif), None
        file = io.BytesIO()
        Image.fromarray(picture).save(file, "JPEG", quality=self._settings.jpeg_quality, exif=exif)
        pixels = Pixels(data=np.asarray(Image.open(file)), orientation=self._settings.orientation, exif=exif)
        return pixels, file.getvalue()

    def _demosaiced(self, mosaic: np.ndarray) -> np.ndarray:
        """Return a mosaic's light as linear sRGB, by bilinear interpolation."""
        codes = np.rint(mosaic * 8192 + 32768).clip(0, 65535).astype(np.uint16)
        spread = cv2.cvtColor(codes, getattr(cv2, f"COLOR_Bayer{self._settings.cfa}2RGB"))
        return cv2.transform((spread.astype(np.float32) - 32768) / 8192, np.linalg.inv(self._camera_from_srgb))

    def _exif(self, exposure_s: float) -> bytes:
        tags, exif = ExifTags.Base, Image.Exif()
        exif.update({tags.Make: "burst", tags.Model: "simulator", tags.Orientation: self._settings.orientation})
        exif[ExifTags.IFD.Exif] = {
            tags.ExposureTime: IFDRational(round(exposure_s * 1e6), 10**6),
            tags.ISOSpeedRatings: self.iso,
        }
        return exif.tobytes()

    def _mosaic_of_gains(self, gains: np.ndarray) -> np.ndarray:
        """Return the gain map at every sample, interpolated linearly as DNG prescribes."""

        def tents(nodes: int, length: int) -> np.ndarray:
            distance = np.linspace(0, nodes - 1, length)[:, None] - np.arange(nodes)
            return np.maximum(1 - np.abs(distance), 0).astype(np.float32)

        width, height = self._settings.size
        down, across = tents(gains.shape[1], height), tents(gains.shape[2], width)
        mosaic = np.empty((height, width), np.float32)
        for site, colour in enumerate(self._cfa):
            mosaic[site // 2 :: 2, site % 2 :: 2] = down[site // 2 :: 2] @ gains[colour] @ across[site % 2 :: 2].T
        return mosaic


def _shading_gains(settings: Settings) -> np.ndarray:
    width, height = settings.size
    radius2 = np.linspace(-height, height, 13)[:, None] ** 2 + np.linspace(-width, width, 17) ** 2
    corner_gain = (1 - settings.shading) ** -_SHADING_BY_COLOUR[:, None, None]
    return ((1 + (np.sqrt(corner_gain) - 1) * radius2 / radius2.max()) ** 2).astype(np.float32)
