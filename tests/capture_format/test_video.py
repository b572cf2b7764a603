from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from capture_format import CaptureError, _video, load
from tests.capture_format.builders import START_NS, table, video_index, write_video


@pytest.mark.parametrize("suffix", [".mp4", ".mkv"])
@pytest.mark.parametrize("cache_bytes", [1, 1 << 20])
def test_frames_come_in_any_order_from_any_thread(tmp_path, monkeypatch, suffix, cache_bytes):
    monkeypatch.setattr(_video, "CACHE_BYTES", cache_bytes)
    burst = load(write_video(tmp_path / f"clip{suffix}", 40), frames=slice(5, None))
    assert np.diff([frame.timestamp_ns for frame in burst.frames]).tolist() == [40_000_000] * 34
    order = np.random.default_rng(0).permutation(70) % 35
    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(video_index, [burst.frames[index] for index in order])) == (order + 5).tolist()


def test_a_burst_is_decoded_once(tmp_path, monkeypatch):
    decoded, frames = [], _video.Video._frames
    monkeypatch.setattr(_video.Video, "_frames", lambda self: (decoded.append(f) or f for f in frames(self)))
    burst = load(write_video(tmp_path / "clip.mp4", 10))
    for index in (5, 9, 0, 3, 5, 8, 1):
        burst.frames[index].read()
    assert len(decoded) == 10


@pytest.mark.parametrize("rows", [slice(2, 12), slice(0, 14), slice(2, 13), slice(4, 12), slice(2, 9)])
def test_stamps_of_another_length_are_matched_by_their_intervals(tmp_path, rows):
    times_ms = np.cumsum([0, 33, 35, 31, 34, 66, 32, 37, 33, 30, 36, 33, 34, 31])
    write_video(tmp_path / "clip.mp4", 10, pts_ms=(times_ms[2:12] - times_ms[2]).tolist())
    times_ns = START_NS + times_ms * 10**6
    (tmp_path / "frames.csv").write_text(table("timestamp_ns", times_ns[rows]))
    assert [frame.timestamp_ns for frame in load(tmp_path).frames] == times_ns[2:12].tolist()


def test_a_truncated_video_and_a_disguised_playlist_are_refused(tmp_path):
    content = write_video(tmp_path / "clip.mp4").read_bytes()
    for bad in (content[: len(content) // 3], b"ffconcat version 1.0\nfile clip.mp4\n"):
        (tmp_path / "bad.mp4").write_bytes(bad)
        with pytest.raises(CaptureError, match="not a readable video"):
            load(tmp_path / "bad.mp4")
