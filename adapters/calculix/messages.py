"""What ccx says on its standard output: errors, warnings, and how well it converged."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field

from rbdoflow.evaluation.adapter import Finished, RunFailed
from rbdoflow.evaluation.audit import Finding
from rbdoflow.text import open_text

from ..failures import ending, last_words
from ..fe.audit import first_of_each_kind
from .honoured import is_harmless

_WARNING = re.compile(r"\*WARNING:? ?(.*?)(?= \*WARNING| \*INFO| Using up to|$)")
_CARD_IMAGE = re.compile(r"reading .*Card image: ?(.*)")
_UNKNOWN_OPTION = re.compile(r"parameter not recognized: ?(\S*)")
# Output requests, sensitivity steps, and settings of the solution that leave the model as it is.
_HARMLESS = re.compile(
    r"PRINT|FILE\b|output|in (?:estimator|getdesiinfo|patch)|\*(?:FILTER|RESTART)"
    r"|analysis is requested|the (?:minimum|initial(?: time)?) increment|default solver"
    r"|SMALL SLIDING cannot|hard behavior|steady state calculations|STEADY STATE DYNAMICS"
    r"|no elastic constants|no degrees of freedom|cannot plot|stick slope|NSET/ELSET: (?:end )?value"
)
# Part of the model was left out.
_LOST = re.compile(
    r"does not (?:exist|belong)|not (?:been )?defined|exceeds the largest|no tied MPC|no MPC is"
    r"|gen3dforc|no amplitude definition|no suitable partner|failed to connect|outside material|RBDOFLOW\w+ > ne"
)
# The ways in which ccx gives up the search for equilibrium. To run out of increments is not one of them. With the
# last two, an iteration has run so far away that a material's or a beam's own equations fail.
GAVE_UP = re.compile(
    r"\*ERROR:? (?:increment size smaller than minimum|too many (?:cutbacks|iterations needed)"
    r"|solution seems to diverge|no convergence in incplas|in umpc_mean_rot no mean rotation MPC can be generated)"
)
_RESIDUAL = re.compile(r"largest residual force= *(\d+\.\d+)")


@dataclass
class Messages:
    """`residual` is the largest unbalanced force with which an increment counted as converged.

    `gave_up` is the error with which ccx stopped, if it found no equilibrium.
    """

    findings: list[Finding] = field(default_factory=list)
    residual: float = 0.0
    nonlinear: bool = False
    gave_up: str | None = None


def read_messages(finished: Finished) -> Messages:
    """RunFailed unless the job finished without an error, or gave up converging. Exit status 0 proves nothing."""
    found, warnings, done, residual = Messages(), [], False, 0.0
    with open_text(finished.stdout) as lines:
        for text in _paragraphs(lines):
            if gave_up := GAVE_UP.search(text):
                found.gave_up, text = f"ccx: {gave_up[0]}", GAVE_UP.sub("", text)
            if "*ERROR" in text:
                advice = ". Raise INC on *STEP" * ("max. # of increments" in text)
                raise RunFailed(f"ccx: {text[text.index('*ERROR') :][:400]}{advice}")
            warnings += _WARNING.findall(text)
            residual = float(last[1]) if (last := _RESIDUAL.search(text)) else residual
            if text.startswith("convergence"):  # the residual has six decimals
                found.residual = max(found.residual, residual + 1e-6)
            done = done or "Job finished" in text
            found.nonlinear = found.nonlinear or "Newton-Raphson" in text
    if found.gave_up and not found.nonlinear:
        raise RunFailed(found.gave_up)
    if (finished.returncode or not done) and not found.gave_up:
        state = "" if done else " before the job finished"
        raise RunFailed(f"ccx {ending(finished)}{state}{last_words(finished)}")
    found.findings = first_of_each_kind(_findings(warnings))
    return found


def _findings(warnings: list[str]) -> Iterator[Finding]:
    """A warning about the input is followed by one that quotes its line."""
    for warning, following in zip(warnings, [*warnings[1:], ""], strict=False):
        if _CARD_IMAGE.match(warning):
            continue
        line = image[1].partition(" ")[0] if (image := _CARD_IMAGE.match(following)) else ""
        keyword = line.partition(",")[0]
        if "cannot be inter" in warning:
            # The data lines of a skipped card are skipped one by one.
            if keyword.startswith("*") and not is_harmless(keyword[1:]):
                yield _lost(f"skipped the card {keyword}, which it does not know. Check its spelling")
        elif option := _UNKNOWN_OPTION.search(warning):
            if not _HARMLESS.search(warning) and not is_harmless(keyword[1:], option[1]):
                yield _lost(f"skipped an option: {warning}. Check its spelling, or remove it")
        elif _LOST.search(warning) and "PRINT" not in warning:
            yield _lost(f"left out part of the model: {f'{warning} {line}'.strip()[:300]}")
        elif not _HARMLESS.search(warning):
            yield Finding("solver", "warning", f"CalculiX warns {warning[:300]}")


def _lost(what: str) -> Finding:
    return Finding("solver", "doubt", f"CalculiX {what}.")


def _paragraphs(lines: Iterator[str]) -> Iterator[str]:
    words: list[str] = []
    for line in lines:
        if line.isspace():
            yield " ".join(words)
            words = []
        words += line.split()
    yield " ".join(words)
