"""The page is private, and the server refuses what it must."""

import http.client
import json
import shutil
import socket
import subprocess
import sys
import time
from urllib.parse import urlsplit

import pytest

from burst.viewer import _darkroom
from burst.viewer._darkroom import Darkroom
from burst.viewer._library import Library
from capture_format import CaptureError


@pytest.fixture(scope="module")
def ask(start, roll):
    with start(roll) as url:
        parts = urlsplit(url)

        def ask(path, body=None, **headers):
            connection = http.client.HTTPConnection(parts.netloc, timeout=120)
            path = path.replace("TOKEN", parts.query.removeprefix("token="))
            if isinstance(body, dict):
                body, headers = json.dumps(body), {"Content-Type": "application/json"} | headers
            connection.request("GET" if body is None else "POST", path, body, headers)
            response = connection.getresponse()
            return response.status, response.read()

        assert parts.hostname == "127.0.0.1"
        while json.loads(ask("/TOKEN/state")[1])["searching"]:
            time.sleep(0.05)
        yield ask


def test_the_token_the_host_and_the_origin_must_all_be_right(ask):
    assert ask("/?token=TOKEN")[0] == ask("/TOKEN/page/main.js")[0] == 200
    for path in ("/", "/?token=wrong", "/?token=%C3%A9", "/state", "/wrong/state", "/wrong/page/main.js"):
        assert ask(path)[0] == 403
    assert ask("/TOKEN/state", Host="example.org")[0] == 403
    assert ask("/TOKEN/bursts/0/make", {}, Origin="http://example.org")[0] == 403
    assert json.loads(ask("/TOKEN/bursts/0")[1])["status"] == "new"


def test_nothing_outside_the_folder_is_read_or_written(ask, roll):
    state = json.loads(ask("/TOKEN/state")[1])
    assert len(state["bursts"]) == 5 and "leads out" in state["problems"][0]
    assert ask("/TOKEN/page/../_server.py")[0] == 404
    assert ask("/TOKEN/bursts/0/save", {"name": "../photo.jpg", "choices": {}})[0] == 400
    form = b'--b\r\nContent-Disposition: form-data; name="file"; filename="../../x.jpg"\r\n\r\nx\r\n--b--\r\n'
    status, said = ask("/TOKEN/drop", form, **{"Content-Type": "multipart/form-data; boundary=b"})
    assert status == 400 and b"Rename it" in said
    assert sorted(path.name for path in roll.parent.iterdir()) == ["outside", "roll"]


def test_an_upload_that_is_too_large_is_refused_unread(ask):
    assert ask("/TOKEN/drop", b"", **{"Content-Length": str(5 << 30)})[0] == 413


@pytest.mark.parametrize("choice", [{"contrast": 7}, {"strength": "x"}, {"look": 1}, {"preset": "none"}])
def test_a_choice_without_meaning_changes_nothing(ask, choice):
    before = ask("/TOKEN/bursts/1")
    assert ask("/TOKEN/bursts/1/choices", choice)[0] == 400
    assert ask("/TOKEN/bursts/1") == before


def test_a_missing_folder_and_a_taken_port_get_a_message(tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        for words, cause in ([tmp_path / "x"], "not a folder"), (["--port", str(taken.getsockname()[1])], "port"):
            done = subprocess.run([sys.executable, "-m", "burst", "ui", *words], capture_output=True, text=True)
            assert (done.returncode, done.stdout) == (2, "") and cause in done.stderr


def searched(folder, scratch):
    library = Library(folder, scratch)
    while library.is_searching:
        time.sleep(0.05)
    return library


def test_a_frame_that_becomes_a_link_out_of_the_folder_is_refused(roll, tmp_path):
    shutil.copytree(roll / "a", tmp_path / "a")
    (entry,) = searched(tmp_path, tmp_path).entries
    (tmp_path / "a/frame_001.dng").unlink()
    (tmp_path / "a/frame_001.dng").symlink_to(roll / "b/frame_001.dng")
    with pytest.raises(CaptureError, match="outside the folder"):
        entry.load()


def test_older_photos_are_parked_unchanged_and_then_forgotten(roll, tmp_path, monkeypatch):
    monkeypatch.setattr(_darkroom, "_MOST_IN_MEMORY", 1)
    monkeypatch.setattr(_darkroom, "_MOST_ON_DISK", 2)
    (first, second, third, *_), darkroom = searched(roll, tmp_path).entries, Darkroom(tmp_path)
    photo = darkroom.in_memory(first)
    shown = photo.picture(first.choices, (0, 0, 99, 99), 1, before=False)
    darkroom.in_memory(second)
    assert photo.result is None and (photo.picture(first.choices, (0, 0, 99, 99), 1, before=False) == shown).all()
    darkroom.in_memory(third)
    darkroom.close()
    assert set(darkroom.photos) == {first, third} and second.status == "new"
    assert len(list(tmp_path.iterdir())) == 1
