"""From a recording's files and stamps to checked, lazy frames."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import pairwise
from pathlib import Path
from typing import Any, TypeVar

from capture_format._header import Header
from capture_format._images import probe_image, read_image
from capture_format._layouts._recording import Recording
from capture_format._model import Frame, Pixels
from capture_format._options import Options
from capture_format._pages import Still, stills_of, with_page_names
from capture_format._shared.errors import CaptureError, decoding
from capture_format._shared.limits import MAX_FRAMES, MAX_VIDEO_FRAMES, check_frame_count
from capture_format._stamps import Row, Stamps, pair_with_images, pair_with_video, read_stamps
from capture_format._turns import readers_of_turned

T = TypeVar("T")
EXIF_TIMES = "frame times come from EXIF, which is stamped only roughly (--timestamps gives exact ones)"


@dataclass(frozen=True)
class Frames:
    frames: list[Frame]
    width: int
    height: int
    files: list[Path]
    warnings: list[str]
    exif_focal_px: float | None = None


def select(name: str | Path, items: Sequence[T], options: Options, most: int | None = None) -> Sequence[T]:
    """Return the part that `--frames` asks for, if it is within the limit."""
    chosen = items[options.frames or slice(None)]
    if not chosen:
        remedy = f"Choose --frames within 0:{len(items)}" if items else "Convert the recording again"
        raise CaptureError(name, f"has {len(items)} frames, and none is selected", remedy)
    check_frame_count(name, len(chosen), most)
    return chosen


def frames_of(name: str, recording: Recording, options: Options) -> Frames:
    if recording.video:
        return _of_video(recording.video, recording, options)
    return _of_images(name, recording, options)


def _paired(
    recording: Recording, options: Options, video: Any, pair: Callable[[Stamps], T]
) -> tuple[T | None, list[Path], list[str]]:
    """Return the frames' rows, if there is a table of them; the table's file; and warnings."""
    try:
        given = options.timestamps
        stamps = read_stamps(given, options.frame_time_unit) if given else recording.stamps(video)
        return (pair(stamps), [stamps.path], stamps.warnings) if stamps else (None, [], [])
    except CaptureError as error:
        if options.timestamps or not recording.stamps_are_a_guess:
            raise
        return None, [Path(error.file)], [f"{Path(error.file).name}: {error.cause}; it is not used"]


def _of_video(path: Path, recording: Recording, options: Options) -> Frames:
    from capture_format._video import Video

    video = Video(path, whole=options.frames is None)
    chosen = select(path, range(len(video.pts_ns)), options, MAX_FRAMES if options.frames else MAX_VIDEO_FRAMES)
    video.keep_only(chosen)
    paired, files, warnings = _paired(recording, options, video, partial(pair_with_video, pts_ns=video.pts_ns))
    rows = paired or [Row(timestamp_ns=t) for t in video.pts_ns.tolist()]
    frames = [_frame(f"{path.name}#{index}", partial(video.read, index), rows[index]) for index in chosen]
    shown_ns = (video.pts_ns - video.pts_ns[0]).tolist()
    frames = [replace(frame, video_ns=shown_ns[index]) for frame, index in zip(frames, chosen, strict=True)]
    return Frames(frames, video.width, video.height, [path, *files], video.warnings + warnings)


def _of_images(name: str, recording: Recording, options: Options) -> Frames:
    def reader(still: Still) -> Callable[[], Pixels]:
        if still.page is None:
            return partial(recording.read_image, still.path)
        return partial(read_image, still.path, still.page)

    def pair(stamps: Stamps) -> list[tuple[Path, Row]]:
        return pair_with_images(with_page_names(stamps, stills.values()), list(stills))

    warnings: list[str] = []
    stills = {still.alias: still for still in stills_of(recording.images, warnings)}
    paired, files, of_stamps = _paired(recording, options, None, pair)
    warnings += of_stamps
    pairs = paired or [(alias, Row()) for alias in stills]
    if all(row.timestamp_ns is not None for _, row in pairs):
        pairs.sort(key=lambda pair: pair[1].timestamp_ns or 0)
    rows = {stills[alias]: row for alias, row in select(name, pairs, options)}
    headers = _probe_all(list(rows), warnings)
    turned = readers_of_turned(headers, reader)
    headers = _of_one_kind(headers | {still: header for still, (header, _) in turned.items()}, warnings)
    frames = []
    for still, header in headers.items():
        row = rows[still]
        row = replace(row, exposure_ns=row.exposure_ns or header.exposure_ns, iso=row.iso or header.iso)
        frame = _frame(still.name, turned[still][1] if still in turned else reader(still), row)
        is_its_file = still.page is None and still not in turned
        frames.append(replace(frame, original=partial(_bytes_of, still.path)) if is_its_file else frame)
        warnings += header.warnings
    taken_ns = [header.taken_ns or 0 for header in headers.values()]
    is_untimed = all(frame.timestamp_ns is None for frame in frames)
    if is_untimed and all(taken_ns) and all(before < after for before, after in pairwise(taken_ns)):
        frames = [replace(frame, timestamp_ns=time_ns) for frame, time_ns in zip(frames, taken_ns, strict=True)]
        warnings.append(EXIF_TIMES)
    first = next(iter(headers.values()))
    return Frames(frames, first.width, first.height, recording.images + files, warnings, first.focal_px)


def _frame(name: str, read: Any, row: Row) -> Frame:
    return Frame(
        name=name, read=read, timestamp_ns=row.timestamp_ns, exposure_ns=row.exposure_ns, iso=row.iso, extra=row.extra
    )


def _bytes_of(path: Path) -> bytes:
    with decoding(path, "image"):
        return path.read_bytes()


def _probe_all(stills: list[Still], warnings: list[str]) -> dict[Still, Header]:
    """Corrupt frames are skipped, as long as a burst is left."""
    headers, errors = {}, {}
    for still in stills:
        try:
            headers[still] = probe_image(still.path, still.page or 0)
        except CaptureError as error:
            errors[still.name] = error
    if errors and len(headers) < 2:
        raise next(iter(errors.values()))
    warnings += [f"{name}: {error.cause}; skipped" for name, error in errors.items()]
    return headers


def _of_one_kind(headers: dict[Still, Header], warnings: list[str]) -> dict[Still, Header]:
    """Refuse mixed sizes, but for a small picture named unlike the frames, which is a thumbnail."""
    kinds = {still: (header.width, header.height, header.kind) for still, header in headers.items()}
    usual, count = Counter(kinds.values()).most_common(1)[0]
    patterns = {re.sub(r"\d+", "0", still.path.stem) for still, kind in kinds.items() if kind == usual}
    for still, (width, height, kind) in kinds.items():
        if (width, height, kind) == usual:
            continue
        path = still.path.with_name(still.name)
        if count > 1 and 2 * width <= usual[0] and re.sub(r"\d+", "0", still.path.stem) not in patterns:
            warnings.append(f"{still.name}: is only {width}×{height}, like a thumbnail; skipped")
        elif (width, height) != usual[:2]:
            cause = f"is {width}×{height}, but the other frames' size is {usual[0]}×{usual[1]}"
            raise CaptureError(path, cause, "Use frames of one size, from one burst")
        else:
            raise CaptureError(path, f"is {kind}, but the other frames are {usual[2]}", "Use frames of one format")
    return {still: header for still, header in headers.items() if kinds[still] == usual}
