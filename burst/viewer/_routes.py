"""What the page can ask for."""

from __future__ import annotations

import os
import tempfile
import threading
from pathlib import Path
from typing import Any

import cv2
from flask import Blueprint, Response, abort, request

from burst import finish
from burst.viewer._darkroom import Darkroom
from burst.viewer._frames import frame_names, is_motion_photo, thumbnail
from burst.viewer._library import Entry, Library
from burst.viewer._story import story
from capture_format import CaptureError
from capture_format._shared.atomic import check_output

_MOST_VIEW_PIXELS = 40e6


def routes(library: Library, darkroom: Darkroom, scratch: Path) -> Blueprint:
    api, saving, choosing = Blueprint("api", __name__), threading.Lock(), threading.Lock()

    def entry_at(number: int) -> Entry:
        return library.entries[number] if number < len(library.entries) else abort(404)

    def output_for(name: str) -> Path:
        if not name or Path(name).name != name or "\0" in name or "\\" in name:
            raise CaptureError(name or "the name", "is not a plain file name", "Give a name such as photo.jpg")
        return (library.folder or Path.cwd()) / name

    def write(entry: Entry, path: Path) -> None:
        """Write the photo as the page that asks has shown it."""
        shown, photo = entry.choices.changed(request.get_json()["choices"]), darkroom.photos.get(entry)
        if photo is None or photo.made_with != shown.of_merge:
            raise CaptureError(entry.name, "has not been merged with these frames", "Make the photo first")
        image = photo.at(shown.strength) or darkroom.in_memory(entry).at(shown.strength)
        assert image
        finish.save(image, shown.look(), path)

    @api.get("/state")
    def state() -> dict[str, Any]:
        cards = [{name: getattr(each, name) for name in ("number", "name", "status")} for each in library.entries]
        return library.described() | {"bursts": cards}

    @api.post("/drop")
    def drop() -> dict[str, Any]:
        files = [(each.filename or "", each.stream) for each in request.files.getlist("file")]
        return {"numbers": [each.number for each in library.drop(files, request.content_length or 0)]}

    @api.get("/bursts/<int:number>")
    def burst(number: int) -> dict[str, Any]:
        entry = entry_at(number)
        facts = {
            name: getattr(entry, name) for name in ("number", "name", "status", "stage", "share", "error", "saved")
        }
        if photo := darkroom.photos.get(entry):
            facts["photo"] = {
                "id": photo.made_s,
                "size": finish.rendered_size(photo.after, entry.choices.look()),
                "outdated": photo.made_with != entry.choices.of_merge,
                "story": story(photo.summary),
                "warnings": photo.summary["warnings"],
                "reference": photo.summary["reference"],
                "reasons": [frame["reason"] for frame in photo.summary["frames"]],
            }
        output = (library.folder or Path.cwd()) / Path(request.args.get("name") or "photo.jpg").name
        return facts | {"choices": vars(entry.choices), "command": entry.choices.command(entry.source.paths, output)}

    @api.get("/bursts/<int:number>/frames")
    def frames(number: int) -> dict[str, Any]:
        return {"names": frame_names(entry_at(number)), "has_still": is_motion_photo(entry_at(number))}

    @api.get("/bursts/<int:number>/frames/<int:index>.jpg")
    def frame(number: int, index: int) -> Response:
        return Response(thumbnail(entry_at(number), index), mimetype="image/jpeg")

    @api.post("/bursts/<int:number>/choices")
    def choose(number: int) -> dict[str, Any]:
        with choosing:
            entry = entry_at(number)
            entry.choices = entry.choices.changed(request.get_json())
        if (photo := darkroom.photos.get(entry)) and not photo.result and photo.strength != entry.choices.strength:
            darkroom.make(entry)
        return {}

    @api.post("/bursts/<int:number>/<any(make, cancel):action>")
    def act(number: int, action: str) -> dict[str, Any]:
        (darkroom.make if action == "make" else darkroom.cancel)(entry_at(number))
        return {}

    @api.get("/bursts/<int:number>/<any(before, after):side>/<int:step>/<int:left>/<int:top>/<int:width>/<int:height>")
    def view(number: int, side: str, step: int, left: int, top: int, width: int, height: int) -> Response:
        entry = entry_at(number)
        photo = darkroom.photos.get(entry) or abort(404)
        if width * height > _MOST_VIEW_PIXELS * step**2:
            abort(400)
        picture = photo.picture(entry.choices, (left, top, width, height), step, before=side == "before")
        # Over loopback, not compressing is the fastest, and exact.
        return Response(
            cv2.imencode(".bmp", cv2.cvtColor(picture, cv2.COLOR_RGB2BGR))[1].tobytes(), mimetype="image/bmp"
        )

    @api.post("/bursts/<int:number>/save")
    def save(number: int) -> tuple[dict[str, Any], int]:
        entry, asked = entry_at(number), request.get_json()
        if library.folder is None:
            raise CaptureError("the page", "was started without a folder", "Download the photo instead")
        with saving:
            check_output(path := output_for(str(asked["name"])), library.inputs())
            if os.path.lexists(path) and asked.get("replace") is not True:
                return {"error": f"{path.name} exists already."}, 409
            write(entry, path)
        entry.saved = path.name
        return {"saved": str(path)}, 200

    @api.post("/bursts/<int:number>/download")
    def download(number: int) -> Response:
        entry, name = entry_at(number), output_for(str(request.get_json()["name"])).name
        finish.check_suffix(name, entry.choices.look())
        with tempfile.TemporaryDirectory(dir=scratch) as folder:
            write(entry, path := Path(folder, "photo").with_suffix(Path(name).suffix))
            return Response(path.read_bytes(), mimetype="application/octet-stream")

    @api.get("/bursts/<int:number>/report")
    def report(number: int) -> Response:
        entry = entry_at(number)
        result = darkroom.in_memory(entry).result or abort(404)
        with saving, tempfile.TemporaryDirectory(dir=scratch) as folder:  # matplotlib draws one page at a time
            result.with_look(entry.choices.look()).save_report(path := Path(folder, "report.html"))
            # It brings its own script and style, so it gets an origin of its own.
            policy = "sandbox allow-scripts; default-src data: 'unsafe-inline'"
            return Response(path.read_bytes(), mimetype="text/html", headers={"Content-Security-Policy": policy})

    return api
