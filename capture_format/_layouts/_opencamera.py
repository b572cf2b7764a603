"""OpenCamera Sensors: VID_<date>.mp4, with its logs in a folder beside it.

The logs carry the video's date, which may be in UTC. Their folder is named in local time.
"""

from __future__ import annotations

import re
from pathlib import Path

from capture_format._layouts._recording import Place, Recording
from capture_format._logs._source import BOTH, read_found
from capture_format._options import Options
from capture_format._shared.sniff import visible_entries
from capture_format._stamps import read_stamps

_DATE = re.compile(r"\d{8}_\d{6}")


def detect(place: Place, options: Options) -> Recording | None:
    videos = place.videos()
    if not videos and not place.named_images and _DATE.fullmatch(place.folder.resolve().name):
        dates = {date[0] for path in place.entries if (date := _DATE.search(path.name))}
        beside = Place.of(place.folder.resolve().parent).videos()
        videos = [path for path in beside if (date := _DATE.search(path.stem)) and date[0] in dates]
    if len(videos) != 1 or not (date := _DATE.search(videos[0].stem)):
        return None
    files = _files_dated(date[0], videos[0].parent) or [path for path in place.entries if date[0] in path.name]

    def ending(text: str) -> Path | None:
        return next((path for path in files if path.name.lower().endswith(text) and "recsync" not in path.name), None)

    found = {sensor: path for sensor in BOTH if (path := ending(f"{sensor}.csv"))}
    times = ending("timestamps.csv")
    if not (found or times):
        return None
    return Recording(
        layout="OpenCamera Sensors",
        video=videos[0],
        stamps=lambda _: read_stamps(times, "ns") if times else None,
        logs=lambda sensors: read_found(found, sensors, options.with_gyro_units("rad")),
    )


def _files_dated(date: str, parent: Path) -> list[Path]:
    """Return the files that carry `date`, from the first dated subfolder that holds any."""
    folders = [path for path in Place.of(parent).subfolders() if _DATE.match(path.name)]
    for folder in sorted(folders, key=lambda path: (path.name != date, path.name[:8] != date[:8])):
        if files := [path for path in visible_entries(folder) if date in path.name]:
            return files
    return []
