"""Outputs that appear whole or not at all."""

from __future__ import annotations

import os
import secrets
import shutil
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from capture_format._shared.errors import CaptureError


def check_output(path: Path, inputs: Iterable[Path] = ()) -> None:
    """Refuse, before any long work, an output that cannot be written or would replace an input."""
    if path.is_dir():
        raise CaptureError(path, "is a folder", "Name a file to write")
    if path.exists() and any(source.exists() and path.samefile(source) for source in inputs):
        raise CaptureError(path, "is one of the inputs", "Choose another name for the output")
    probe = _sibling(path)
    try:
        probe.touch()
        probe.unlink()
    except OSError as error:
        raise unwritable(path, error) from error


@contextmanager
def atomic_output(path: Path) -> Iterator[Path]:
    """Yield a hidden name with the same suffix; it becomes `path` only if the block succeeds."""
    draft = _sibling(path)
    try:
        yield draft
        draft.replace(path)
    except OSError as error:
        raise unwritable(path, error) from error
    finally:
        if os.path.lexists(draft):
            draft.unlink()


@contextmanager
def atomic_folder(path: Path) -> Iterator[Path]:
    """Do as `atomic_output` does, for a folder that is new or empty."""
    target = path.resolve()
    try:
        if target.exists() and (not target.is_dir() or any(target.iterdir())):
            raise CaptureError(path, "already exists and is not an empty folder", "Choose a new name, or remove it")
        (draft := _sibling(target)).mkdir()
        try:
            yield draft
            if target.exists():
                target.rmdir()
            draft.rename(target)
        finally:
            shutil.rmtree(draft, ignore_errors=True)
    except OSError as error:
        raise unwritable(path, error) from error


def _sibling(path: Path) -> Path:
    return path.with_name(f".burst-{secrets.token_hex(6)}{path.suffix}")


def unwritable(path: Path, error: OSError) -> CaptureError:
    cause = f"cannot be written ({os.strerror(error.errno) if error.errno else error})"
    return CaptureError(path, cause, "Choose a folder that exists, is writable and has room")
