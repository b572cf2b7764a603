"""How every burst of a batch is to be read, processed and saved."""

from __future__ import annotations

import hashlib
import inspect
import json
import os
from collections.abc import Callable, Mapping
from dataclasses import dataclass, fields
from functools import cached_property
from importlib.metadata import version
from pathlib import Path
from typing import Any

from burst.calibrate import CameraProfile
from burst.finish import Look
from burst.pipeline import check_options, combine_looks, process
from capture_format import CaptureError, Options, load

_FORMATS = ("jpg", "png", "tif", "dng")


@dataclass(frozen=True)
class Recipe:
    suffix: str
    load: dict[str, Any]
    """Every keyword of `capture_format.load`."""
    process: dict[str, Any]
    """Every keyword of `burst.process`."""

    @classmethod
    def checked(cls, format: str, load_options: Mapping[str, Any], options: Mapping[str, Any]) -> Recipe:
        """Refuses once, and before any work, what would fail for each burst."""
        options = _with_defaults(process, options)
        load_options = _with_defaults(load, {"imu": options["imu"], **load_options})
        Options(**load_options)
        check_options(**{name: options[name] for name in inspect.signature(check_options).parameters})
        named = Look(**{field.name: options.pop(field.name) for field in fields(Look) if field.name in options})
        options["look"] = look = combine_looks(options["look"], named, {})
        formats = _FORMATS[1:] if look.linear else _FORMATS
        if format not in formats:
            cause = f"cannot be {format!r}{' for a linear result' if look.linear else ''}"
            raise CaptureError("--format", cause, f"Choose from {', '.join(formats)}")
        if isinstance(options["profile"], str | os.PathLike):
            options["profile"] = profile = Path(options["profile"]).resolve()  # Workers may stand in another folder.
            CameraProfile.load(profile)
        return cls(f".{format}", load_options, options)

    @cached_property
    def identity(self) -> dict[str, Any]:
        """All that decides a photo besides its input, as JSON."""
        options = {name: value for name, value in self.process.items() if name not in ("threads", "progress")}
        facts = {"program": version("burst"), "format": self.suffix, "load": self.load, "process": options}
        return json.loads(json.dumps(facts, default=lambda v: _digest(v) if isinstance(v, Path) else repr(v)))


def _with_defaults(function: Callable[..., Any], keywords: Mapping[str, Any]) -> dict[str, Any]:
    """So that leaving an option out is the same as giving its default."""
    bound = inspect.signature(function).bind(None, **keywords)
    bound.apply_defaults()
    return dict(bound.kwargs)


def _digest(path: Path) -> str:
    return hashlib.sha256(path.read_bytes()).hexdigest()
