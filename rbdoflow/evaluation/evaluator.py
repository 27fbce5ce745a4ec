"""The one way from a stage to the study's models."""

import math
import shutil
import tempfile
import uuid
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import Any, Self

from rbdoflow.arrays import Array
from rbdoflow.errors import StudyError
from rbdoflow.study import Model, Study
from rbdoflow.study.fine import fine_name

from .adapter import Adapter, Branching, Vectorizable, Versioned
from .assembly import Assembler
from .audit import Auditable, Auditor
from .batch import Answers, Batch, Gradients
from .delivery import Deliverable, Deliverer
from .functions import CallerFunction, Function, RememberedModel
from .launcher import Launcher
from .ledger import Ledger
from .local import LocalLauncher
from .points import with_arrays
from .processes import Supervisor
from .registry import build_adapter, fingerprint
from .runner import Runner
from .slurm import SlurmLauncher
from .store import Run, RunStore, blank_run
from .stored import StoredModel
from .vectorized import VectorizedModel

LAUNCHERS = ("local", "slurm")

Listener = Callable[[Run, bool], None]
"""Told of each run that is asked for, and of whether it was made just now."""


def check_launcher(launcher: str) -> None:
    """Raise StudyError unless there is a launcher of this name."""
    if launcher not in LAUNCHERS:
        raise StudyError(f"unknown launcher '{launcher}'. Use {' or '.join(LAUNCHERS)}.")


