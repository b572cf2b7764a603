"""The JSON record beside each photo: the figures of `burst process`, and under `batch` what made the photo."""

from __future__ import annotations

import json
from pathlib import Path
from typing import Any

import numpy as np

from burst import comparison
from capture_format._shared.atomic import atomic_output

VERSION = 2
"""Version 1 names neither the code nor any checksum, so its photos are made again. They still compare."""
MARKER = ".burst-batch"
"""A folder that holds this is a batch's output, and never an input."""


def read_record(path: Path) -> dict[str, Any]:
    """Read a record of any version. One that is missing or damaged is empty."""
    try:
        record = json.loads(path.read_bytes())
    except (OSError, ValueError):
        return {}
    return record if isinstance(record, dict) else {}


def write_record(path: Path, record: dict[str, Any]) -> None:
    with atomic_output(path) as draft:
        draft.write_text(json.dumps(record, indent=1) + "\n")


def truth_path(folder: Path, burst: str) -> Path:
    """Return where a batch folder keeps a burst's finished truth."""
    return folder / MARKER / "truth" / f"{burst}.npz"


def held_out_to_json(score: comparison.HeldOutScore, frames: list[int]) -> dict[str, Any]:
    return {
        "frames": frames,
        "psnr_db": round(score.psnr_db, 3),
        "noise_variance": float(f"{score.noise_variance:.4g}"),
        "cell_errors": [" ".join(f"{error:.3g}" for error in row) for row in score.cell_errors],  # a row to a line
    }


def held_out_from_json(facts: dict[str, Any]) -> comparison.HeldOutScore:
    return comparison.HeldOutScore(
        psnr_db=float(facts["psnr_db"]),
        cell_errors=np.loadtxt(facts["cell_errors"], np.float32, ndmin=2),
        noise_variance=float(facts["noise_variance"]),
    )
