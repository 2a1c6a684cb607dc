"""Finding study files, the built-in ones among them."""

import re
from pathlib import Path

from explorer.errors import InputError, suggestion
from explorer.text import find_name


def builtin_folder() -> Path:
    here = Path(__file__).parent
    # A wheel carries the studies inside the package; a checkout keeps them at its top.
    folder = here / "builtin_studies"
    return folder if folder.is_dir() else here.parents[1] / "studies"


def builtin_studies() -> dict[str, Path]:
    paths = sorted(builtin_folder().glob("*.toml"), key=lambda path: path.stem)
    # NAME.mechanism.toml is a study's model.
    return {path.stem: path for path in paths if "." not in path.stem}


def summary(path: Path) -> str:
    """A built-in study's first comment line."""
    return path.read_text(encoding="utf-8").partition("\n")[0].removeprefix("# ")


def is_builtin(reference: str) -> bool:
    return find_study(reference) in builtin_studies().values()


def find_study(reference: str) -> Path:
    """The file that a path or a built-in name stands for."""
    if Path(reference).is_file():
        return Path(reference)
    studies = builtin_studies()
    if name := find_name(reference, studies):
        return studies[name]
    nearby = [str(path) for path in Path(reference).parent.glob("*.toml")]
    raise InputError(
        f"'{reference}' is neither a study file nor a built-in study. "
        + suggestion(reference, [*studies, *nearby])
    )


def files_of(name: str) -> list[Path]:
    """The files beside a built-in study that it names, and those that these name in turn."""
    files = [builtin_studies()[name]]
    for file in files:
        text = file.read_text(encoding="utf-8") if file.suffix == ".toml" else ""
        named = (file.parent / word for word in re.findall(r'= "([\w.-]+\.\w+)"', text))
        files += [path for path in dict.fromkeys(named) if path.is_file() and path not in files]
    return files[1:]
