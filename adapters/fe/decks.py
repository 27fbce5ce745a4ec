"""The base of the ``calculix`` and ``nastran`` adapters: their study keys and the course of a run."""

import logging
import re
import shutil
import subprocess
import tempfile
from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import lru_cache, partial
from pathlib import Path
from typing import Any, ClassVar, Literal, Protocol

import numpy as np
from pydantic import Field

from rbdoflow.arrays import Array
from rbdoflow.errors import Diverged, ModelError
from rbdoflow.evaluation.adapter import Attempt, Result, RunFailed
from rbdoflow.evaluation.audit import Audit
from rbdoflow.evaluation.points import with_arrays
from rbdoflow.evaluation.store import Run
from rbdoflow.study import Model, Study
from rbdoflow.study.fields import Section

from ..failures import reading, require_finite
from ..numbers import read_numbers
from ..programs import Command, Words
from ..templating.context import Context, Files, Prepare
from ..templating.dialect import Dialect
from ..templating.hooks import prepared_value
from ..templating.includes import DeckFiles
from .audit import Account
from .branches import within
from .derived import Follow, Structure, by_input
from .handover import Handover
from .inputs import Point, Variant, audit_variant
from .move_entry import Move
from .moves import Movable, Moved, Moves
from .outputs import Output
from .revisions import EarlierRun, Revision
from .slopes import Differences, Numbers, Slopes
from .solver import JOB, Solver, overlooks_collapse

# "-{{ F }}" with a negative F.
_TWO_SIGNS = re.compile(r"([-+])-(?=\d\.\d{8,}[eE][-+]\d)")
# What the revisions said of each earlier run. Every stage asks again, and each answer takes a rendered deck.
_lacking: dict[tuple[str, int, str | None, str | None], dict[str, str] | None] = {}


class Options(Section):
    """The study keys of a ``calculix`` or ``nastran`` model."""

    template: str = Field(description="The deck, as a jinja2 template.")
    templates: Files
    command: Words | None = Field(None, description="The solver, if not ccx or MYSTRAN.")
    prepare: Prepare = None
    move_nodes: list[Move] = Field([], description="Moves of the mesh, which are added up before the run.")
    outputs: dict[str, Output] = Field(description="The results to read, by name.")
    gradients: bool = Field(True, description="Derive gradients from each run of a linear model.")


class Solution(Protocol):
    """A deck to be solved at one point. The solver runs when a value is first asked for."""

    warnings: list[str]

    def value(self, output: Output) -> float | list[float]:
        """Raise ValueError if the deck does not give this output, RunFailed if the run cannot be trusted."""
        ...

    def doubts(self, output: Output) -> Sequence[str | None]:
        """Why the `value` of this output may make a design look safer than it is. None is a check passed."""
        ...

    def branches(self, output: Output) -> Array:
        """The worst value at each place that can govern an output which has an `extreme`."""
        ...

    def structure(self, outputs: Sequence[Output], follow: Follow) -> Structure[Any]:
        """Before any value is asked for, add to the run what gradients need. ValueError if it can give none."""
        ...


