"""Run Nastran once, and judge the run."""

import re
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from rbdoflow.evaluation.adapter import Finished, RunFailed
from rbdoflow.evaluation.audit import Finding
from rbdoflow.text import open_text

from ..failures import ending, last_words
from ..fe.audit import first_of_each_kind, listed
from ..fe.solver import Solver
from . import honoured
from .bulk import cards
from .deck import Deck
from .equivalents import for_mystran
from .f06 import Printed, read_f06
from .model import is_grounded

# The relative residual U'(KU - P) / U'P is rounding in a held model, and of order 1 in a singular one.
_LARGEST_EPSILON = 1e-4
_WARNING = re.compile(r" \*(?:\w+-)?WARNING *:? *(.*)")
# About output, sequencing and how many modes there are; or about cards and fields, which `honoured` judges.
_HARMLESS = re.compile(
    r"OUTPUT|REQUEST|OPTION|FEMAP|BANDIT|\$ SIGN|EQUAL \(=\)|ECHO|SET ENTRY|ZERO (?:COMPONENTS|FORCE)|DARPACK"
    r"|EIGENVALUES|EIGENVECTOR|ASKED FOR MODES|ERROR ESTIMATE|GRID POINT FORCE|MORE THAN ONE METHOD"
    r"|NOT RECOGNIZED|SHOULD BE BLANK|PARAMETER NAMED (?:POST|PRT|GRDPNT)|WARNING MESSAGE 324\b"
)
_LOST = re.compile(r"MORE THAN ONCE|REDUNDANT|NO (?:GRAV|RFORCE) LOAD|RESET TO ZERO|WRONG ANSWERS")
_LACKS_A_CARD = re.compile(
    r"(?i)UNDEFINED|NOT DEFINED|NOT WRITTEN|NO LOADING|NOT FOUND|SINGULAR|FACTORIZATION"
)
_is_mystran: dict[tuple[str, ...], bool] = {}  # by command, as its last run showed


@dataclass(frozen=True)
class Job:
    """A finished run that passed the checks. `deck` is the one that ran."""

    deck: Deck
    printed: Printed
    findings: list[Finding]


def seems_mystran(solver: Solver) -> bool:
    """By the output of its last run in this process, or else by its name."""
    return _is_mystran.get(tuple(solver.words), "mystran" in " ".join(solver.words).lower())


def run_job(solver: Solver, deck: Deck, mode_shapes: bool = False) -> Job:
    """RunFailed unless the solver finished without an error.

    Only its output tells which solver a command starts. After a wrong guess, the deck is run again if it matters.
    """
    guess = seems_mystran(solver)
    ran = for_mystran(deck) if guess else deck
    printed, finished = _solve(solver, ran, mode_shapes)
    _is_mystran[tuple(solver.words)] = printed.by_mystran
    if printed.by_mystran != guess and (right := for_mystran(deck) if printed.by_mystran else deck) != ran:
        printed, finished = _solve(solver, ran := right, mode_shapes)
    if "FIELD FOR IN BLANK" in (printed.fatal or ""):
        printed, finished = _solve(solver, ran := ran.with_integration_order(), mode_shapes)
    _judge(printed, finished, ran)
    findings = [Finding("cards", "warning", note) for note in ran.notes]
    return Job(ran, printed, [*findings, *first_of_each_kind(_warnings(solver, printed))])


def _solve(solver: Solver, deck: Deck, mode_shapes: bool) -> tuple[Printed, Finished]:
    finished = solver.run(str(deck), ".bdf")
    if (path := solver.file(".f06")) is None:
        raise RunFailed(f"Nastran {ending(finished)} and wrote no .f06 file{last_words(finished)}")
    try:
        with open_text(path) as lines:
            return read_f06(lines, mode_shapes), finished
    except ValueError as error:
        raise RunFailed(f"{path.name} is damaged: {error}") from error


def _warnings(solver: Solver, printed: Printed) -> Iterator[Finding]:
    """MYSTRAN has all of its own only in its ``.ERR`` file, where those about a card follow that card."""
    for text in (text for text in printed.warnings if not _HARMLESS.search(text)):
        yield Finding("solver", "warning", f"Nastran warns: {text}")
    if not printed.by_mystran or (path := solver.file(".err")) is None:
        return
    with open_text(path) as lines:
        card = ""
        for line in lines:
            if not (warning := _WARNING.match(line)):
                card = "".join(re.findall(r"\w+", line.removeprefix("ECHO: loadb"))[:1]) or card
            elif "NOT PROCESSED" in line:
                if card in honoured.CARDS:
                    yield Finding("solver", "doubt", f"This version of MYSTRAN skipped the card {card}.")
            elif _LOST.search(line) or not _HARMLESS.search(line):
                message = f"MYSTRAN warns: {' '.join(warning[1].split())}"
                yield Finding("solver", "doubt" if _LOST.search(line) else "warning", message)


def _judge(printed: Printed, finished: Finished, deck: Deck) -> None:
    """Nastran exits with status 0 after a fatal error, and MYSTRAN solves a singular model."""
    if printed.fatal:
        raise RunFailed(f"Nastran: {printed.fatal}{_advice(printed, deck)}")
    if finished.returncode or not printed.complete:
        state = "" if printed.complete else " before the job finished"
        raise RunFailed(f"Nastran {ending(finished)}{state}{last_words(finished)}{_advice(printed, deck)}")
    for epsilon in printed.epsilons:
        if not abs(epsilon) < _LARGEST_EPSILON:
            raise RunFailed(
                f"the model is singular: the residual EPSILON is {epsilon:.2g}. Check the supports"
                + _advice(printed, deck)
            )
    loads = [printed.table("load", subcase).values[:, :3] for subcase in printed.subcases("load")]
    largest = max((np.abs(forces).max(initial=0) for forces in loads), default=0)
    if 0 < 1e-3 * largest < max(printed.swallowed, default=0):
        raise RunFailed(
            f"the model is singular: a force of {max(printed.swallowed):.3g} acts where it has no stiffness, "
            f"and AUTOSPC drops it{_advice(printed, deck)}"
        )


def _advice(printed: Printed, deck: Deck) -> str:
    """MYSTRAN takes a card that it does not know for one whose name starts alike, and then blames its fields."""
    unknown, fatal = honoured.unknown_cards(deck) if printed.by_mystran else [], printed.fatal or ""
    if misread := [
        name for name in unknown if name.startswith((*honoured.CARDS, "PBEAM")) and "FIELD" in fatal
    ]:
        return f". MYSTRAN does not support {listed(misread)}, and takes it for another card"
    if "NO DECIMAL POINT" in fatal:
        return ". Type a constant as 500.0, or write {{ x | float }}"
    grounded = [card.label for card in cards(deck.bulk, "CELAS[12]", "CBUSH") if is_grounded(card)]
    if printed.by_mystran and grounded and (not fatal or "ELAS" in fatal):
        return (
            f". MYSTRAN fails on springs to the ground. Give {listed(grounded)} a second grid, and hold that"
        )
    if unknown and (not fatal or _LACKS_A_CARD.search(fatal) or any(name in fatal for name in unknown)):
        return f". The likely cause is that MYSTRAN does not support {listed(unknown)}"
    return ""
