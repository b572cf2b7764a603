"""Copies capture folders from a phone. A folder gets its name only when every file has arrived whole."""

from __future__ import annotations

import os
import re
from collections import defaultdict
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path, PurePosixPath
from typing import Literal

from burst.cli._adb import Phone
from capture_format import CaptureError

Fate = Literal["copied", "present", "differs"]


def fetch_captures(phone: Phone, remote: str, folder: Path) -> Iterator[tuple[Path, Fate]]:
    """Copy each subfolder of `remote` that `folder` lacks. One that is there already is never touched."""
    captures: dict[str, dict[PurePosixPath, int]] = defaultdict(dict)
    for path, size in phone.sizes(remote).items():
        if len(path.parts) > 1:
            captures[path.parts[0]][path] = size
    # Per phone, so that a resumed copy cannot mix two phones' files.
    staging = folder / (".pulling-" + re.sub(r"\W", "_", phone.serial))
    try:
        folder.mkdir(parents=True, exist_ok=True)
        for name, files in sorted(captures.items()):
            target = folder / _local(name)
            if target.exists():
                same = all(_has(folder / _local(path), size) for path, size in files.items())
                yield target, "present" if same else "differs"
                continue
            for path, size in sorted(files.items()):
                staged = staging / _local(path)
                if not _has(staged, size):
                    staged.parent.mkdir(parents=True, exist_ok=True)
                    phone.copy(remote / path, staging / ".part", size)
                    (staging / ".part").replace(staged)
            (staging / _local(name)).rename(target)
            yield target, "copied"
    except OSError as error:
        cause = f"cannot be written ({error.strerror})"
        raise CaptureError(error.filename or folder, cause, "Choose a writable folder that has room") from error
    with suppress(OSError):
        staging.rmdir()


def _has(path: Path, size: int) -> bool:
    return path.is_file() and path.stat().st_size == size


def _local(path: str | PurePosixPath) -> str:
    """Return the same name, except for the characters that Windows forbids."""
    if os.name != "nt":
        return str(path)
    return re.sub(r'[\x00-\x1f<>:"\\|?*]', lambda match: f"%{ord(match[0]):02X}", str(path))
