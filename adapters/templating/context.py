"""Fill a run's folder from a model's templates and ``files``.

The templates see the inputs, the constants, the hook's data and ``study_dir``.
"""

import shutil
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated, Any

import numpy as np
from pydantic import AfterValidator, Field

from rbdoflow.files import plain
from rbdoflow.study import Model, Study
from rbdoflow.study.spelling import suggest

from .dialect import FIELD_MARK, Dialect
from .hooks import Hook
from .rendering import Templates

_LARGEST_COPY = 2**20


def _inside(name: str) -> str:
    # Anywhere else, what an earlier or a parallel run wrote could pass for this one's.
    if Path(name).is_absolute() or ".." in Path(name).parts or not Path(name).parts or "{{" in name:
        raise ValueError(f"'{name}' must be a plain file name inside the run's own folder")
    return name


RunFile = Annotated[str, AfterValidator(_inside)]
Files = Annotated[
    dict[RunFile, str],
    Field(default_factory=dict, description="The template of each file in the run's folder."),
]
Prepare = Annotated[
    str | None, Field(description="A function, as mesh.py:build, that returns template data.")
]


class ConstantVector(list[Any]):
    """A list, so that its integers stay integers. It notes when a template repeats or joins it."""

    is_strung_together = False

    def _noted(self, result: Any) -> Any:
        self.is_strung_together |= isinstance(result, list)
        return result

    def __add__(self, other: Any) -> Any:
        return self._noted(list(self) + other)

    def __radd__(self, other: Any) -> Any:
        return self._noted(other + list(self))

    def __mul__(self, factor: Any) -> Any:
        return self._noted(list(self) * factor)

    __rmul__ = __mul__


