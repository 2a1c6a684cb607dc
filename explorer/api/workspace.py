"""The working folder's studies and runs, for `serve`: listing, editing, starting and stopping.

Paths come from a browser, so each goes through `inside`.
"""

import contextlib
import hashlib
import itertools
import os
import re
import subprocess
import sys
import threading
import uuid
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import tomlkit
from tomlkit.items import InlineTable, Item, Table

from explorer.analysis.compare import spent_text
from explorer.api.arguments import Document
from explorer.api.catalogue import built_ins, copy_study
from explorer.display import duration_text
from explorer.encoding import decode
from explorer.errors import ExplorerError, InputError
from explorer.evaluation.studies import load_study
from explorer.files import write_output
from explorer.models.loading import kind_of_file, load_model
from explorer.platforms import command_line, start_process
from explorer.report.html.findings import argument_of
from explorer.report.status import live_status
from explorer.store.folder import new_run_path
from explorer.store.folder import stop_run as ask_to_stop
from explorer.store.runs import Run, is_run
from explorer.study.schema import MAX_FILE_BYTES
from explorer.study.toml_tables import parse_toml
from explorer.text import find_name, fold, match_name, parse_number

LOG = "log.txt"  # in the folder of a run that the page started: what a terminal would have shown
MOST_FOLDERS, DEEPEST = 3000, 5  # so that listing a home folder ends
_STUDY = re.compile(r"^\W*(variables|objectives)\b", re.IGNORECASE | re.MULTILINE)
_BARE = re.compile(r"(?!(true|false|inf|nan)$)[a-zA-Z][^,]*(?<! )")  # text that needs no quotes
_EXPLORER = (sys.executable, "-P", "-m", "explorer")  # -P: no user's file stands in for a module

_started: dict[Path, subprocess.Popen[bytes]] = {}
_saving = threading.Lock()


def inside(typed: str) -> Path:
    """The path from the working folder, if it stays in there once links are followed."""
    here = Path.cwd().resolve()
    try:
        return (here / typed).resolve().relative_to(here)
    except (ValueError, OSError, RuntimeError):
        raise InputError(f"{typed!r:.200} is outside the folder that is served.") from None


def contents() -> Document:
    """What the folder holds, and what there is to start from. No model is opened."""
    studies, models, runs = [], [], []
    for path in _walk():
        with contextlib.suppress(InputError, OSError):
            if path.is_dir():
                runs.append(run_state(str(path)))
            elif kind_of_file(inside(str(path)).name):
                models.append(path.as_posix())
            elif path.suffix.lower() == ".toml" and _STUDY.search(text := _read(path)[0]):
                title = text.partition("\n")[0][1:201].strip() if text.startswith("#") else ""
                studies.append({"path": path.as_posix(), "title": title})
    runs.sort(key=lambda run: run["changed"], reverse=True)
    found = {"studies": studies, "models": models, "runs": runs, "built_in": built_ins().studies}
    return found | {"folder": str(Path.cwd())}


def _walk() -> Iterator[Path]:
    """Files, and the folders of runs, the nearest first."""
    folders = [Path()]  # the loop adds those that it finds
    for count, folder in enumerate(folders):
        if is_run(folder) or (folder.parts[:1] == ("results",) and (folder / LOG).exists()):
            yield folder
        elif count < MOST_FOLDERS and not (folder / "pyvenv.cfg").exists():
            for path in sorted(folder.glob("[!.~]*")):
                if path.is_file():
                    yield path
                elif not path.is_symlink() and len(path.parts) < DEEPEST:
                    folders += [path] if os.access(path, os.R_OK | os.X_OK) else []


def new_study(source: str) -> str:
    """Start from a built-in study or from a model's file, under a name that is still free."""
    if source not in built_ins().studies:
        source = str(inside(source))
    stem = Path(source).name.partition(".")[0]
    names = itertools.chain([f"{stem}.toml"], (f"{stem}-{n}.toml" for n in itertools.count(2)))
    free = next(name for name in names if not os.path.lexists(name))
    return copy_study(source, Path(free)).as_posix()


def _study_file(typed: str) -> Path:
    path = inside(typed)
    if path.suffix.lower() != ".toml" or kind_of_file(path.name) or not path.is_file():
        raise InputError(f"{typed} is not a study file in this folder.")
    return path


def _read(path: Path) -> tuple[str, str]:
    """A file's text, and a checksum that tells this version from any other."""
    if path.stat().st_size > MAX_FILE_BYTES:
        raise InputError(f"{path} is over the limit of 1 MB for a study. Is it the right file?")
    content = path.read_bytes()
    return decode(content, str(path)), hashlib.sha256(content).hexdigest()


