"""A video file, enlarged frame by frame and saved again with its timing and sound."""

from __future__ import annotations

import os
import sys
from collections.abc import Iterator
from fractions import Fraction
from pathlib import Path
from typing import Any

import av
import numpy as np
from rich.console import Console
from rich.progress import track

from burst.numerics import picture_noise
from burst.regression import upscaled_frames
from capture_format import Video, open_container
from capture_format._shared.atomic import atomic_output, check_output
from capture_format._shared.errors import CaptureError
from capture_format._shared.limits import check_frame_size

_TICK = Fraction(1, 90_000)
_QUARTER_TURNS = {1: 0, 8: 1, 3: 2, 6: 3}
# None of these is under the GPL, as libx264 is. Browsers and Android play VP9; QuickTime's formats cannot hold it.
_VP9 = "libvpx-vp9", {"crf": "16", "b": "0", "cpu-used": "4", "row-mt": "1"}
_AV1 = "libsvtav1", {"crf": "16", "preset": "8"}
_MPEG4 = "mpeg4", {"qmax": "2"}
_ENCODERS = {
    ".mp4": (_VP9, _AV1, _MPEG4),
    ".mkv": (_VP9, _AV1, _MPEG4),
    ".webm": (_VP9, _AV1),
    ".mov": (_MPEG4,),
    ".m4v": (_MPEG4,),
}
_BT709, _UNSTATED, _LIMITED_RANGE = 1, 2, 1


def upscale_clip(source: Path, output: Path, scale: float, frame_factor: int, method: str, sigma: float | None) -> str:
    """Write the enlarged video, upright, and describe it."""
    if output.suffix.lower() not in _ENCODERS:
        raise CaptureError(output, "is not named as a video", "End it in .mp4, .mov, .mkv or .webm")
    check_output(output, [source])
    video = Video(source, whole=False)
    check_frame_size(output, round(video.width * scale), round(video.height * scale))
    for warning in video.warnings:
        print(f"burst: {warning}", file=sys.stderr)
    first, count = video.read(0), len(video.pts_ns)
    sigma = picture_noise(first.data / np.float32(first.white)) if sigma is None else sigma
    turns = _QUARTER_TURNS[first.orientation]

    def frames() -> Iterator[np.ndarray]:
        for index in range(count):
            video.keep_only([index])
            yield np.ascontiguousarray(np.moveaxis(video.read(index).data, -1, 0) / np.float32(first.white))

    places = np.arange((count - 1) * frame_factor + 1) / frame_factor
    ticks = np.rint(np.interp(places, np.arange(count), video.pts_ns) / 1e9 / float(_TICK)).astype(int).tolist()
    results = zip(ticks, upscaled_frames(frames(), scale, frame_factor, method, sigma), strict=True)
    console = Console(stderr=True)
    with atomic_output(output) as draft, open_container(source) as original:
        try:
            muxer = "mp4" if output.suffix.lower() == ".m4v" else None  # the iPod muxer drops the colour tags
            with av.open(str(draft.absolute()), "w", muxer) as container:
                stream = _video_stream(container, original, output, frame_factor, first.white > 255)
                sound = _sound_packets(container, original, output)
                packet = next(sound, None)
                for tick, planes in track(
                    results, "Enlarging", len(ticks), console=console, disable=not console.is_terminal
                ):
                    frame = _yuv_frame(np.rot90(np.moveaxis(planes, 0, -1), turns), stream.pix_fmt)
                    if tick == ticks[0]:
                        stream.width, stream.height = frame.width, frame.height
                    frame.pts, frame.time_base = tick, _TICK
                    container.mux(stream.encode(frame))
                    while packet is not None and (packet.dts * packet.time_base <= tick * _TICK or tick == ticks[-1]):
                        container.mux(packet)
                        packet = next(sound, None)
                container.mux(stream.encode())
        except av.FFmpegError as error:
            raise CaptureError(
                output, f"cannot be encoded ({error.strerror})", "Try a smaller scale, or .mkv"
            ) from error
    return f"{len(ticks)} frames of {frame.width}x{frame.height}"


def _video_stream(container: Any, original: Any, output: Path, frame_factor: int, deep: bool) -> Any:
    source = original.streams.video[0]
    usable = [choice for choice in _ENCODERS[output.suffix.lower()] if choice[0] in av.codecs_available]
    if not usable:
        raise CaptureError(output, "needs an encoder that this FFmpeg lacks", "Write an .mp4")
    ten_bit = [choice for choice in usable if deep and _writes_ten_bits(choice[0])]
    if deep and not ten_bit:
        print(f"burst: {output}: keeps only 8 bits of the source's depth; .mp4 may keep 10", file=sys.stderr)
    name, options = (ten_bit or usable)[0]
    os.environ.setdefault("SVT_LOG", "1")  # errors only; otherwise the AV1 encoder lists its settings
    rate = Fraction(source.average_rate or 30).limit_denominator(1001) * frame_factor
    stream = container.add_stream(name, rate, options=options)
    stream.pix_fmt = "yuv420p10le" if ten_bit else "yuv420p"
    codec, theirs = stream.codec_context, source.codec_context
    codec.time_base = _TICK if name != "mpeg4" else _TICK * 2
    # A container records the matrix only if all three are stated, and MPEG-4's own stream cannot.
    codec.color_primaries, codec.color_trc = (
        _BT709 if code == _UNSTATED else code for code in (theirs.color_primaries, theirs.color_trc)
    )
    codec.colorspace, codec.color_range = _BT709, _LIMITED_RANGE
    if source.sample_aspect_ratio:
        codec.sample_aspect_ratio = source.sample_aspect_ratio
    return stream


def _writes_ten_bits(encoder: str) -> bool:
    return any(format.name == "yuv420p10le" for format in av.Codec(encoder, "w").video_formats or ())


def _sound_packets(container: Any, original: Any, output: Path) -> Iterator[Any]:
    """Yield the source's sound, unchanged, for the tracks that the output's format can hold."""
    copies = {}
    for stream in original.streams.audio:
        try:
            copies[stream] = container.add_stream_from_template(stream)
        except ValueError:
            print(f"burst: {output}: cannot hold the source's sound, which is left out; .mkv can", file=sys.stderr)

    def packets() -> Iterator[Any]:
        for packet in original.demux(*copies) if copies else ():
            if packet.dts is not None:
                packet.stream = copies[packet.stream]
                yield packet

    return packets()


def _yuv_frame(image: np.ndarray, pixel_format: str) -> Any:
    image = np.pad(image, ((0, image.shape[0] % 2), (0, image.shape[1] % 2), (0, 0)), "edge")  # 4:2:0 needs even sides
    codes = np.ascontiguousarray(np.rint(image.clip(0, 1) * 65535), np.uint16)
    frame = av.VideoFrame.from_ndarray(codes, "rgb48le")
    return frame.reformat(format=pixel_format, dst_colorspace="ITU709", dst_color_range="MPEG")
