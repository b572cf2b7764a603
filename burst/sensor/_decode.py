"""Decodes a capture's frames, and makes the small copies that alignment works on."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import dataclass, field, replace

import numpy as np

from burst._shared.parallel import Tile, parallel_map, use_threads
from burst.sensor._correction import DefectCorrection
from burst.sensor._linear import LinearFrame
from burst.sensor._saturation import true_white
from burst.sensor._thumbnails import binned_radiance, thumbnails
from capture_format import Burst, CaptureError
from capture_format._shared.aperture import f_number

_SMALLEST_PX = 16


@dataclass(frozen=True, eq=False)
class DecodedFrame:
    """One decoded frame of the capture."""

    index: int
    frame: LinearFrame
    factor: int
    grey: np.ndarray
    """Radiance binned by `factor`."""
    colour: np.ndarray
    """(h, w, 3), binned by twice `factor`."""
    nominal_exposure: float | None
    """Exposure time times ISO, where the files give them."""
    iso: int | None
    f_number: float | None = None

    def scaled(self, gain: float) -> DecodedFrame:
        if gain == 1:
            return self
        frame, gain32 = replace(self.frame, gain=self.frame.gain * gain), np.float32(gain)
        return replace(self, frame=frame, grey=self.grey * gain32, colour=self.colour * gain32)

    def with_response(self, table: np.ndarray) -> DecodedFrame:
        """Return a rendered frame whose codes, evenly spaced along a (3, n) `table`, stand for the light in it."""
        gain = float(table.max())
        frame = replace(self.frame, gain=gain, response=table / gain)
        grey, colour = thumbnails(frame, self.factor)
        return replace(self, frame=frame, grey=grey, colour=colour)

    def clipped_at(self, ceiling: float) -> DecodedFrame:
        """Return the frame as if it had clipped at this radiance, in the thumbnails too."""
        if ceiling >= self.frame.ceiling:
            return self
        frame = replace(self.frame, ceiling=ceiling)
        grey, colour = binned_radiance(frame, self.factor)
        return replace(self, frame=frame, grey=grey, colour=colour)

    def corrected(self, correction: DefectCorrection, *, overwrite: bool) -> DecodedFrame:
        """Return the frame with its defects corrected, in the thumbnails too, or they would pass for motion."""
        grey, binned = (self.grey, self.colour) if overwrite else (self.grey.copy(), self.colour.copy())
        frame, (y, x) = self.frame, correction.yx.T[..., None]
        site = y % 2 * 2 + x % 2 if frame.is_mosaic else np.arange(3)
        colour, codes = frame.sites[site, 2], frame.pixels.data[y[:, 0], x[:, 0]].reshape(correction.replacements.shape)
        stored = frame.tables[site, np.minimum(codes, frame.tables.shape[1] - 1)]
        change = (correction.replacements * frame.gain - stored) / self.factor**2 / frame.density[colour]

        def cells(image: np.ndarray, factor: int) -> tuple[np.ndarray, np.ndarray]:
            return np.minimum(y // factor, image.shape[0] - 1), np.minimum(x // factor, image.shape[1] - 1)

        np.add.at(grey, cells(grey, self.factor), (change * np.where(colour == 1, 0.5, 0.25)).sum(1, keepdims=True))
        np.add.at(binned, (*cells(binned, 2 * self.factor), colour), change / 4)
        for planes, factor in ((grey, self.factor), (np.moveaxis(binned, -1, 0), 2 * self.factor)):
            correction.level(planes, Tile(0, 0, *planes.shape[-2:]), frame.gain, factor)
        return replace(self, frame=replace(frame, correction=correction), grey=grey, colour=binned)


@dataclass(frozen=True, eq=False, kw_only=True)
class DecodedBurst:
    """A capture whose frames are in memory, as the integer codes that they were stored in."""

    capture: Burst
    skipped: dict[int, str]
    """Why each frame that is missing could not be decoded, by its index in the capture."""
    frames: list[DecodedFrame] = field(repr=False)
    reference: int | None = None
    """The index in the capture of the reference that was asked for."""

    @property
    def indices(self) -> tuple[int, ...]:
        """The index in the capture of each frame that was decoded."""
        return tuple(frame.index for frame in self.frames)


@use_threads()
def decode(capture: Burst, *, reference: int | None = None, leave_out: Collection[int] = ()) -> DecodedBurst:
    """Decode every frame of a capture, and make the thumbnails that registration works on.

    A frame that cannot be decoded is listed in `skipped`, unless it is the `reference`, an index in the capture.
    Then, or when too few frames are left, `CaptureError` is raised. The frames in `leave_out` are skipped unread.
    """
    for index in (*leave_out, *([] if reference is None else [reference])):
        if not 0 <= index < len(capture.frames):
            remedy = f"Choose {'a reference' if index == reference else 'frames'} from 0 to {len(capture.frames) - 1}"
            raise CaptureError(capture.name, f"has no frame {index}", remedy)
    wanted = [index for index in range(len(capture.frames)) if index not in leave_out]
    if leave_out and (reference in leave_out or not wanted):
        cause = f"would be left without {'its reference frame' if wanted else 'any frame'}"
        raise CaptureError(capture.name, cause, "Leave out fewer frames")
    if min(capture.width, capture.height) < _SMALLEST_PX:
        cause = f"its frames are only {capture.width}×{capture.height}"
        raise CaptureError(capture.name, cause, f"Use frames of at least {_SMALLEST_PX} pixels a side")
    factor = 2 if capture.width * capture.height < 3e6 else 4

    def read(index: int) -> DecodedFrame | CaptureError:
        source = capture.frames[index]
        try:
            pixels = source.read()
        except CaptureError as error:
            return error
        frame = LinearFrame(replace(pixels, data=np.ascontiguousarray(pixels.data)))
        if frame.shape != (capture.height, capture.width):
            return CaptureError(source.name, "is not the size of the other frames", "Remove it from the burst")
        light = source.exposure_ns * float(source.iso or 1) if source.exposure_ns else None
        return DecodedFrame(index, frame, factor, *thumbnails(frame, factor), light, source.iso, f_number(pixels.exif))

    results = parallel_map(read, wanted)
    decoded_frames = [result for result in results if isinstance(result, DecodedFrame)]
    errors = {index: result for index, result in zip(wanted, results, strict=True) if isinstance(result, CaptureError)}
    if not results:
        raise CaptureError(capture.name, "has no frames", "Give at least one")
    if reference in errors:
        raise errors[reference]
    if len(decoded_frames) < min(2, len(results)):
        raise next(iter(errors.values()))
    if len({(each.frame.pixels.transfer, each.frame.is_mosaic) for each in decoded_frames}) > 1:
        raise CaptureError(capture.name, "mixes raw and rendered frames", "Give frames of one kind")
    if decoded_frames[0].frame.is_mosaic:
        decoded_frames = _with_true_white(decoded_frames)
    skipped = {index: f"it {error.cause}" for index, error in errors.items()} | dict.fromkeys(leave_out, "you chose so")
    return DecodedBurst(capture=capture, skipped=skipped, frames=decoded_frames, reference=reference)


def _with_true_white(frames: list[DecodedFrame]) -> list[DecodedFrame]:
    white = true_white([each.frame.pixels for each in frames])
    if white == frames[0].frame.pixels.white:
        return frames

    def lowered(decoded: DecodedFrame) -> DecodedFrame:
        frame = LinearFrame(replace(decoded.frame.pixels, white=white))
        grey, colour = thumbnails(frame, decoded.factor)
        return replace(decoded, frame=frame, grey=grey, colour=colour)

    return parallel_map(lowered, frames)
