"""Checks the settings of a ``python`` model, and calls its function."""

import json
import sys
from collections.abc import Mapping
from typing import Any

import numpy as np
from pydantic import BaseModel, ConfigDict

from rbdoflow.errors import Diverged, ModelError
from rbdoflow.evaluation.adapter import Attempt, Result, RunFailed
from rbdoflow.evaluation.functions import ONLY_FOR_STORED_RUNS
from rbdoflow.files import plain, sha256_file
from rbdoflow.study import Model, Study
from rbdoflow.study.tokens import normal_form

from ..imports import local_imports, located
from ..templating.context import Context
from ..templating.dialect import Dialect
from ..templating.hooks import Hook
from . import worker
from .source import check_function


class Options(BaseModel):
    """The study keys of a ``python`` model."""

    model_config = ConfigDict(extra="forbid", frozen=True)

    function: str
    outputs: list[str]
    vectorized: bool = False
    gradients: bool = False


class PythonAdapter:
    """Calls a function point by point in worker processes or, if vectorised, on batches in this one."""

    def __init__(self, model: Model, study: Study) -> None:
        given = model.options | {"outputs": list(model.outputs)}
        options = study.validate(Options, ("models", model.name), given)
        self.vectorized, self.has_gradients = options.vectorized, options.gradients
        self._model = model
        self._context = Context(model, study, Dialect(), prepare=None)
        self._parameters = {name: normal_form(name) for name in model.inputs}
        self._check_keys()
        with self._context.blame("function"):
            path, self._name = located(options.function, study.directory.absolute())
            check_function(path.read_bytes(), path.name, self._name, tuple(self._parameters.values()))
            self._digests = {file: sha256_file(file) for file in local_imports(path)}
            self._in_process = (
                Hook(f"{path}:{self._name}", path.parent, model.files) if self.vectorized else None
            )

    def fingerprint(self) -> Mapping[str, Any]:
        """The function's name, its file, and the modules beside that which it imports."""
        return {
            "function": self._name,
            "sources": list(self._digests.values()),
            "gradients": self.has_gradients,
        }

    def run(self, inputs: Mapping[str, Any], attempt: Attempt) -> Result:
        """Call the function in a worker process, with the attempt's folder as its working directory."""
        self._context.link_files(attempt.folder, ())
        request = {
            "folder": str(attempt.folder),
            "inputs": plain(self._arguments(inputs)),
            "outputs": self._model.outputs,
            "gradients": self.has_gradients,
        }
        sources = [word for file, digest in self._digests.items() for word in (str(file), digest)]
        command = [sys.executable, "-P", worker.__file__, self._name, *sources]
        answer = json.loads(attempt.ask(command, json.dumps(request)))
        if "unusable" in answer:
            raise ModelError(f"model '{self._model.name}' cannot be imported: {answer['unusable']}")
        if "diverged" in answer:
            raise Diverged(answer["diverged"], answer["reached"])
        if "failure" in answer:
            raise RunFailed(answer["failure"])
        return Result(answer["outputs"], answer["gradients"])

    def run_batch(self, inputs: Mapping[str, Any]) -> Result:
        """Call the vectorised function here."""
        assert self._in_process is not None
        try:
            with np.errstate(all="ignore"):
                returned = self._in_process.call(self._arguments(inputs))
            return Result(*worker.unpack(returned, self.has_gradients))
        except RunFailed as failure:
            if isinstance(failure.__cause__, Diverged):
                raise failure.__cause__ from None
            raise
        except worker.Refused as error:
            raise ModelError(f"model '{self._model.name}': {error}") from None

    def _arguments(self, inputs: Mapping[str, Any]) -> dict[str, Any]:
        return {self._parameters[name]: value for name, value in inputs.items()}

    def _check_keys(self) -> None:
        outputs = self._model.options.get("outputs")
        if isinstance(outputs, dict) and any(outputs.values()):
            with self._context.blame("outputs"):
                raise ValueError("list only the names that the function returns, as in [sigma, mass]")
        for key in ONLY_FOR_STORED_RUNS if self.vectorized else ():
            if getattr(self._model, key):
                with self._context.blame(key):
                    raise ValueError(
                        "a vectorized model runs inside rbdoflow, where this cannot apply. Remove one"
                    )
