"""The ``prepare`` hook: a user's function that turns inputs into template data, such as a mesh."""

import inspect
import sys
import threading
import traceback
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import lru_cache
from pathlib import Path
from types import ModuleType
from typing import Any

import numpy as np

from rbdoflow.evaluation.adapter import RunFailed
from rbdoflow.evaluation.registry import content_hash
from rbdoflow.files import files_under, sha256_file
from rbdoflow.study.tokens import normal_form

from ..imports import local_imports, located

# One hook at a time: meshers keep global state, and so does the import system.
_LOCK = threading.RLock()


class Hook:
    """A function named as ``file.py:function``. Constructing it imports the file; ValueError on a fault.

    `data` are files and folders that it may read while it is imported.
    """

    def __init__(self, reference: str, directory: Path, data: Sequence[Path] = ()) -> None:
        file, name = located(reference, directory)
        files = tuple(local_imports(file))
        self.name = name
        self.digests = tuple(sha256_file(path) for path in files)
        listed = (one for path in data for one in (path, *files_under(path)))
        self._module = _load(files, (*self.digests, *map(content_hash, filter(Path.is_file, listed))))
        function = getattr(self._module.main, name, None)
        if not callable(function):
            raise ValueError(f"{file.name} has no function '{name}'")
        self._function: Callable[..., Any] = function
        parameters = inspect.signature(function).parameters.values()
        named = [p for p in parameters if p.kind in (p.POSITIONAL_OR_KEYWORD, p.KEYWORD_ONLY)]
        self._parameters = frozenset(p.name for p in named)
        self.required = frozenset(p.name for p in named if p.default is p.empty)
        self._takes_all_inputs = any(p.kind is p.VAR_KEYWORD for p in parameters)

    def accepted(self, inputs: Collection[str], constants: Collection[str]) -> dict[str, str]:
        """The parameter for each name that the function asks for; ``**keywords`` asks for all inputs."""
        spelt = {name: normal_form(name) for name in (*inputs, *constants, "study_dir")}
        return {
            name: parameter
            for name, parameter in spelt.items()
            if parameter in self._parameters or (self._takes_all_inputs and name in inputs)
        }

    def call(self, arguments: Mapping[str, Any]) -> Any:
        """Return what the function returns; any exception becomes RunFailed."""
        try:
            with self._module.importable():
                return self._function(**arguments)
        except (Exception, SystemExit) as error:
            raise RunFailed(self._module.describe(error)) from error

    def __call__(self, arguments: Mapping[str, Any]) -> Mapping[str, Any]:
        """Return the hook's data. Any exception rejects the point."""
        # Copies, so that a hook that edits an array changes no other run.
        copies = {k: np.array(v) if isinstance(v, list | np.ndarray) else v for k, v in arguments.items()}
        try:
            data = self.call(copies)
        except RunFailed as error:
            raise RunFailed(f"prepare: {error}") from error
        if not isinstance(data, Mapping):
            raise RunFailed(f"prepare: {self.name}() must return a dict, not {type(data).__name__}")
        return data


def prepared_value(key: str, values: Mapping[str, Any]) -> Any:
    """An output that the hook returned."""
    try:
        return np.asarray(values[key], dtype=float).tolist()
    except (KeyError, TypeError, ValueError) as error:
        raise ValueError(f"the 'prepare' hook returned no number or vector named '{key}'") from error


class _UserModule:
    """A user's file and the modules beside it, kept apart from those of other studies and edits."""

    def __init__(self, files: tuple[Path, ...]) -> None:
        self._files = {str(file) for file in files}
        self._folder = str(files[0].parent)
        paths = (
            f.relative_to(files[0].parent).with_suffix("")
            for f in files[1:]
            if f.is_relative_to(self._folder)
        )
        names = (path.parts[:depth] for path in paths for depth in range(1, len(path.parts) + 1))
        # A second copy of rbdoflow would raise exceptions that the first does not know.
        self._names = {".".join(parts) for parts in names if parts[0] != "rbdoflow"}
        """Under which its files and their packages are imported."""
        self.main = ModuleType(f"rbdoflow_hook_{files[0].stem}")
        self.main.__file__ = str(files[0])
        self._modules = {self.main.__name__: self.main}
        try:
            with self.importable():
                exec(compile(files[0].read_bytes(), files[0], "exec", dont_inherit=True), vars(self.main))
        except (Exception, SystemExit) as error:
            raise ValueError(f"cannot import {files[0].name}: {self.describe(error)}") from error

    @contextmanager
    def importable(self) -> Iterator[None]:
        """Let the file import its neighbours, for as long as it runs."""
        with _LOCK:
            # The caller may have imported an earlier edit, or another file of the same name.
            others = {name: sys.modules.pop(name) for name in self._names & sys.modules.keys()}
            no_bytecode = sys.dont_write_bytecode
            sys.modules.update(self._modules)
            sys.path.insert(0, self._folder)
            sys.dont_write_bytecode = True  # cached bytecode misses an edit made within the same second
            try:
                yield
            finally:
                sys.dont_write_bytecode = no_bytecode
                sys.path.remove(self._folder)
                for name in (self._names | self._modules.keys()) & sys.modules.keys():
                    self._modules[name] = sys.modules.pop(name)
                sys.modules.update(others)

    def describe(self, error: BaseException) -> str:
        """The exception, after the last line of the user's code that it passed through."""
        frames = [f for f in traceback.extract_tb(error.__traceback__) if f.filename in self._files]
        place = f"{Path(frames[-1].filename).name}:{frames[-1].lineno}: " if frames else ""
        return f"{place}{type(error).__name__}: {error}"


@lru_cache(maxsize=32)
def _load(files: tuple[Path, ...], digests: tuple[str, ...]) -> _UserModule:
    """Import once per process; the digests are part of the key, so an edit imports again."""
    return _UserModule(files)
