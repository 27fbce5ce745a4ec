"""Models that the caller of ``rbdoflow.solve`` gives as functions. They run in its own thread, and leave no file."""

import inspect
import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from pydantic import BaseModel, ConfigDict

from rbdoflow.errors import Diverged, ModelError
from rbdoflow.study import Model, Study
from rbdoflow.study.tokens import normal_form

from .adapter import Result, RunFailed
from .assembly import Assembler
from .batch import Answers, Batch
from .ledger import Ledger
from .points import failure_message, key_digests, with_arrays
from .results import failed_form, stored_form
from .store import Run, blank_run, digest

Function = Callable[..., Any]
ONLY_FOR_STORED_RUNS = ("timeout", "retries", "memory", "max_parallel", "keep")
"""The keys of a model that mean nothing for a function called in this process."""


class Options(BaseModel):
    """The study keys of such a model, with the meanings that the ``python`` adapter gives them."""

    model_config = ConfigDict(extra="forbid", frozen=True)

    outputs: list[str]
    vectorized: bool = False
    gradients: bool = False


class CallerFunction:
    """A function with keyword arguments in and a mapping out. Constructing it checks both against the study."""

    def __init__(self, function: Function, model: Model, study: Study) -> None:
        key = ("models", model.name)
        options = study.validate(Options, key, model.options | {"outputs": list(model.outputs)})
        self.vectorized, self.has_gradients = options.vectorized, options.gradients
        self.fingerprint = digest({"function": model.name})
        self._function, self._name = function, model.name
        self._parameters = {name: normal_form(name) for name in model.inputs}
        for setting in ONLY_FOR_STORED_RUNS:
            if getattr(model, setting):
                raise study.error((*key, setting), "cannot apply to a function in this process. Remove it")
        if model.on_divergence == "read":
            raise study.error((*key, "on_divergence"), "a function has no increments to read. Use fails")
        try:
            inspect.signature(function).bind(**dict.fromkeys(self._parameters.values()))
        except TypeError as error:
            raise study.error((*key, "inputs"), f"the function cannot take these by name: {error}") from None
        except ValueError:
            pass  # a compiled function may not tell its signature

    def run_batch(self, inputs: Mapping[str, Any]) -> Result:
        """Call it, at one point or at many. Any exception but `Diverged` is a failed run."""
        try:
            with np.errstate(all="ignore"):
                returned = self._function(**{self._parameters[name]: value for name, value in inputs.items()})
        except Diverged:
            raise
        except Exception as error:
            raise RunFailed(f"{type(error).__name__}: {error}") from error
        parts = returned if isinstance(returned, tuple) else (returned,)
        if not (
            1 + self.has_gradients <= len(parts) <= 2 and all(isinstance(part, Mapping) for part in parts)
        ):
            expected = "two dicts, outputs and gradients" if self.has_gradients else "a dict of outputs"
            raise ModelError(
                f"model '{self._name}': the function must return {expected}, not {type(returned).__name__}"
            )
        return Result(parts[0], parts[1] if self.has_gradients else {})


class RememberedModel:
    """Calls a function point by point, and like the run store never twice at one."""

    def __init__(self, model: Model, function: CallerFunction) -> None:
        self._model, self._function, self._assembler = model, function, Assembler(model)
        self.runs: dict[str, Run] = {}

    def evaluate(self, batch: Batch, ledger: Ledger, bulk: bool, gradients: bool) -> Answers:
        """Return the answers. Samples (`bulk`) are remembered like any run."""
        name, fingerprint = self._model.name, self._function.fingerprint
        asked = {row: blank_run(name, fingerprint, batch.point(row)) for row in batch.defined().tolist()}
        ledger.note_digests(key_digests(*(blank.key for blank in asked.values())))
        failure = None
        for blank in asked.values():
            if blank.key not in self.runs:
                self.runs[blank.key] = self._run(blank)
            run = self.runs[blank.key]
            if run.failure is not None:
                failure = failure_message(name, run.inputs, run.failure)
                if not run.is_collapse(self._model.on_divergence):
                    ledger.note_failures(key_digests(run.key), failure)
        runs = {row: self.runs[blank.key] for row, blank in asked.items()}
        return self._assembler.answers(batch.count, runs, failure, gradients)

    def given(self, keys: Sequence[str], ledger: Ledger) -> list[Run]:
        """Return those of the remembered runs that have succeeded. The ledger never counts them."""
        runs = [self.runs[key] for key in keys if key in self.runs and self.runs[key].failure is None]
        ledger.note_given(key_digests(*(run.key for run in runs)))
        return runs

    def _run(self, blank: Run) -> Run:
        inputs = with_arrays(blank.inputs)
        began = time.perf_counter()
        try:
            fields = stored_form(self._function.run_batch(inputs), self._model.outputs, blank.inputs)
        except (RunFailed, Diverged) as failure:
            fields = failed_form(failure)
        return replace(blank, **fields, seconds=round(time.perf_counter() - began, 4))