class DeckAdapter(ABC):
    """A finite-element solver that reads one deck."""

    dialect: ClassVar[Dialect]
    include: ClassVar[re.Pattern[str]]
    version_pattern: ClassVar[str]
    movable: ClassVar[type[Movable]]
    revisions: ClassVar[Sequence[Revision]] = ()  # add one for each fix that makes some stored runs wrong

    def __init__(self, model: Model, study: Study) -> None:
        self._options = options = study.validate(Options, ("models", model.name), model.options)
        self._context = context = Context(model, study, self.dialect, options.prepare)
        self._written = context.add_templates(options.templates)
        with context.blame("template"):
            self._deck = DeckFiles(context, options.template, self.include, self._written)
        self._moves = Moves(options.move_nodes, model, study, context, self.movable, self._add_deck)
        self._command = Command(options.command, context) if options.command else None
        for name, output in options.outputs.items():
            with context.blame("outputs", name):
                self.check_output(output)
                if isinstance(output.ids, str):
                    context.templates.add_text(f"<output {name}>", output.ids)
        context.check([name for name, output in options.outputs.items() if output.prepared])
        self.extremes: dict[str, Literal["max", "min"]] = {
            name: output.extreme for name, output in options.outputs.items() if output.extreme
        }
        self._may_remesh = bool(context.hook_inputs)
        self._variables = [name for name in model.inputs if name not in study.constants]
        # Only the engine's surrogates read them.
        is_wanted = study.verify.mode == "correct" and model.on_divergence != "read"
        self.derives_gradients = options.gradients and is_wanted and not options.move_nodes
        self._on_divergence = model.on_divergence
        self._overlooks_collapse = overlooks_collapse(model, options.outputs, study)

    @abstractmethod
    def default_program(self) -> str:
        """The solver to run when the model names no ``command``; ModelError if it is not installed."""

    @abstractmethod
    def with_job(self, words: list[str]) -> list[str]:
        """The command with the job's name added."""

    @abstractmethod
    def solution(self, deck: str, outputs: Sequence[Output], solver: Solver) -> Solution:
        """Take a rendered deck; ValueError if it must not be run."""

    @abstractmethod
    def handover(self, deck: str, outputs: Sequence[Output], solver: Solver) -> Solution:
        """Like `solution`, for a run that is delivered: one that is `Exhibited`, and derives no gradients."""

    @abstractmethod
    def account(self, deck: str, outputs: Sequence[Output]) -> Account:
        """Read a rendered deck for the audit; ValueError if it must not be run."""

    @abstractmethod
    def sections(self, deck: str) -> dict[str, str]:
        """By the name of each section of a rendered deck, its numbers; ValueError if it cannot be read."""

    def check_output(self, output: Output) -> None:  # noqa: B027 (optional)
        """Raise ValueError for an output that this solver can never give."""

    @property
    def revision(self) -> int:
        return len(self.revisions)

    def reconsidered(self, run: Run) -> Run | None:
        if (key := (run.key, run.revision, run.failure, self._on_divergence)) not in _lacking:
            _lacking[key] = self._lacking_doubts(run)
        lacking = _lacking[key]
        return None if lacking is None else replace(run, doubts=run.doubts | lacking)

    def _lacking_doubts(self, run: Run) -> dict[str, str] | None:
        doubts: dict[str, str] = {}
        try:
            values = self._context.at(with_arrays(run.inputs))
            command = self._command.render(values) if self._command else []
            deck, results = self._rendered(values), self._results(values)
            earlier = EarlierRun(deck, results, command, run.outputs, run.failure, self._on_divergence)
            for revision in self.revisions[run.revision :]:
                if (lacking := revision(earlier)) is None:
                    return None
                doubts |= lacking
        except (RunFailed, ValueError):  # the deck is refused, which takes no solver to find out again
            return None
        return doubts

    def fingerprint(self) -> Mapping[str, Any]:
        outputs = self._options.model_dump(include={"outputs"}, exclude_defaults=True)
        if any(map(_was_read_without_sign, self._options.outputs.values())):
            outputs["signed_axial"] = True
        command = self._command.fingerprint() if self._command else None
        outputs |= self._moves.fingerprint()
        if self._overlooks_collapse:  # its runs are stored with a doubt
            outputs["overlooks_collapse"] = True
        return outputs | {"command": command, "writes": list(self._written)} | self._context.fingerprint()

    def version(self) -> str | None:
        """The default solver's version. A user's own command is never started just to ask."""
        try:
            return None if self._command else _version(self.default_program(), self.version_pattern)
        except (ModelError, OSError, subprocess.SubprocessError):
            return None

    def run(self, inputs: Mapping[str, Any], attempt: Attempt) -> Result:
        return self._run(inputs, attempt, self.solution, self.derives_gradients)

    def deliver(self, inputs: Mapping[str, Any], attempt: Attempt) -> Result:
        handover = Handover(self.handover, attempt.folder)
        result = self._run(inputs, attempt, handover.solution, derives=False)
        handover.finish([name for name, one in self._options.outputs.items() if one.result], result.outputs)
        return result

    def _run(
        self, inputs: Mapping[str, Any], attempt: Attempt, solve: Callable[..., Solution], derives: bool
    ) -> Result:
        values = self._context.at(inputs)
        moved = self._moved(values, attempt)
        solver, outputs = self._solver(values, attempt), self._outputs(values)
        results = [output for output in outputs.values() if output.result]
        start = partial(self._start, solve, moved.deck, results, solver)
        solution, structure = start(), None
        if derives:
            with _if_possible():
                structure = solution.structure(results, partial(self._follow, inputs, values))
        try:
            result = self._read(solution, outputs, values)
        except (RunFailed, Diverged, LookupError):
            if not (structure and structure.adds_load_cases):
                raise
            result, structure = self._read(start(), outputs, values), None
        return moved.doubted(_with_gradients(result, structure, outputs) if structure else result)

    def _start(
        self, solve: Callable[..., Solution], deck: str, outputs: Sequence[Output], solver: Solver
    ) -> Solution:
        try:
            return solve(deck, outputs, solver)
        except ValueError as error:
            raise RunFailed(f"{self._options.template}: {error}") from error

    def _read(self, solution: Solution, outputs: Mapping[str, Output], values: Mapping[str, Any]) -> Result:
        found, doubts, branches = {}, {}, {}
        for name, output in outputs.items():
            with reading(name):
                value = prepared_value(output.prepared, values) if output.prepared else solution.value(output)
                found[name] = require_finite(value)
                if output.result and (doubt := " Also, ".join(filter(None, solution.doubts(output)))):
                    doubts[name] = doubt
                if output.extreme:
                    branches[name] = within(output, solution.branches(output), found[name])
        warnings = (*self._context.warnings(values), *dict.fromkeys(solution.warnings))
        return Result(found, warnings=warnings, doubts=doubts, branches=branches)

    def _follow(
        self,
        inputs: Mapping[str, Any],
        values: Mapping[str, Any],
        numbers: Numbers,
        read: Callable[[str], Numbers | None],
    ) -> Slopes:
        """The slopes of the deck's numbers, by each variable that changes nothing but those."""

        def besides_deck(at: Mapping[str, Any]) -> object:
            files = [self._context.templates.render(name, at) for name in self._written.values()]
            return files, self._command and self._command.render(at), self._outputs(at)

        def numbers_with(moved: Mapping[str, Any]) -> Numbers | None:
            if self._context.hook_inputs.isdisjoint(moved):  # which spares a slow mesher
                at = {**values, **{name: x if x.ndim else float(x) for name, x in moved.items()}}
            else:
                at = self._context.at({**inputs, **moved})
            return read(self._rendered(at)) if besides_deck(at) == besides else None

        besides = besides_deck(values)
        real = {name: inputs[name] for name in self._variables if np.asarray(inputs[name]).dtype.kind == "f"}
        return _differences(repr((self.fingerprint(), list(real)))).slopes(real, numbers, numbers_with)

    def audit(
        self, inputs: Mapping[str, Any], variables: Collection[str], most_runs: int, attempt: Attempt
    ) -> Audit:
        try:
            base = self._variant(inputs, attempt)
            audit = audit_variant(base, variables, lambda point: self._variant(point, attempt), most_runs)
            values = self._context.at(inputs)
            ranges = self._moves.ranges(partial(self._rendered, values), values, base.solver, variables)
            return replace(audit, findings=[*audit.findings, *ranges])
        except ValueError as error:
            raise RunFailed(f"{self._options.template}: {error}") from error

    def section_sizes(self, inputs: Mapping[str, Any]) -> Mapping[str, str]:
        try:
            return self.sections(self._rendered(self._context.at(inputs)))
        except (RunFailed, ValueError):  # a run or the audit says why
            return {}

    def _variant(self, inputs: Point, attempt: Attempt) -> Variant:
        values = self._context.at(inputs)
        deck, outputs = self._moved(values, attempt).deck, self._outputs(values).values()
        files = [self._context.templates.render(name, values) for name in self._written.values()]
        prepared = [prepared_value(output.prepared, values) for output in outputs if output.prepared]
        return Variant(
            inputs,
            deck,
            repr([files, self._words(values), prepared, outputs]),
            self.account(deck, [output for output in outputs if output.result]),
            lambda: self._solver(values, attempt),
        )

    def _rendered(self, values: Mapping[str, Any], files: DeckFiles | None = None) -> str:
        """The model's deck, or else another, before any node is moved."""
        text = (files or self._deck).render(values)
        return _TWO_SIGNS.sub(lambda match: "" if match[1] == "-" else "-", text)

    def _moved(self, values: Mapping[str, Any], attempt: Attempt) -> Moved:
        """The deck as it is run. A buckling mode among its moves may take solver runs of its own."""
        return self._moves.applied(self._rendered(values), values, lambda: self._solver(values, attempt))

    def _add_deck(self, template: str) -> Callable[[Mapping[str, Any]], str]:
        return partial(self._rendered, files=DeckFiles(self._context, template, self.include, self._written))

    def _words(self, values: Mapping[str, Any]) -> list[str]:
        words = self._command.render(values) if self._command else [self.default_program()]
        return words if any(Path(word).stem == JOB for word in words[1:]) else self.with_job(words)

    def _solver(self, values: Mapping[str, Any], attempt: Attempt) -> Solver:
        self._context.fill(attempt.folder, self._written, values, [])
        return Solver(attempt, self._words(values), self._on_divergence == "read", self._overlooks_collapse)

    def _outputs(self, values: Mapping[str, Any]) -> dict[str, Output]:
        return {name: self._with_ids(name, output, values) for name, output in self._options.outputs.items()}

    def _results(self, values: Mapping[str, Any]) -> dict[str, Output]:
        """The outputs that come from the solver."""
        return {name: output for name, output in self._outputs(values).items() if output.result}

    def _with_ids(self, name: str, output: Output, values: Mapping[str, Any]) -> Output:
        """Render a ``node`` or ``element`` that is given as a template."""
        if not isinstance(output.ids, str):
            return output
        text = self._context.templates.render(f"<output {name}>", values)
        with reading(name):
            try:
                ids = [int(number) for number in read_numbers(text.replace(",", " ")) if number.is_integer()]
            except ValueError:
                ids = []
            if len(ids) != len(text.replace(",", " ").split()) or not ids:
                raise ValueError(f"'{text}' is not a list of whole numbers. For a named set, write set: NAME")
        key = "element" if output.node is None else "node"
        return output.model_copy(update={key: ids if len(ids) > 1 else ids[0]})