def read_study(path: str) -> Document:
    file = _study_file(path)
    text, version = _read(file)
    commands = {verb: command_line(verb, argument_of(file)) for verb in ("check", "run")}
    return {"text": text.replace("\r\n", "\n"), "version": version, "commands": commands}


def edit_study(text: str, edits: list[tuple[list[str], str | None]]) -> Document:
    """The text with these keys set as typed, or removed by None; and its values, for a form.

    Comments, and every key that is not named, stay as they are.
    """
    parse_toml(text, "The study")  # for its messages and limits
    document = tomlkit.parse(text.replace("\N{NO-BREAK SPACE}", " "))
    comments: dict[str, Any] = {}  # a name that moves to another table takes its comment along
    for keys, typed in edits:
        table: Any = document
        for depth, word in enumerate(keys):
            key = find_name(word, table) or word
            last = depth == len(keys) - 1
            if last and typed is None and key in table:
                comments.setdefault(key, getattr(table.item(key), "trivia", None))
                del table[key]
            elif last and typed is not None:
                _put(table, key, _value(typed, word == "values"), comments)
            elif not isinstance(table.get(key), dict):
                if typed is None:
                    break
                _put(table, key, tomlkit.inline_table() if depth else tomlkit.table(), comments)
            table = table.get(key)
    text = tomlkit.dumps(document)
    return {"text": text, "values": _as_typed(parse_toml(text, "The study"))}


def _put(table: Any, key: str, value: Item, comments: dict[str, Any]) -> None:
    # The comments at the end of a table are about the next one, so a new key goes before them.
    body = table.value.body if isinstance(table, Table) and key not in table else []
    tail = []
    while body and body[-1][0] is None and not isinstance(body[-1][1], tomlkit.items.Null):
        tail.append(body.pop())
    if not isinstance(table, InlineTable) and (before := comments.pop(key, None)):
        value.trivia.comment, value.trivia.comment_ws = before.comment, before.comment_ws
    table[key] = value
    body.extend(reversed(tail))


def _value(typed: str, listed: bool = False) -> Item:
    """A TOML value. Text needs no quotes, and a list no brackets. The study's checks judge it."""
    typed = typed.strip()
    with contextlib.suppress(ValueError):
        return tomlkit.value(f"[{typed}]" if listed else typed)
    if listed:
        return tomlkit.item([_value(part) for part in typed.split(",") if part.strip()])
    with contextlib.suppress(InputError):
        return tomlkit.item(parse_number(typed, ""))
    return tomlkit.item(typed)


def _as_typed(value: Any, depth: int = 0) -> Any:
    """What `_value` reads back as the same. Keys that the file may spell freely are folded."""
    if isinstance(value, dict):
        return {k if depth == 1 else fold(k): _as_typed(v, depth + 1) for k, v in value.items()}
    items = value if isinstance(value, list) else [value]
    bare = all(isinstance(item, str) and _BARE.fullmatch(item) for item in items)
    return ", ".join(item if bare else tomlkit.item(item).as_string() for item in items)


def try_study(path: str, text: str) -> Document:
    """What is wrong with this text, if anything, and the names that its model offers."""
    file = _study_file(path)
    draft = file.with_name(f".{uuid.uuid4().hex}.toml")  # there, it finds the study's other files
    problem, model = "", None
    try:
        _refuse_new_ways_out(file, text)
        write_output(draft, text.encode())
        with load_study(str(draft))[1] as loaded:
            model = loaded.declaration
    except ExplorerError as error:
        problem = str(error).replace(str(draft), str(file))
    finally:
        draft.unlink(missing_ok=True)
    with contextlib.suppress(ExplorerError):  # a built-in model's names help to mend the study
        name = str(parse_toml(text, path).get("model"))
        model = model or load_model(match_name(name, built_ins().models, "", "")).declaration
    return {
        "problem": problem,
        "model": model and {"inputs": model.inputs, "outputs": model.outputs},
    }


def _refuse_new_ways_out(file: Path, text: str) -> None:
    """A study may name files elsewhere, but only the user's own editor may write that in."""

    def texts(value: Any) -> set[str]:
        if isinstance(value, dict | list):
            return set().union(*map(texts, value.values() if isinstance(value, dict) else value))
        return {value} if isinstance(value, str) else set()

    new = texts(parse_toml(text, str(file)))
    with contextlib.suppress(InputError):
        new -= texts(parse_toml(_read(file)[0], str(file)))
    for word in new:
        named = os.path.expanduser(word.strip().replace("\\", "/"))  # noqa: PTH111
        for candidate in (named, named.rpartition(":")[0]):  # as in "model.py:function"
            inside(str(file.parent / candidate))


