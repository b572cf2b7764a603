"""`burst ui`."""

from __future__ import annotations

import threading
import webbrowser
from pathlib import Path
from typing import Annotated

import typer

from burst.cli._console import say
from burst.cli._malloc import keep_freed_images


def command(
    folder: Annotated[Path | None, typer.Argument(metavar="[FOLDER]", help="Photos or captures, at any depth.")] = None,
    port: Annotated[int, typer.Option(metavar="N", min=0, max=65535, help="Default: any free one.")] = 0,
    browser: Annotated[bool, typer.Option("--browser/--no-browser", help="Open the page.")] = True,
) -> None:
    """Make photos in a page in your browser. Only you, on this machine, can reach it."""
    from burst.viewer import serving

    keep_freed_images()
    with serving(folder, port) as (url, serve):
        print(url, flush=True)
        say("The page is at the address above. Press Ctrl-C to stop.")
        if browser:  # some browsers do not return until they are closed
            threading.Thread(target=webbrowser.open, args=(url,), daemon=True).start()
        serve()
