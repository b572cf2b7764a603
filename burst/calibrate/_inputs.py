"""From what the user named to captures of one camera."""

from __future__ import annotations

import os
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from typing import Any

from burst.calibrate._identity import check_same_device, identity_of
from capture_format import Burst, CaptureError, NoFramesError, Options, load, read_logs
from capture_format._shared.sniff import IMAGE_SUFFIXES

Source = Burst | str | os.PathLike[str]


def open_captures(sources: Source | Iterable[Source], **options: Any) -> list[Burst]:
    """Open the sources.

    Each source is a capture, but loose pictures make one together. A lone gyro log becomes one without frames.
    """
    named = [sources] if isinstance(sources, Burst | str | os.PathLike) else list(sources)
    if not named:
        raise CaptureError("CAPTURE", "names nothing", "Name one or more captures")
    # A capture that counted twice would halve every variance.
    paths = list({Path(each).resolve(): Path(each) for each in named if not isinstance(each, Burst)}.values())
    captures = list(dict.fromkeys(each for each in named if isinstance(each, Burst)))
    files = [path for path in paths if not path.is_dir()]
    if any(path.suffix.lower() in IMAGE_SUFFIXES for path in files):
        captures.append(load(files, **options))
        paths = [path for path in paths if path.is_dir()]
    return captures + [_open(path, options) for path in paths]


def _open(path: Path, options: dict[str, Any]) -> Burst:
    try:
        return load(path, **options)
    except NoFramesError:
        with suppress(CaptureError):
            logs = read_logs(path, ["gyro"], Options(**options))
            if gyro := logs.samples.get("gyro"):
                files, warnings = tuple(logs.files), tuple(logs.warnings)
                return Burst(frames=(), width=0, height=0, gyro=gyro, name=str(path), files=files, warnings=warnings)
        raise


def common_identity(captures: list[Burst]) -> dict[str, Any]:
    """Return the profile's fields that say which camera it is of. Captures of different cameras are refused."""
    known: dict[str, Any] = {}
    for capture in captures:
        if capture.frames:
            identity = identity_of(capture)[0]
            size = identity["width"], identity["height"]
            if known and size != (known["width"], known["height"]):
                cause = f"has frames of {size[0]}×{size[1]}, and an earlier capture {known['width']}×{known['height']}"
                raise CaptureError(capture.name, cause, "Make one profile for each size")
            check_same_device(capture.name, identity, "an earlier capture", known, "Make one profile for each camera")
            known = identity | {key: value for key, value in known.items() if value is not None}
    return known
