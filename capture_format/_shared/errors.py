"""The one error that bad input raises."""

from __future__ import annotations

import os
from collections.abc import Iterator
from contextlib import contextmanager


class CaptureError(ValueError):
    """Input that cannot be used: which file, why, and what to do about it."""

    def __init__(self, file: str | os.PathLike[str], cause: str, remedy: str) -> None:
        super().__init__(os.fspath(file), cause, remedy)
        self.file, self.cause, self.remedy = os.fspath(file), cause, remedy

    def __str__(self) -> str:
        return f"{self.file}: {self.cause}. {self.remedy}."


@contextmanager
def decoding(file: str | os.PathLike[str], what: str) -> Iterator[None]:
    """Blame `file` for whatever a third-party decoder raises: on damaged data they raise almost anything."""
    try:
        yield
    except CaptureError:
        raise
    except FileNotFoundError as error:
        raise CaptureError(file, "does not exist", "Check the name") from error
    except PermissionError as error:
        raise CaptureError(file, "may not be read", "Check its permissions") from error
    except Exception as error:
        if isinstance(error, MemoryError) and not hasattr(error, "errno"):  # FFmpeg's, with one, is an absurd header
            raise
        detail = " ".join(str(getattr(error, "strerror", None) or error).split())[:120] or type(error).__name__
        raise CaptureError(file, f"is not a readable {what} ({detail})", "Copy it from its source again") from error
