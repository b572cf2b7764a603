"""Checksums of what makes a photo: the program's code, its model, and the input."""

from __future__ import annotations

import hashlib
import os
from collections.abc import Iterable, Iterator
from functools import cache
from pathlib import Path
from typing import Any

import burst
import capture_format
from burst._shared.version import VERSION

_MODEL_SUFFIX = ".onnx"


@cache
def program() -> dict[str, Any]:
    """Describe this program. It is read once, as a process goes on running the code that it first imported."""
    return describe_program(Path(package.__file__ or "").parent for package in (burst, capture_format))


def describe_program(packages: Iterable[Path]) -> dict[str, Any]:
    """Return the version, one checksum over every file of these packages, and that of each model among them."""
    files = {path.relative_to(root.parent).as_posix(): file_sha256(path) for root in packages for path in _tree(root)}
    model = {name: digest for name, digest in files.items() if name.endswith(_MODEL_SUFFIX)}
    return {"version": VERSION, "code": _joined(files), "model": model or None}


def file_sha256(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def content_sha256(path: Path) -> str:
    """Return the checksum of a file, or of the names and contents in a folder."""
    if not path.is_dir():
        return file_sha256(path)
    return _joined({os.path.relpath(file, path): file_sha256(file) for file in _tree(path)})


def _tree(folder: Path) -> Iterator[Path]:
    """Yield the files in a folder, without caches and editors' leavings."""
    for path in sorted(folder.iterdir()):
        if not (path.name.startswith((".", "#")) or path.name.endswith("~") or path.name == "__pycache__"):
            yield from _tree(path) if path.is_dir() else [path]


def _joined(digests: dict[str, str]) -> str:
    return hashlib.sha256(ascii(sorted(digests.items())).encode()).hexdigest()
