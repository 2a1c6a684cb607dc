"""Reading files on a model's behalf."""

from __future__ import annotations

from pathlib import Path


def read_file(path: Path) -> bytes:
    return path.read_bytes()


def list_files(folder: Path) -> list[Path]:
    """Every file below a folder. There are none below anything else."""
    return sorted(path for path in folder.rglob("*") if path.is_file())
