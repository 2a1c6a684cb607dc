"""Importing the user's own modules, as they were when the model first used them."""

from __future__ import annotations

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
from explorer.models.hosted.messages import IS_FOLDER, Use
from explorer.models.hosted.places import is_library
from explorer.models.hosted.watcher import Watcher

OBJECTIVES = our_objectives.__name__  # a name that users give their own files too
_OURS = {n: sys.modules[n] for n in (OBJECTIVES, "objectives.model", "objectives.drawing")}


class OwnModules(importlib.abc.MetaPathFinder, importlib.abc.Loader):
    """Modules in and below the model's folder, and in folders that the model adds to the path."""

    def __init__(self, watcher: Watcher, further_folders: Sequence[str]) -> None:
        self._watcher = watcher
        self._folder = watcher.places.folder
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

    def load_file(self, file: str) -> ModuleType:
        path = self._folder / file
        taken = path.stem in sys.modules or path.stem == OBJECTIVES
        name = f"own_{path.stem}" if taken else path.stem
        module = sys.modules[name] = importlib.util.module_from_spec(self._spec(name, path))
        if path.stem == OBJECTIVES:
            sys.modules[OBJECTIVES] = our_objectives
        self.exec_module(module)
        return module

    def find_spec(self, name: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        parent, _, last = name.rpartition(".")
        if parent and parent not in self._packages:
            return None
        portions = []
        for entry in sys.path if path is None else path:
            folder = Path(entry).resolve()
            if not (parent or self._is_own(folder)) or is_library(folder):
                if getattr(PathFinder.find_spec(name, [str(entry)]), "loader", None):
                    return None
                continue
            base = folder / last
            if self._watcher.entry(base, IS_FOLDER) is not None:
                self._packages.add(name)
                portions.append(str(base))
                if self._watcher.entry(base / "__init__.py") is not None:
                    return self._spec(name, base / "__init__.py", [str(base)])
            if self._watcher.entry(folder / f"{last}.py") is not None:
                return self._spec(name, folder / f"{last}.py")
        if portions and PathFinder.find_spec(name, path) is None:
            spec = ModuleSpec(name, None, is_package=True)  # a folder with no __init__.py
            spec.submodule_search_locations = portions
            return spec
        return None

    def _is_own(self, folder: Path) -> bool:
        return folder.is_relative_to(self._folder) or folder not in self._inherited

    def _spec(self, name: str, file: Path, package: list[str] | None = None) -> ModuleSpec:
        spec = ModuleSpec(name, self, origin=str(file))
        spec.has_location, spec.submodule_search_locations = True, package
        return spec

    def get_data(self, path: str) -> bytes:
        """For `pkgutil.get_data`."""
        return Path(path).read_bytes()

    def get_resource_reader(self, name: str) -> Any:
        """For `importlib.resources`."""
        file = str(sys.modules[name].__file__)
        return SourceFileLoader(name, file).get_resource_reader(name)

    def exec_module(self, module: ModuleType) -> None:
        file = str(module.__file__)
        text = importlib.util.decode_source(self._watcher.entry(Path(file)) or b"")
        linecache.cache[file] = (len(text), None, text.splitlines(keepends=True), file)
        if module.__name__ == OBJECTIVES:
            # The user's names come first, and `Model` and `objectives.drawing` are still there.
            folders = [*getattr(module, "__path__", ()), *our_objectives.__path__]
            vars(module).update(__getattr__=our_objectives.__getattribute__, __path__=folders)
        exec(compile(text, file, "exec", dont_inherit=True), module.__dict__)

    def _give_way(self) -> None:
        """Let the user have our package's name, and those of its modules."""
        del sys.modules[OBJECTIVES]
        for name in [name for name in sys.modules if name.startswith(f"{OBJECTIVES}.")]:
            if self._watcher.entry(self._folder / f"{name.replace('.', '/')}.py") is not None:
                del sys.modules[name]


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
