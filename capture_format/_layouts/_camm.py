"""An MP4 that carries its own logs in a CAMM track."""

from __future__ import annotations

from typing import Any

import numpy as np

from capture_format._layouts._recording import Place, Recording
from capture_format._logs._camm import logs_of, read_track
from capture_format._options import Options
from capture_format._stamps import Row, Stamps, nearest


def detect(place: Place, options: Options) -> Recording | None:
    videos = place.videos()
    if len(videos) != 1 or place.find("gyro.csv") or place.find("frames.csv") or len(place.images([])) > 1:
        return None
    path = videos[0]
    if (track := read_track(path)) is None:
        return None
    order = np.argsort(track.exposure[0])
    start_ns, (exposure_ns, readout_ns) = track.exposure[0][order], track.exposure[1][order].astype(np.int64).T

    def stamps(video: Any) -> Stamps | None:
        """Return the frames' stamps.

        A frame's own time is the middle of its exposure; an exposure sample's is the start of its first row.
        """
        if not order.size:
            return None
        lead_ns = (exposure_ns + readout_ns) // 2
        sample = nearest(start_ns + lead_ns, video.pts_ns)
        is_own = len(set(sample.tolist())) == len(sample)
        times_ns = start_ns[sample] if is_own else video.pts_ns - lead_ns[sample]
        pairs = zip(times_ns.tolist(), exposure_ns[sample].tolist(), strict=True)
        return Stamps(path, [Row(timestamp_ns=time, exposure_ns=exposure or None) for time, exposure in pairs])

    return Recording(
        layout="CAMM video",
        video=path,
        stamps=stamps,
        logs=lambda sensors: logs_of(path, track),
        camera=lambda width, height: {"readout_ns": round(np.median(readout_ns))} if order.size else {},
    )