class Context:
    """The part that every adapter with templates shares. Add the templates, then call `check`."""

    def __init__(self, model: Model, study: Study, dialect: Dialect, prepare: str | None) -> None:
        self._model, self._study = model, study
        self._directory = study.directory.absolute()
        self.templates = Templates(self._directory, dialect, model.files)
        with self.blame("prepare"):
            self._hook = Hook(prepare, self._directory, model.files) if prepare else None
        self._arguments = self._hook.accepted(model.inputs, study.constants) if self._hook else {}

    @contextmanager
    def blame(self, *key: str | int) -> Iterator[None]:
        """Turn a ValueError or an unreadable file into the study's error at this key of the model."""
        try:
            yield
        except (ValueError, OSError) as error:
            raise self._study.error(("models", self._model.name, *key), str(error)) from error

    def add_templates(self, files: Mapping[str, str]) -> dict[str, str]:
        """Add the model's ``templates``; return the template's name for each file in the run's folder."""
        names = {}
        for target, file in files.items():
            with self.blame("templates", target):
                names[target] = self.templates.add_file(file)
        return names

    def check(self, prepared: Collection[str]) -> None:
        """Refuse what is sure to go wrong in a run. `prepared` are the outputs taken from the hook."""
        known = {*self._model.inputs, *self._study.constants, "study_dir"}
        if self._hook:
            needs = [
                (name, f"{self._hook.name}()")
                for name in sorted(self._hook.required - {*self._arguments.values()})
            ]
        else:
            needs = list(self.templates.needs())
        for name, place in needs:
            if name not in known:
                with self.blame("inputs"):
                    raise ValueError(f"{place} uses '{name}', {self._explain(name, known)}")
        replaced = self._study.proof_test.set if self._study.proof_test else {}
        for name in sorted(self._constants().keys() & replaced):
            with self.blame("inputs"):
                raise ValueError(f"the proof test changes '{name}', which this model reads. Add it to inputs")
        for name in prepared if self._hook is None else ():
            with self.blame("outputs", name):
                raise ValueError("'prepared' names a value of the 'prepare' hook, but the model has none")

    def _explain(self, name: str, known: set[str]) -> str:
        study = self._study
        outputs = [output for model in study.models.values() for output in model.outputs]
        if name in {*study.design, *study.random, *study.define, *outputs}:
            return "which is not among the model's inputs. Add it there"
        return f"which is neither an input nor a constant. {suggest(name, sorted(known))}"

    @property
    def hook_inputs(self) -> frozenset[str]:
        """The model's inputs that the hook reads."""
        return frozenset(self._arguments).intersection(self._model.inputs)

    def fixed(self) -> dict[str, Any]:
        """The values that are the same in every run."""
        return {"study_dir": str(self._directory), **self._constants()}

    def _names_read(self) -> frozenset[str]:
        """The names that any template or the hook reads."""
        return self.templates.names().union(self._arguments)

    def _constants(self) -> dict[str, Any]:
        """Only those that are read, so that editing another costs no run."""
        read = self._names_read()
        return {k: v for k, v in self._study.constants.items() if k in read and k not in self._model.inputs}

    def fingerprint(self) -> dict[str, Any]:
        """The templates, the hook and the constants they read."""
        hook = [self._hook.name, *self._hook.digests] if self._hook else None
        return {"templates": self.templates.digests(), "prepare": hook, "constants": plain(self._constants())}

    def at(self, inputs: Mapping[str, Any]) -> dict[str, Any]:
        """The templates' variables at one point. Runs the hook, which may reject the point."""
        values = self.fixed() | {name: self._typed(name, value) for name, value in inputs.items()}
        values |= {name: ConstantVector(value) for name, value in values.items() if isinstance(value, list)}
        if self._hook:
            values |= self._hook({parameter: values[name] for name, parameter in self._arguments.items()})
        return values

    def _typed(self, name: str, value: Any) -> Any:
        """Inputs arrive as floats, but a count must stay an integer, and the name of a table's row text."""
        if name in self._study.discrete:
            return np.asarray(value) if np.ndim(value) else value
        array = np.asarray(value, dtype=float)
        if name in self._study.constants and np.array_equal(self._study.constants[name], array):
            return self._study.constants[name]
        return array if array.ndim else float(array)

    def warnings(self, values: Mapping[str, Any]) -> tuple[str, ...]:
        """About the templates, once they have been rendered with these values."""
        strung = (
            f"A template repeats or joins the constant vector '{name}' with * or +, which changes none of its "
            f"numbers. For arithmetic, take its elements, as in 2 * {name}[0]."
            for name, value in values.items()
            if isinstance(value, ConstantVector) and value.is_strung_together
        )
        return (*self._unused_inputs(), *strung)

    def _unused_inputs(self) -> tuple[str, ...]:
        """An input that reaches no file has no effect, which mostly means a number was left in the deck."""
        read = self._names_read()
        return tuple(
            f"The input '{name}' is in no template, so it has no effect on the model. "
            f"Write {{{{ {name} }}}} where it belongs, or remove it from inputs."
            for name in self._model.inputs
            if name not in read and self.templates.all_known
        )

    def fill(
        self,
        folder: Path,
        templates: Mapping[str, str],
        values: Mapping[str, Any],
        reserved: Collection[Path],
    ) -> dict[str, str]:
        """Write templates into the run's folder and link the model's ``files``; return what was written."""
        written = {file: self.templates.render(name, values) for file, name in templates.items()}
        for file, text in written.items():
            (folder / file).parent.mkdir(parents=True, exist_ok=True)
            (folder / file).write_text(text.replace(FIELD_MARK, ""), encoding="utf-8")
            if text.startswith("#!"):
                (folder / file).chmod(0o755)
        self.link_files(folder, reserved)
        return written

    def link_files(self, folder: Path, reserved: Collection[Path]) -> None:
        """Put the model's ``files`` into the run's folder, but not where an old result could pass for new."""
        for file in self._model.files:
            file = self._directory / file
            name = file.relative_to(self._directory) if file.is_relative_to(self._directory) else Path("..")
            name = Path(file.name) if ".." in name.parts else name
            link = folder / name
            if link.exists() or any(path.is_relative_to(name) for path in reserved):
                continue
            link.parent.mkdir(parents=True, exist_ok=True)
            # A copy, where that is cheap, keeps the original from a program that edits its input.
            if file.is_file() and file.stat().st_size < _LARGEST_COPY:
                shutil.copy(file, link)
            else:
                link.symlink_to(file)
