"""How every burst of a batch is to be read, processed and saved."""

from __future__ import annotations

import inspect
import json
import os
from collections.abc import Callable, Mapping
from dataclasses import asdict, dataclass, fields
from functools import cached_property
from pathlib import Path
from typing import Any

from burst.batch._provenance import content_sha256
from burst.calibrate import CameraProfile
from burst.finish import Look
from burst.pipeline import check_options, check_stack, combine_looks, process
from capture_format import CaptureError, Options, load
from capture_format._shared.errors import decoding

_FORMATS = ("jpg", "avif", "png", "tif", "dng")


@dataclass(frozen=True)
class Recipe:
    suffix: str
    load: dict[str, Any]
    """Every keyword of `capture_format.load`."""
    process: dict[str, Any]
    """Every keyword of `burst.process`."""
    hold_out: int = 0

    @classmethod
    def checked(
        cls, format: str, load_options: Mapping[str, Any], options: Mapping[str, Any], hold_out: int = 0
    ) -> Recipe:
        """Complete a recipe. It refuses once, and before any work, what would fail for each burst."""
        if hold_out < 0:
            raise CaptureError("--hold-out", f"is {hold_out}", "Give 0 or more")
        options = _with_defaults(process, options)
        load_options = _with_defaults(load, {"imu": options["imu"], **load_options})
        Options(**load_options)
        for check in (check_options, check_stack):
            check(**{name: options[name] for name in inspect.signature(check).parameters})
        named = Look(**{field.name: options.pop(field.name) for field in fields(Look) if field.name in options})
        options["look"] = look = combine_looks(options["look"], named, {})
        formats = _FORMATS[2:] if look.linear else _FORMATS[:1] if look.hdr else _FORMATS
        if format not in formats:
            cause = f"cannot be {format!r}{' for a linear result' if look.linear else ' with --hdr' * look.hdr}"
            raise CaptureError("--format", cause, f"Choose from {', '.join(formats)}")
        if isinstance(options["profile"], Path):
            CameraProfile.load(options["profile"])
        return cls(f".{format}", load_options, options, hold_out)

    @cached_property
    def identity(self) -> dict[str, Any]:
        """Every option that decides a photo, as JSON. A file or folder that one names stands as its checksum."""
        options = {name: value for name, value in self.process.items() if name not in ("threads", "progress", "device")}
        facts: dict[str, Any] = {"format": self.suffix, "load": self.load, "process": options}
        facts["hold_out"] = self.hold_out
        return json.loads(json.dumps(facts, default=_as_json))


def _with_defaults(function: Callable[..., Any], keywords: Mapping[str, Any]) -> dict[str, Any]:
    """Complete a function's keywords, so that leaving an option out is the same as giving its default.

    Paths become absolute, as workers may stand in another folder.
    """
    bound = inspect.signature(function).bind(None, **keywords)
    bound.apply_defaults()

    def is_path(name: str, value: Any) -> bool:
        parameter = bound.signature.parameters.get(name)
        takes_path = parameter is not None and "Path" in str(parameter.annotation)
        return isinstance(value, os.PathLike) or (takes_path and isinstance(value, str))

    return {name: Path(value).resolve() if is_path(name, value) else value for name, value in bound.kwargs.items()}


def _as_json(option: object) -> object:
    if isinstance(option, Path):
        with decoding(option, "file"):
            return content_sha256(option)
    return asdict(option) if isinstance(option, Look) else repr(option)
