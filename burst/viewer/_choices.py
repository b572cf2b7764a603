"""What the user has chosen for one burst, and the command that makes the same photo."""

from __future__ import annotations

import os
import shlex
import subprocess
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields, replace
from pathlib import Path
from typing import Any

from burst.finish import Look
from burst.pipeline import check_named_options
from capture_format import CaptureError

_OF_MERGE = ("preset", "stack", "reference", "leave_out")
_OF_LOOK = ("white_balance", "exposure_ev", "contrast", "saturation", "shadows", "highlights", "brighten", "gps", "hdr")
_FLAGS = {"exposure_ev": "--exposure"}


@dataclass(frozen=True, kw_only=True)
class Choices:
    """Each field is a keyword of `burst.process`."""

    preset: str = "balanced"
    stack: str = "merge"
    reference: int | None = None
    leave_out: tuple[int, ...] = ()
    strength: float = 1.0
    white_balance: str = "shot"
    exposure_ev: float = 0.0
    contrast: float = 0.0
    saturation: float = 0.0
    shadows: float = 0.0
    highlights: float = 0.0
    brighten: bool = False
    gps: bool = True
    hdr: bool = False

    def __post_init__(self) -> None:
        check_named_options(vars(self))
        self.look()

    def changed(self, changes: Mapping[str, Any]) -> Choices:
        """Return these choices with the fields that the page sent."""

        def typed(name: str, value: Any) -> Any:
            if name == "leave_out":
                return tuple(sorted(set(map(int, value))))
            if name == "reference":
                return None if value is None else int(value)
            return type(getattr(Choices, name))(value)

        try:
            return replace(self, **{name: typed(name, value) for name, value in changes.items()})
        except CaptureError:
            raise
        except (AttributeError, TypeError, ValueError, OverflowError) as error:
            raise CaptureError("the page", "sent a choice that has no meaning", "Reload it") from error

    def look(self) -> Look:
        return Look(**{name: getattr(self, name) for name in _OF_LOOK})

    @property
    def of_merge(self) -> dict[str, Any]:
        """The choices that take a new merge."""
        return {name: getattr(self, name) for name in _OF_MERGE}

    def command(self, inputs: Sequence[Path], output: Path) -> str:
        """Return the command line, quoted for this system's shell."""
        words = ["burst", "process", *map(str, inputs), "-o", str(output)]
        for field in fields(self):
            value, flag = getattr(self, field.name), _FLAGS.get(field.name, f"--{field.name.replace('_', '-')}")
            if value == field.default:
                continue
            if isinstance(value, bool):
                words.append(flag if value else f"--no-{flag[2:]}")
            else:
                words.append(f"{flag}={','.join(map(str, value)) if isinstance(value, tuple) else value}")
        return subprocess.list2cmdline(words) if os.name == "nt" else shlex.join(words)
