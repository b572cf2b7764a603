"""Our own folder, and any other that holds frames or one video, with whatever logs and stamps lie beside them."""

from __future__ import annotations

import re
from pathlib import Path

from capture_format._camera_json import parse_camera
from capture_format._images import read_image
from capture_format._layouts._recording import Place, Recording
from capture_format._logs._samples import Logs, Sensor
from capture_format._logs._source import find_logs, missing_sensor, read_found, read_logs
from capture_format._model import Pixels
from capture_format._options import Options
from capture_format._pixel_facts import SIDECAR_SUFFIX, pixels_from_json
from capture_format._shared.errors import CaptureError, decoding
from capture_format._shared.sniff import TEXT_SUFFIXES, VIDEO_SUFFIXES, stays_inside, visible_entries
from capture_format._shared.text import read_small_text
from capture_format._stamps import Stamps, name_key, read_stamps

_STAMPS_NAME = re.compile(r"stamps?$|^(frames?|images|times|frame_?times)$")
_UNREAD = {"video_meta.pb3": "VideoIMUCapture's log is not read; export it as CSV and give it with --gyro"}


def detect(place: Place, options: Options) -> Recording | None:
    recording = Recording(layout="loose images" if place.named_images else "folder of frames", read_image=_read_frame)
    if not _owns_its_folder(place):
        return Recording(layout="video", video=place.named_video)
    table, camera_json = place.find("frames.csv"), place.find("camera.json")
    stamps = None
    if table and not options.timestamps:
        stamps = read_stamps(table, options.frame_time_unit)
        recording.layout, recording.stamps = "native folder", lambda _: stamps
    listed = _listed_files(place, stamps) if stamps and not (place.named_images or place.named_video) else []
    if len(listed) == 1 and listed[0].suffix.lower() in VIDEO_SUFFIXES:
        recording.video = listed[0]
    else:
        recording.images = listed or place.images(recording.warnings)
        if not listed and len(recording.images) < 2 and (video := place.video()):
            recording.images, recording.video = [], video
    if not (recording.images or recording.video):
        return None
    if recording.video and not table:
        recording.layout = "video"

    camera = parse_camera(camera_json, read_small_text(camera_json)) if camera_json else {}
    units = camera.get("extra", {}).pop("gyro_units", None)
    options = options.with_gyro_units(units) if units in ("rad", "deg") else options
    recording.camera = lambda width, height: camera
    recording.files += [camera_json] if camera_json else []
    recording.warnings += [f"{name}: {note}" for name, note in _UNREAD.items() if place.find(name)]
    _attach_neighbours(recording, place, options, has_stamps=stamps is not None, radians=units != "unknown")
    return recording


def _attach_neighbours(
    recording: Recording, place: Place, options: Options, *, has_stamps: bool, radians: bool
) -> None:
    """Take logs and stamps from `place`: ours by their names, others' by their content."""

    def logs(sensors: list[Sensor]) -> Logs:
        found = Logs()
        for sensor in sensors:
            if sensor not in found.samples and (path := place.find(f"{sensor}.csv")):
                # gyro.csv may hold both sensors, where there is no accel.csv.
                wanted = [other for other in sensors if other == sensor or not place.find(f"{other}.csv")]
                found.absorb(read_logs(path, sorted(wanted, key=sensor.__ne__), options, radians=radians))
                if sensor == "gyro" and sensor not in found.samples:
                    raise missing_sensor(path, sensor)
        rest = [sensor for sensor in sensors if sensor not in found.samples and not place.find(f"{sensor}.csv")]
        if rest:
            found.absorb(_foreign_logs(place, rest, options))
        return found

    recording.logs = logs
    tables = [p for p in place.entries if p.suffix.lower() in TEXT_SUFFIXES and _STAMPS_NAME.search(p.stem.lower())]
    if not has_stamps and len(tables) == 1:
        recording.stamps = lambda _: read_stamps(tables[0], options.frame_time_unit)
        recording.stamps_are_a_guess = True


def _owns_its_folder(place: Place) -> bool:
    """Tell whether the logs in a folder belong to this recording.

    A video among other videos or pictures has no claim on the logs there.
    """
    folder = Place(place.folder, place.entries)
    return not place.named_video or (len(folder.videos()) <= 1 and len(folder.images([])) <= 1)


def _foreign_logs(place: Place, sensors: list[Sensor], options: Options) -> Logs:
    """Read the logs that lie beside the frames. Nobody named these files, so one that cannot be used is a warning."""
    try:
        found = find_logs(place.entries)
        for folder in [] if found or place.named_video else place.subfolders()[:8]:
            entries = visible_entries(folder)
            if not Place(folder, entries).images([]) and not Place(folder, entries).videos():
                found = find_logs(entries) | found
        logs = read_found(found, sensors, options)
    except (CaptureError, OSError) as error:
        return Logs(warnings=[f"no log is used: {error}"])
    if "gyro" in sensors and "gyro" not in logs.samples:
        suspects = [p.name for p in place.entries if re.search(r"gyr|imu|phyphox", p.name.lower()) and p.is_file()]
        if suspects := [
            name for name in suspects if Path(name).suffix.lower() in {".zip", ".xls", ".xlsx", *TEXT_SUFFIXES}
        ]:
            logs.warnings.append(f"{suspects[0]}: not taken as a gyroscope log; name it with --gyro if it is one")
    return logs


def _listed_files(place: Place, stamps: Stamps) -> list[Path]:
    by_key = {name_key(path.name): path for path in place.entries}
    listed = {}
    for name in (re.sub(r"(?i)(\.(tiff?|png|webp))#[0-9]+$", r"\1", row.file) for row in stamps.rows if row.file):
        if not stays_inside(name):
            cause = f"names a file outside the capture ({name!r})"
            raise CaptureError(stamps.path, cause, "Move the frame into the folder, and list it by its name")
        path = place.folder / name
        listed[path if path.exists() else by_key.get(name_key(name), path)] = name
    if listed and not any(path.exists() for path in listed):
        cause = f"lists {len(listed)} frames, such as {next(iter(listed.values()))}, but the folder has none of them"
        raise CaptureError(stamps.path, f"{cause}, so there are no frames", "Copy the frames in, or correct the names")
    suffixes = {path.suffix.lower() for path in listed}
    if unlisted := [path.name for path in place.entries if path.suffix.lower() in suffixes and path not in listed]:
        stamps.warn(f"does not list {unlisted[0]}{f' and {len(unlisted) - 1} more' * (len(unlisted) > 1)}; left out")
    return list(listed)


def _read_frame(path: Path) -> Pixels:
    pixels, sidecar = read_image(path), path.with_name(path.name + SIDECAR_SUFFIX)
    if not sidecar.is_file():
        return pixels
    with decoding(sidecar, "description of a frame"):
        return pixels_from_json(sidecar, read_small_text(sidecar), pixels.data)
