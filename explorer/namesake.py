"""Our package `objectives` has a name that users also give their own files."""

import importlib.util
import sys
from pathlib import Path

from explorer.errors import InputError

OURS = Path(__file__).resolve().parents[1] / "objectives"


def namesake_in(folder: Path) -> Path | None:
    """The user's module or package in this folder that would hide ours."""
    for file in (folder / OURS.name / "__init__.py", folder / f"{OURS.name}.py"):
        if file.is_file() and file.parent.resolve() != OURS:
            return file
    return None


def refuse_namesake() -> None:
    """Say why the explorer cannot be imported, if it cannot."""
    if f"{OURS.name}.model" in sys.modules:
        return
    spec = importlib.util.find_spec(OURS.name)
    if spec and spec.origin and Path(spec.origin).resolve().parent != OURS:
        raise InputError(
            f"{spec.origin} hides the explorer's own package `objectives`. Rename it, for example "
            "to my_objectives, and change the lines that import it."
        )
