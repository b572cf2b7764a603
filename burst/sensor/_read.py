"""Decodes a capture's frames, and makes the small copies that alignment works on."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from burst._shared.parallel import parallel_map
from burst.sensor._faults import Faults
from burst.sensor._linear import LinearFrame
from burst.sensor._thumbnails import thumbnails
from capture_format import Burst, CaptureError

_SMALLEST_PX = 16


@dataclass(frozen=True, eq=False)
class Shot:
    """One decoded frame of the capture."""

    index: int
    frame: LinearFrame
    factor: int
    grey: np.ndarray
    """Radiance binned by `factor`."""
    colour: np.ndarray
    """(h, w, 3), binned by twice `factor`."""
    stated_light: float | None
    """Exposure time times ISO, where the files give them."""
    iso: int | None

    def scaled(self, gain: float) -> Shot:
        if gain == 1:
            return self
        frame, gain32 = replace(self.frame, gain=self.frame.gain * gain), np.float32(gain)
        return replace(self, frame=frame, grey=self.grey * gain32, colour=self.colour * gain32)

    def mended(self, faults: Faults) -> Shot:
        """Defects leave the thumbnails too, in place, or they would pass for motion."""
        frame, (y, x) = self.frame, faults.places.T
        site = y % 2 * 2 + x % 2
        colour, codes = frame.sites[site, 2], np.minimum(frame.pixels.data[y, x], frame.tables.shape[1] - 1)
        change = (faults.stand_ins * frame.gain - frame.tables[site, codes]) / self.factor**2

        def cells(image: np.ndarray, factor: int) -> tuple[np.ndarray, np.ndarray]:
            return np.minimum(y // factor, image.shape[0] - 1), np.minimum(x // factor, image.shape[1] - 1)

        np.add.at(self.grey, cells(self.grey, self.factor), change)
        np.add.at(self.colour, (*cells(self.colour, 2 * self.factor), colour), change / np.where(colour == 1, 2, 1))
        return replace(self, frame=replace(frame, faults=faults))


def read_shots(capture: Burst, reference: int | None = None) -> tuple[list[Shot], dict[int, str]]:
    """The frames that can be decoded, and by index why the others cannot. The `reference` must be among them."""
    if reference is not None and not 0 <= reference < len(capture.frames):
        remedy = f"Choose a reference from 0 to {len(capture.frames) - 1}"
        raise CaptureError(capture.name, f"has no frame {reference}", remedy)
    if min(capture.width, capture.height) < _SMALLEST_PX:
        cause = f"its frames are only {capture.width}×{capture.height}"
        raise CaptureError(capture.name, cause, f"Use frames of at least {_SMALLEST_PX} pixels a side")
    factor = 2 if capture.width * capture.height < 3e6 else 4

    def read(index: int) -> Shot | CaptureError:
        source = capture.frames[index]
        try:
            pixels = source.read()
        except CaptureError as error:
            return error
        frame = LinearFrame(replace(pixels, data=np.ascontiguousarray(pixels.data)))
        if frame.shape != (capture.height, capture.width):
            return CaptureError(source.name, "is not the size of the other frames", "Remove it from the burst")
        light = source.exposure_ns * float(source.iso or 1) if source.exposure_ns else None
        return Shot(index, frame, factor, *thumbnails(frame, factor), light, source.iso)

    results = parallel_map(read, range(len(capture.frames)))
    shots = [result for result in results if isinstance(result, Shot)]
    errors = {index: result for index, result in enumerate(results) if isinstance(result, CaptureError)}
    if not results:
        raise CaptureError(capture.name, "has no frames", "Give at least one")
    if reference in errors:
        raise errors[reference]
    if len(shots) < min(2, len(results)):
        raise next(iter(errors.values()))
    if len({(shot.frame.pixels.transfer, shot.frame.is_mosaic) for shot in shots}) > 1:
        raise CaptureError(capture.name, "mixes raw and rendered frames", "Give frames of one kind")
    return shots, {index: f"it {error.cause}" for index, error in errors.items()}


def place_of(shots: list[Shot], index: int | None) -> int | None:
    """Where the capture's frame `index` is among `shots`."""
    return None if index is None else [shot.index for shot in shots].index(index)