@lru_cache(maxsize=32)
def _differences(model: str) -> Differences:
    """One for each model and process: every stage of a study builds its adapters anew."""
    return Differences()


@contextmanager
def _if_possible() -> Iterator[None]:
    """Gradients only save runs, so no fault in deriving them may cost one."""
    try:
        with np.errstate(all="ignore"):
            yield
    except Exception:
        logging.getLogger(__name__).debug("No gradient was derived", exc_info=True)


def _with_gradients(result: Result, structure: Structure[Any], outputs: Mapping[str, Output]) -> Result:
    derived, priors = {}, {}
    for name in (name for name, output in outputs.items() if output.result):
        with _if_possible():
            gradient = structure.gradient(outputs[name], result.outputs[name])
            if len(gradient.slopes) == np.size(result.branches.get(name, result.outputs[name])):
                derived[name], priors[name] = by_input(gradient, structure.slopes)
    return replace(result, derived=derived, priors=priors)


def _was_read_without_sign(output: Output) -> bool:
    """Stored runs may hold this as the highest value, which misses compression, so it needs new keys."""
    return output.quantity == "axial" and output.time == "worst" and output.reduce in (None, "sum")


def installed(program: str, remedy: str) -> str:
    """`program`, if it is on the PATH."""
    if not shutil.which(program):
        raise ModelError(f"{program} is not on the PATH. {remedy}, or name the solver under 'command'.")
    return program


@lru_cache(maxsize=8)
def _version(program: str, pattern: str) -> str | None:
    with tempfile.TemporaryDirectory() as folder:
        done = subprocess.run(
            [program, "-v"],
            cwd=folder,
            stdin=subprocess.DEVNULL,
            capture_output=True,
            timeout=20,
            check=False,
        )
    found = re.search(pattern, done.stdout.decode(errors="replace"))
    return f"{Path(program).stem} {found[1]}" if found else None