class Evaluator:
    """Answers batches of points from the run `store`, running what is missing on up to `cores` cores.

    Constructing it checks every model's settings and runs nothing. With no `store` it uses a temporary
    one, which it removes on leaving the ``with`` block unless a run's folder was kept there.
    `functions` answer for the models of those names, in place of an adapter.
    """

    def __init__(
        self,
        study: Study,
        store: Path | None,
        ledger: Ledger | None = None,
        cores: int = 1,
        launcher: str = "local",
        progress: Listener | None = None,
        functions: Mapping[str, Function] | None = None,
    ) -> None:
        check_launcher(launcher)
        self.study = study
        self.ledger = Ledger() if ledger is None else ledger
        self.cores = cores
        self.last_failure: str | None = None
        self._given_store = store
        self._earlier: dict[str, list[dict[str, Any]]] = {}
        self._deliverers: dict[str, Deliverer] = {}
        self._is_delivering = False
        self._supervisor = Supervisor()
        self._tell: Listener = progress or (lambda run, fresh: None)
        self._studies = dict.fromkeys(study.models, study) | {
            fine_name(n): one for n, one in study.fine_forms.items()
        }
        self.declared = study.models | {
            fine_name(name): replace(one.models[name], name=fine_name(name))
            for name, one in study.fine_forms.items()
        }
        """The study's models and their fine forms, by name."""
        self._functions: dict[str, CallerFunction] = {}
        self._adapters: dict[str, Adapter] = {}
        self._fingerprints: dict[str, str] = {}
        for name, model in study.models.items():
            function = (functions or {}).get(name)
            self._connect(name, model, function)
            if model.fine:
                is_same_program = model.fine.keys() == {"constants"}
                self._connect(
                    fine_name(name),
                    study.fine_forms[name].models[name],
                    function if is_same_program else None,
                )
                self._refuse_same_form(name)
        self._auditors: dict[str, Auditor] = {}
        self._models = {name: self._prepare(model, launcher) for name, model in self.declared.items()}
        self._stores_runs = any(isinstance(model, StoredModel) for model in self._models.values())

    @cached_property
    def _store(self) -> RunStore:
        """Not before a model needs it: Python finds the temporary folder by writing a file there."""
        return RunStore(self._given_store or Path(tempfile.gettempdir(), f"rbdoflow-{uuid.uuid4().hex}"))

    def __enter__(self) -> Self:
        if self._stores_runs and self._given_store is None:
            self._store.root.mkdir(mode=0o700, exist_ok=True)
        return self

    def __exit__(self, *exception: object) -> None:
        if self._stores_runs and self._given_store is None and not self.kept_store():
            shutil.rmtree(self._store.root, ignore_errors=True)

    def run(self, model: str, inputs: Mapping[str, Array], bulk: bool = False) -> dict[str, Array]:
        """Return the model's outputs at a batch of points (first axis); `bulk` marks a random sample.

        Rows are NaN where the run failed or an input is not finite.

        Raises:
            RunLimitError: before any run, if the batch would pass the ledger's limit.
            ModelError: if the model cannot run at any point.
            Interrupted: if the study was stopped, the disk is full, or Slurm keeps losing a step.
        """
        return self.answers(model, inputs, bulk).outputs

    def answers(self, model: str, inputs: Mapping[str, Array], bulk: bool = False) -> Answers:
        """Like `run`, with the runs themselves."""
        return self._evaluate(model, inputs, bulk, gradients=False)

    def gradients(self, model: str, inputs: Mapping[str, Array]) -> Gradients:
        """Return ``[output][input]``, of shape (points, output size, input size), from the same runs.

        A pair is absent unless the model gives it, finite, at every point that succeeded.
        """
        return self._evaluate(model, inputs, bulk=False, gradients=True).gradients

    def auditable(self) -> list[Model]:
        """Return the models whose adapters can audit them."""
        return [auditor.model for auditor in self._auditors.values()]

    def audit(
        self, model: str, inputs: Mapping[str, Array], variables: Sequence[str], most_runs: int
    ) -> dict[str, Any]:
        """Return the audit of the model at a batch of one point, as JSON data. The ledger counts no run."""
        point = self._batch(model, inputs).point(0)
        return self._auditors[model].audit(point, variables, most_runs)

    def section_sizes(self, model: str, inputs: Mapping[str, Array]) -> Mapping[str, str]:
        """Return the numbers that the model's deck gives each section at a batch of one point, with no run."""
        adapter = self._adapters.get(model)
        point = with_arrays(self._batch(model, inputs).point(0))
        return adapter.section_sizes(point) if isinstance(adapter, Auditable) else {}

    @property
    def store(self) -> Path | None:
        """The folder of the run store, if any model has its runs there."""
        return self._store.root if self._stores_runs else None

    def final_form(self, model: str) -> str:
        """Name the form of a model for which the design and the verdict hold."""
        return fine_name(model) if fine_name(model) in self.declared else model

    def has_counted(self, model: str, inputs: Mapping[str, Array]) -> list[bool]:
        """Say for each point whether the study has asked for it already, so that asking again costs no run."""
        if isinstance(cheap := self._models[model], VectorizedModel):
            return list(map(self.ledger.knows_digest, cheap.digests(self._batch(model, inputs))))
        identity = self._fingerprints.get(model) or self._functions[model].fingerprint
        return [
            self.ledger.knows(blank_run(model, identity, point).key) for point in self._points(model, inputs)
        ]

    def runs_for_outputs(self) -> int:
        """Return the runs that the outputs at the final design may take. Delivered runs are counted apart."""
        forms = map(self.final_form, self.study.models)
        return sum(not (self.vectorized(model) or self.delivers(model)) for model in forms)

    def delivers(self, model: str) -> bool:
        """Say whether the model can hand a run over, as a deck with its results."""
        return model in self._deliverers

    def deliver(self, model: str, inputs: Mapping[str, Array]) -> list[Run]:
        """Return a delivered run for each point. The ledger counts none: see `extra_deck_runs`."""
        return self._deliverers[model].deliver(self._points(model, inputs))

    def has_delivered(self, model: str, inputs: Mapping[str, Array]) -> list[bool]:
        """Say for each point whether this evaluator has been asked to deliver it."""
        return list(map(self._deliverers[model].has_delivered, self._points(model, inputs)))

    @contextmanager
    def delivering(self) -> Iterator[None]:
        """The new runs that are made inside are delivered too, so that their decks cost no further run."""
        self._is_delivering = True
        try:
            yield
        finally:
            self._is_delivering = False

    def extra_deck_runs(self) -> int:
        """Return the delivered runs that were none of the study's own."""
        return sum(deliverer.extra_runs for deliverer in self._deliverers.values())

    def vectorized(self, model: str) -> bool:
        """Say whether the model takes whole batches in this process, and so is cheap to sample."""
        return isinstance(self._models[model], VectorizedModel)

    def has_gradients(self, model: str) -> bool:
        """Say whether the model gives derivatives of its own."""
        return bool(getattr(self._functions.get(model) or self._adapters[model], "has_gradients", False))

    def derives_gradients(self, model: str) -> bool:
        """Say whether the model's runs may hold `derived` gradients or `priors`."""
        return bool(getattr(self._adapters.get(model), "derives_gradients", False))

    def extremes(self, model: str) -> Mapping[str, str]:
        """Return, for each output whose runs may hold its branches, whether it is their `max` or their `min`."""
        adapter = self._adapters.get(model)
        return adapter.extremes if isinstance(adapter, Branching) else {}

    def runs(self) -> list[Run]:
        """Return every run in the store, and those of the functions."""
        remembered = (model.runs for model in self._models.values() if isinstance(model, RememberedModel))
        return [
            *(self._store if self._stores_runs else ()),
            *(run for runs in remembered for run in runs.values()),
        ]

    def adopt(self, runs: Sequence[Run]) -> None:
        """Keep the runs of another evaluator as if they had been made here."""
        for run in runs:
            if isinstance(model := self._models.get(run.model), RememberedModel):
                model.runs[run.key] = run
            elif isinstance(model, StoredModel):
                self._store.put(run)

    def begin_from(self, keys: Sequence[str]) -> None:
        """Take these stored runs as given. They are not counted, and `earlier_inputs` lists them."""
        for name, model in self._models.items():
            if not isinstance(model, VectorizedModel):
                runs = model.given(keys, self.ledger)
                # A run of an earlier release has no branches, and would mislead a surrogate that has.
                has_branches = any(run.branches for run in runs)
                self._earlier[name] = [run.inputs for run in runs if bool(run.branches) == has_branches]

    def earlier_inputs(self, model: str) -> list[dict[str, Any]]:
        """Return the inputs of the model's given runs."""
        return self._earlier.get(model, [])

    def kept_store(self) -> Path | None:
        """Return the store's folder if it holds the files of a run, which is when a temporary one stays."""
        return self._store.root if self._stores_runs and self._store.has_folders() else None

    def fingerprints(self) -> dict[str, str]:
        """Return, by model, a hash of all that decides its results besides the inputs."""
        return dict(self._fingerprints)

    def versions(self) -> dict[str, str]:
        """Return, by model, the solver's version where its adapter knows it."""
        named = {name: one.version() for name, one in self._adapters.items() if isinstance(one, Versioned)}
        return {name: version for name, version in named.items() if version}

    def _points(self, model: str, inputs: Mapping[str, Array]) -> list[dict[str, Any]]:
        """Those whose inputs are all finite, as JSON data."""
        batch = self._batch(model, inputs)
        return [batch.point(row) for row in batch.defined()]

    def _evaluate(self, name: str, inputs: Mapping[str, Array], bulk: bool, gradients: bool) -> Answers:
        if self._is_delivering and self.delivers(name):
            self._deliverers[name].stand_in(self._points(name, inputs), self.ledger)
        self._supervisor.pause(0.0)
        batch = self._batch(name, inputs, exact=bulk and self.vectorized(name))
        before = self.ledger.spent()
        with self.ledger.counting_as(self.ledger.phase if name in self.study.models else "fine"):
            answers = self._models[name].evaluate(batch, self.ledger, bulk, gradients)
        if (new := self.ledger.spent() - before) and not self.vectorized(name):
            self.ledger.note_rounds(math.ceil(new / (self.study.method.batch or new)))
        self.last_failure = answers.failure or self.last_failure
        return answers

    def _batch(self, name: str, inputs: Mapping[str, Array], exact: bool = False) -> Batch:
        """A fine form gets its own value of each constant that it changes."""
        study, constants = self._studies[name], self.study.constants
        own = {n: value for n, value in inputs.items() if study.constants.get(n) == constants.get(n)}
        return Batch.of(study, self.declared[name], own, exact)

    def _connect(self, name: str, model: Model, function: Function | None) -> None:
        study = self._studies[name]
        if function:
            self._functions[name] = CallerFunction(function, model, study)
        else:
            self._adapters[name] = adapter = build_adapter(model, study)
            self._fingerprints[name] = fingerprint(model, adapter, study)

    def _refuse_same_form(self, name: str) -> None:
        """Its runs would confirm the cheap form under the name of the fine one."""

        def identity(name: str) -> tuple[Any, ...]:
            constants, inputs = self._studies[name].constants, self.declared[name].inputs
            return self._fingerprints.get(name), {one: constants.get(one) for one in inputs}

        if identity(name) == identity(fine_name(name)):
            message = "changes nothing that the model reads. A function sees a constant only among its inputs"
            raise self.study.error(("models", name, "fine"), message)

    def _prepare(self, model: Model, launcher: str) -> StoredModel | VectorizedModel | RememberedModel:
        if function := self._functions.get(model.name):
            if function.vectorized:
                return VectorizedModel(model, function.fingerprint, function)
            return RememberedModel(model, function)
        adapter, identity = self._adapters[model.name], self._fingerprints[model.name]
        if isinstance(adapter, Vectorizable) and adapter.vectorized:
            return VectorizedModel(model, identity, adapter)
        place: Launcher = (
            SlurmLauncher(model, self._supervisor)
            if launcher == "slurm"
            else LocalLauncher(model.cores, identity, self._supervisor)
        )
        if isinstance(adapter, Auditable) and not model.fine:
            self._auditors[model.name] = Auditor(
                model, identity, adapter, self._store.audits, place, self._supervisor
            )
        runner = Runner(model, adapter, self._store, place, self._supervisor)
        width = min(max(1, self.cores // model.cores), model.max_parallel or self.cores)
        stored = StoredModel(
            model, identity, runner, Assembler(model), self._supervisor, self._store.root, width, self._tell
        )
        if isinstance(adapter, Deliverable) and not model.fine:
            self._deliverers[model.name] = Deliverer(stored, adapter, self._store, place)
        return stored
