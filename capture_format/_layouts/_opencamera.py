"""OpenCamera Sensors: VID_<date>.mp4, with its logs in the folder <date>."""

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
        folder = place.folder.resolve()
        videos = list(folder.parent.glob(f"VID_{folder.name}.mp4"))
    if len(videos) != 1 or not (date := _DATE.search(videos[0].stem)):
        return None
    inner = videos[0].with_name(date[0])
    files = [path for path in (visible_entries(inner) if inner.is_dir() else place.entries) if date[0] in path.name]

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
