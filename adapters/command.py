"""The ``command`` adapter: render input files, run any program, read numbers from what it wrote."""

import json
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import AfterValidator, Field, model_validator

from rbdoflow.evaluation.adapter import Attempt, Finished, Result, RunFailed
from rbdoflow.study import Model, Study
from rbdoflow.study.fields import Section
from rbdoflow.text import open_text

from .failures import ending, last_words, reading, require_finite
from .numbers import read_numbers
from .programs import Command, Words
from .tables import read_column
from .templating.context import Context, Files, Prepare, RunFile
from .templating.dialect import Dialect
from .templating.hooks import prepared_value


def _pattern(text: str) -> str:
    try:
        re.compile(text)
    except re.error as error:
        raise ValueError(f"not a regular expression: {error}") from error
    return text


Pattern = Annotated[str, AfterValidator(_pattern)]


class Output(Section):
    """Where one output is: at a JSON `key`, in the groups of a `regex`, in a `column`, or the whole `file`."""

    file: RunFile = Field("stdout", description="A file in the run's folder, or stdout or stderr.")
    key: str | None = Field(None, description="A key of a JSON file, such as sag or tip.u[0].")
    regex: Pattern | None = Field(None, description="A regular expression whose groups hold the numbers.")
    match: Literal["first", "last", "all"] | None = Field(None, description="Which of several matches.")
    column: Annotated[int, Field(ge=1, strict=True)] | str | None = Field(
        None, description="A column of a table, by its number from 1 or by its header."
    )
    reduce: Literal["max", "min", "absmax", "sum"] | None = Field(
        None, description="Makes one number of many."
    )
    prepared: str | None = Field(None, description="In place of a file: a value that prepare returned.")

    @model_validator(mode="after")
    def _one_way(self) -> Self:
        if sum(way is not None for way in (self.key, self.regex, self.column, self.prepared)) > 1:
            raise ValueError("give only one of key, regex, column and prepared")
        if self.match and not self.regex:
            raise ValueError("match goes with regex")
        if not self.model_fields_set:
            raise ValueError("say where the value is, as in {file: out.json, key: sag}")
        return self


class Options(Section):
    """The study keys of a ``command`` model."""

    command: Words = Field(description="The program and its arguments; each word is a template.")
    templates: Files
    prepare: Prepare = None
    outputs: dict[str, Output] = Field(description="Where each output is found, by name.")
    fatal: Pattern | None = Field(None, description="A regular expression that marks a failed run.")


class CommandAdapter:
    """Runs any program."""

    def __init__(self, model: Model, study: Study) -> None:
        self._options = options = study.validate(Options, ("models", model.name), model.options)
        self._context = context = Context(model, study, Dialect(), options.prepare)
        self._templates = context.add_templates(options.templates)
        self._files = sorted({output.file for output in options.outputs.values() if not output.prepared})
        self._in_folder = [Path(name) for name in (*self._templates, *self._files)]
        self._command = Command(options.command, context, self._in_folder)
        context.check([name for name, output in options.outputs.items() if output.prepared])

    def fingerprint(self) -> Mapping[str, Any]:
        settings = self._options.model_dump(include={"outputs", "fatal"}, exclude_defaults=True)
        command = {"command": self._command.fingerprint(), "writes": list(self._templates)}
        return settings | command | self._context.fingerprint()

    def run(self, inputs: Mapping[str, Any], attempt: Attempt) -> Result:
        values = self._context.at(inputs)
        written = self._context.fill(attempt.folder, self._templates, values, self._in_folder)
        finished = attempt.execute(self._command.render(values))
        if finished.returncode:
            raise RunFailed(f"the program {ending(finished)}{last_words(finished)}")
        texts = {file: _read(file, attempt, finished, written.get(file)) for file in self._files}
        self._refuse_fatal(texts, attempt, finished)
        outputs = {}
        for name, output in self._options.outputs.items():
            with reading(name):
                found = prepared_value(output.prepared, values) if output.prepared else _find(output, texts)
                outputs[name] = _reduced(require_finite(found), output.reduce)
        return Result(outputs, warnings=self._context.warnings(values))

    def _refuse_fatal(self, texts: Mapping[str, str], attempt: Attempt, finished: Finished) -> None:
        if not self._options.fatal:
            return
        for text in (*texts.values(), *(_read(name, attempt, finished) for name in ("stdout", "stderr"))):
            if found := re.search(self._options.fatal, text, re.MULTILINE):
                line = text[text.rfind("\n", 0, found.start()) + 1 :].partition("\n")[0]
                raise RunFailed(f"the program reported: {line.strip()[:300]}")


def _read(file: str, attempt: Attempt, finished: Finished, given: str | None = None) -> str:
    """The text of an output file; `given` is what it held before the run, if it is also an input."""
    path = attempt.folder / file
    if not path.is_file():
        path = {"stdout": finished.stdout, "stderr": finished.stderr}.get(file, path)
    if not path.is_file():
        raise RunFailed(f"the program exited with status 0 but wrote no {file}{last_words(finished)}")
    with open_text(path) as stream:
        text = stream.read()
    if text == given:
        raise RunFailed(f"the program left {file} as it was given{last_words(finished)}")
    return text


def _find(output: Output, texts: Mapping[str, str]) -> float | list[float]:
    text = texts[output.file]
    if output.key is not None:
        return _at_key(text, output.key, output.file)
    if output.column is not None:
        try:
            return read_column(text, output.column)
        except ValueError as error:
            raise ValueError(f"in {output.file}, {error}") from error
    if output.regex is None:
        return _scalar_or_vector(read_numbers(text), output.file)
    found = [
        read_numbers(" ".join(filter(None, match.groups() or [match[0]])))
        for match in re.finditer(output.regex, text, re.MULTILINE)
    ]
    if not found:
        raise ValueError(f"nothing in {output.file} matches '{output.regex}'")
    if output.match == "all":
        return [value for values in found for value in values]
    if output.match is None and any(values != found[0] for values in found[1:]):
        raise ValueError(f"{output.file} has {len(found)} matches that differ. Add match: first, last or all")
    return _scalar_or_vector(found[-1 if output.match == "last" else 0], output.file)


def _reduced(values: Any, how: str | None) -> Any:
    if how is None:
        return values
    return float(np.abs(values).max() if how == "absmax" else getattr(np, how)(values))


def _scalar_or_vector(values: list[float], file: str) -> float | list[float]:
    if not values:
        raise ValueError(f"no number was found in {file}")
    return values if len(values) > 1 else values[0]


def _at_key(text: str, key: str, file: str) -> float | list[float]:
    """The number or list at a key of a JSON text; ``a.b`` and ``a[0]`` go down into it."""
    try:
        data = json.loads(text, parse_int=float)
    except (ValueError, RecursionError) as error:
        raise ValueError(f"{file} is not complete JSON ({error})") from error
    try:
        for part in [key] if isinstance(data, dict) and key in data else re.findall(r"[^.\[\]]+", key):
            data = data[int(part)] if isinstance(data, list) else dict.__getitem__(data, part)
    except (LookupError, TypeError, ValueError) as error:
        raise ValueError(f"{file} has no key '{key}'") from error
    return [_json_number(item) for item in data] if isinstance(data, list) else _json_number(data)


def _json_number(item: Any) -> float:
    if isinstance(item, float):
        return item
    if isinstance(item, str) and len(values := read_numbers(item)) == 1:
        return values[0]
    raise ValueError(f"{json.dumps(item)[:60]} is not a number")
