"""Importing the user's own modules, as they were when the model first used them."""

import importlib.abc
import importlib.util
import linecache
import pickle
import sys
from collections.abc import Sequence
from importlib.machinery import ModuleSpec, PathFinder, SourceFileLoader
from pathlib import Path
from types import ModuleType
from typing import Any

import objectives as our_objectives
from explorer.models.hosted.messages import Use
from explorer.models.hosted.own_files import IS_FOLDER, is_library, read_file
from explorer.models.hosted.watcher import Watcher

OBJECTIVES = our_objectives.__name__  # a name that users give their own files too
_OURS = {n: sys.modules[n] for n in (OBJECTIVES, "objectives.model", "objectives.drawing")}


class _PinnedLoader(SourceFileLoader):
    def exec_module(self, module: ModuleType) -> None:
        text = importlib.util.decode_source(read_file(Path(self.path)))
        linecache.cache[self.path] = (len(text), None, text.splitlines(keepends=True), self.path)
        if module.__name__ == OBJECTIVES:
            # The user's names come first, and `Model` and `objectives.drawing` are still there.
            folders = [*getattr(module, "__path__", ()), *our_objectives.__path__]
            vars(module).update(__getattr__=our_objectives.__getattribute__, __path__=folders)
        exec(compile(text, self.path, "exec", dont_inherit=True), module.__dict__)


def _spec(name: str, file: Path) -> Any:
    return importlib.util.spec_from_file_location(name, file, loader=_PinnedLoader(name, str(file)))


class OwnModules(importlib.abc.MetaPathFinder):
    """Modules in and below the model's folder, and in folders that the model adds to the path."""

    def __init__(self, watcher: Watcher, further_folders: Sequence[str]) -> None:
        self._pinned, self._folder = watcher.pinned, watcher.folder
        self._further = [(self._folder / name).resolve() for name in further_folders]
        self._inherited = {Path(entry).resolve() for entry in sys.path} - set(self._further)
        self._packages: set[str] = set()

    def install(self, *, namesake: bool) -> None:
        """`namesake`: the user has a module that is named like our package of models."""
        # A relative entry would point elsewhere from a fresh folder.
        paths = [self._folder, *self._further, *(Path(entry).absolute() for entry in sys.path)]
        sys.path[:] = dict.fromkeys(map(str, paths))
        sys.meta_path.insert(sys.meta_path.index(PathFinder), self)
        if namesake:
            self._give_way()

    def _give_way(self) -> None:
        """Let the user have our package's name, and those of its modules."""
        ours = [name for name in sys.modules if name.startswith(f"{OBJECTIVES}.")]
        files = {name: self._folder / f"{name.replace('.', '/')}.py" for name in ours}
        theirs = [name for name in ours if self._pinned(files[name]) is not None]
        if theirs:  # later, `explorer.Program` would import the user's modules in place of ours
            importlib.import_module("explorer.models.program")
        for name in (OBJECTIVES, *theirs):
            del sys.modules[name]

    def load_file(self, file: str) -> ModuleType:
        path = self._folder / file
        taken = path.stem in sys.modules or path.stem == OBJECTIVES
        name = f"own_{path.stem}" if taken else path.stem
        spec = _spec(name, path)
        module = sys.modules[name] = importlib.util.module_from_spec(spec)
        if path.stem == OBJECTIVES:
            sys.modules[OBJECTIVES] = our_objectives
        spec.loader.exec_module(module)
        return module

    def find_spec(self, name: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        parent, _, last = name.rpartition(".")
        if parent and parent not in self._packages:
            return None
        portions = []
        for entry in sys.path if path is None else path:
            folder = Path(entry).resolve()
            is_own = parent or folder.is_relative_to(self._folder) or folder not in self._inherited
            if not is_own or is_library(folder):
                if getattr(PathFinder.find_spec(name, [str(entry)]), "loader", None):
                    return None
                continue
            base = folder / last
            if self._pinned(base, IS_FOLDER) is not None:
                self._packages.add(name)
                portions.append(str(base))
                if self._pinned(base / "__init__.py") is not None:
                    return _spec(name, base / "__init__.py")
            if self._pinned(folder / f"{last}.py") is not None:
                return _spec(name, folder / f"{last}.py")
        if portions and PathFinder.find_spec(name, path) is None:
            spec = ModuleSpec(name, None, is_package=True)  # a folder with no __init__.py
            spec.submodule_search_locations = portions
            return spec
        return None


def pickled(reply: Any) -> bytes:
    """Pickle imports the module of each class, and must not meet the user's namesake."""
    if sys.modules.get(OBJECTIVES) is our_objectives or isinstance(reply, Use):
        return pickle.dumps(reply)
    theirs = {name: sys.modules[name] for name in _OURS if name in sys.modules}
    sys.modules.update(_OURS)
    try:
        return pickle.dumps(reply)
    finally:
        for name in _OURS.keys() - theirs.keys():
            del sys.modules[name]
        sys.modules.update(theirs)
