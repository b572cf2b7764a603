"""Serves the page to its own user alone: on loopback, behind a token, and not to other sites' scripts."""

from __future__ import annotations

import logging
import os
import secrets
import socket
import tempfile
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any

import waitress
from flask import Flask, Response, abort, render_template, request
from werkzeug.exceptions import HTTPException

from burst.viewer._darkroom import Darkroom
from burst.viewer._library import Library
from burst.viewer._routes import routes
from capture_format import CaptureError

_HOST = "127.0.0.1"
_MOST_UPLOAD_BYTES, _MOST_UPLOAD_FILES = 4 << 30, 2100
_POLICY = "default-src 'self'; img-src 'self' data:; base-uri 'self'; frame-ancestors 'none'; form-action 'none'"


@contextmanager
def serving(folder: Path | None, port: int) -> Iterator[tuple[str, Callable[[], None]]]:
    """Yield the page's URL, and a function that serves it until it is interrupted. Port 0 is any free one."""
    if folder is not None and not folder.is_dir():
        raise CaptureError(folder, "is not a folder", "Name a folder of photos, or none")
    try:
        listener = socket.create_server((_HOST, port))
    except OSError as error:
        cause = f"cannot be listened on ({os.strerror(error.errno or 0)})"
        raise CaptureError(f"port {port}", cause, "Choose another, or leave out --port") from error
    with (
        listener,
        tempfile.TemporaryDirectory(prefix="burst-ui-", ignore_cleanup_errors=True) as scratch,
        closing(Darkroom(Path(scratch))) as darkroom,
    ):
        token, port = secrets.token_urlsafe(24), listener.getsockname()[1]
        app = _guarded(token, port)
        library = Library(folder and folder.resolve(), Path(scratch))
        app.register_blueprint(routes(library, darkroom, Path(scratch)), url_prefix=f"/{token}")
        logging.getLogger("waitress.queue").setLevel(logging.ERROR)  # thumbnails do queue up
        server = waitress.create_server(app, sockets=[listener], threads=8, max_request_body_size=_MOST_UPLOAD_BYTES)
        yield f"http://{_HOST}:{port}/?token={token}", server.run


def _guarded(token: str, port: int) -> Flask:
    """Make an app that has the page and its files. All but the page itself lies under the token."""
    app = Flask(__name__, static_folder="page", static_url_path=f"/{token}/page", template_folder="page")
    app.config.update(MAX_CONTENT_LENGTH=_MOST_UPLOAD_BYTES, MAX_FORM_PARTS=_MOST_UPLOAD_FILES)
    hosts = {f"{name}:{port}" for name in (_HOST, "localhost")}

    @app.before_request
    def check() -> None:
        given = request.args.get("token", "") if request.path == "/" else request.path.split("/")[1]
        host = request.headers.get("Host")  # another site can point its own name at this machine
        is_own = host in hosts and request.headers.get("Origin", f"http://{host}") == f"http://{host}"
        if not (is_own and secrets.compare_digest(given.encode(errors="replace"), token.encode())):
            abort(403, "Open the address that burst ui printed.")

    @app.after_request
    def restrict(response: Response) -> Response:
        response.headers.setdefault("Content-Security-Policy", _POLICY)
        response.headers.update({"Referrer-Policy": "same-origin", "X-Content-Type-Options": "nosniff"})
        response.headers["Cache-Control"] = "private, max-age=3600" if response.mimetype == "image/jpeg" else "no-store"
        if response.mimetype != "text/html" and request.path.endswith(".js") and response.status_code == 200:
            response.mimetype = "text/javascript"  # Windows' registry may say otherwise, and modules then do not load
        return response

    @app.errorhandler(CaptureError)
    def refuse(error: CaptureError) -> tuple[dict[str, Any], int]:
        return {"error": str(error)}, 400

    @app.errorhandler(HTTPException)
    def fail(error: HTTPException) -> tuple[dict[str, Any], int]:
        return {"error": error.description}, error.code or 500

    @app.get("/")
    def page() -> str:
        return render_template("index.html", token=token, most_bytes=_MOST_UPLOAD_BYTES)

    return app