def save_study(path: str, text: str, version: str) -> str:
    """Returns the new version. A sound study is never replaced by a faulty one."""
    file = _study_file(path)
    _refuse_new_ways_out(file, text)
    problem = try_study(path, text)["problem"]
    if problem and not try_study(path, _read(file)[0])["problem"]:
        raise InputError(problem)
    with _saving:
        before, current = _read(file)
        if current != version:
            raise InputError(
                f"{file} was changed elsewhere since you opened it, so nothing was saved. "
                "Copy what you want to keep, and then load the file again."
            )
        write_output(file, (text.replace("\n", "\r\n") if "\r\n" in before else text).encode())
        return _read(file)[1]


def _start(*arguments: object, output: Any) -> subprocess.Popen[bytes]:
    """The command itself, in a process that outlives the server."""
    return start_process(
        [*_EXPLORER, *map(str, arguments)],
        stdin=subprocess.DEVNULL,
        stdout=output,
        stderr=subprocess.STDOUT,
        env=os.environ | {"COLUMNS": "110", "NO_COLOR": "1", "PYTHONIOENCODING": "utf-8"},
    )


def check_study(path: str) -> Document:
    process = _start("check", argument_of(_study_file(path)), output=subprocess.PIPE)
    return {"text": process.communicate()[0].decode(errors="replace"), "ok": not process.returncode}


def start_run(path: str) -> str:
    file = _study_file(path)
    inside(str(Path("results", file.stem)))  # that folder may be a link that leads out
    return _launch(argument_of(file), new_run_path(file.stem))


def resume_run(path: str) -> str:
    """Finish a stopped run, or give a finished one twice its budget."""
    folder = inside(path)
    if (state := run_state(path)["state"]) not in ("stopped", "finished"):
        raise InputError(f"{folder} is {state}, so there is nothing to resume.")
    run = Run(folder)
    more = () if run.partial else ("--budget", str(2 * run.study.budget))
    return _launch(study_of(run), folder, "--resume", *more)


def _launch(study: str, folder: Path, *options: str) -> str:
    with inside(str(folder / LOG)).open("wb") as log:
        _started[folder] = _start("run", study, "--out", argument_of(folder), *options, output=log)
    return folder.as_posix()


def study_of(run: Run) -> str:
    """The file that a run was made from, or else the name of a built-in study."""
    # An older run does not say. Its study is then taken to lie beside results/.
    path = run.metadata.get("study_path", f"../../../{run.study.name}.toml")
    with contextlib.suppress(InputError):
        return argument_of(_study_file(str(run.path / path)))
    return run.study.name


def stop_run(path: str) -> None:
    folder = inside(path)
    if not ask_to_stop(folder) and folder in _started:  # it has not begun to search
        _started[folder].terminate()


def run_state(path: str) -> Document:
    """Whether a run is starting, running, stopped, finished or failed, and how far it has come."""
    folder = inside(path)
    if not folder.is_dir():
        raise InputError(f"There is no run at {path}. It may have been moved or deleted.")
    for file in filter(Path.is_symlink, folder.iterdir()):
        inside(str(file))  # this refuses a link that leads out
    status = live_status(folder)
    alive = folder in _started and _started[folder].poll() is None
    log = (folder / LOG).read_text("utf-8", "replace") if (folder / LOG).exists() else ""
    error = f"\n{log}".partition("\nError: ")[2][:4000].strip()
    found: Document = {"name": folder.parent.name, "state": "starting" if alive else "failed"}
    try:
        if is_run(folder):
            run = Run(folder)
            state = "starting" if alive else "stopped" if run.partial else "finished"
            axes = [{"name": n, "unit": run.study.unit(n)} for n in run.study.objective_names]
            found = {"name": run.study.name, "state": state, "spent": spent_text(run)}
            again = command_line("run", study_of(run), "--out", argument_of(folder), "--resume")
            found |= {"objectives": axes, "command": again}
            error = error or run.metadata.get("error") or ""
        elif not error:
            error = log[-2000:].strip() or "It ended before it had a result."
    except InputError as damage:
        error = str(damage)
    if status:
        left = status.seconds_left and f"about {duration_text(status.seconds_left)} left"
        found |= {"state": "running", "status": status, "left": left}
    return found | {"path": folder.as_posix(), "error": error, "changed": folder.stat().st_mtime}
