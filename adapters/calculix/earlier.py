"""Which stored runs each revision of the adapter touches. In doubt, a run is made again."""

import re
from collections.abc import Mapping

import numpy as np

from ..fe.outputs import Output
from ..fe.revisions import EarlierRun, Revision
from .amplitudes import Amplitudes
from .deck import FORCES, TRANSIENT, Deck, number
from .magnitudes import LOADS
from .messages import GAVE_UP
from .modes import SHIFT

_DATA_LINES = r".*\n(?:[^*].*\n)*?"
# Steps and blocks whose results a run stored before revision 1 may have wrong.
_FIELDS = re.compile(
    r"\*(?:(?:MODAL|STEADYSTATE)?DYNAMIC|AMPLITUDE|(?:CONTACT|SECTION|FACE)PRINT|SENSITIVITY)"
    rf"|\*ELPRINT{_DATA_LINES}(?:.*,)?(?:HFL|PE|CE)"
)
# Ranges, preloads, nodal diameters, and tables from other kinds of step.
_FREQUENCIES = re.compile(r"\*FREQUENCY.*\n.*,.|PERTURBATION|CYCLICSYMMETRY|COMPLEXFREQ|\*GREEN|,FREQUENCY\n")
_BEAMS = re.compile(r"\bB[23][12]")
_SINGLE_ROTATIONS = re.compile(rf"\*(?:CLOAD|BOUNDARY){_DATA_LINES}[^,\n]+,(?:[456]\b|\d,[45]\b)")
_TRUSSES, _OTHERS = re.compile(r"T[23]D\d"), re.compile(r"C3D|CP[SE]\d|CAX|M3D|\bS[3468]|\bB[23][12]")
# Cards that were read in another order than ccx's: after the last step, and a set of a set that grows later.
_AFTER_THE_STEPS = re.compile(r"\*ENDSTEP.*\n(?!\Z)(?![\s\S]*\*ENDSTEP)")
_SET_OF_SETS = re.compile(
    rf"\*(?:ELSET{_DATA_LINES}(?:.*,)?[A-Z_][\s\S]*\*ELEMENT,|NSET{_DATA_LINES}(?:.*,)?[A-Z_][\s\S]*\*NODE,)"
)
_PERTURBED = r"PERTURBATION.*\n(?:.*\n)*?\*(?:STATIC|MODALDYNAMIC)"
_MENDED_REFUSALS = re.compile(r"not linked|is singular: it moves|printed no \w+ for element|has no [NE]L?SET")


def _steps_and_blocks(run: EarlierRun) -> Mapping[str, str] | None:
    """Voids a run with a kind of step or block that may have been misread, and adds the doubt of a stress."""
    text = _cards(run.deck)
    if run.failure or not all(_was_read_rightly(output, text) for output in run.outputs.values()):
        return None
    return {name: doubt for name, output in run.outputs.items() if (doubt := _surface_doubt(output, text))}


def _order_and_peaks(run: EarlierRun) -> Mapping[str, str] | None:
    """Voids a run with cards out of ccx's order, a network or a cut beam, or a peak, mode or preload it may lack."""
    text = _cards(run.deck)
    if _AFTER_THE_STEPS.search(text) or _SET_OF_SETS.search(text):
        return None
    if run.failure:
        return None if _MENDED_REFUSALS.search(run.failure) else {}
    deck = Deck.parse(run.deck)  # ValueError for a negative size
    if deck.with_supports_kept() != deck or _has_low_frequency(run):
        return None
    for output in (output for output in run.outputs.values() if output.kind.of != "mode"):
        may_peak = (
            output.time in (None, "worst") and not output.kind.is_total and _may_miss_a_peak(deck, output)
        )
        lacks_preload = output.result in ("stress", "reaction") and re.search(_PERTURBED, text)
        if may_peak or lacks_preload or re.search(r"TYPE=D\b|\*PRE-TENSION.*ELEMENT=", text):
            return None
    return {}


def _divergence(run: EarlierRun) -> Mapping[str, str] | None:
    """Voids a run that ccx gave up on, if the model says ``on_divergence``: it may have been a collapse."""
    return None if run.on_divergence and GAVE_UP.search(run.failure or "") else {}


def _supports_and_boxes(run: EarlierRun) -> Mapping[str, str] | None:
    """Voids a run with loaded or released supports, the axial stress of a box, or an extreme that may change sign."""
    if run.failure:
        return {}
    deck = Deck.parse(run.deck)
    if len(deck.supports_in_force) < len(deck.find("BOUNDARY")):
        return None
    for output in run.outputs.values():
        is_extreme = output.time is None and output.reduce in ("min", "max", "ks") and output.is_signed
        if (
            (output.result == "reaction" and deck.find(*FORCES))
            or (output.quantity == "axial" and "SECTION=BOX" in _cards(run.deck))
            or (is_extreme and (deck.find(*TRANSIENT) or _may_miss_a_peak(deck, output)))
        ):
            return None
    return {}


def _has_low_frequency(run: EarlierRun) -> bool:
    """Whether ccx may have missed a mode below one that was read."""
    read = (run.values.get(name, 0) for name, output in run.outputs.items() if output.result == "frequency")
    return any((2 * np.pi * np.max(cycles)) ** 2 < 2 * SHIFT for cycles in read)


def _may_miss_a_peak(deck: Deck, output: Output) -> bool:
    """Whether an amplitude turns back, or a dynamic step may have had only a few increments."""
    amplitudes = Amplitudes(deck.find("AMPLITUDE"))
    courses = (np.diff([0, *one.factors]) for one in map(amplitudes.of, deck.find(*LOADS)) if one)
    times = ([number(text) for text in row[:2]] for card in deck.find(*TRANSIENT) for row in card.rows()[:1])
    is_coarse = output.time == "worst" and any(period < 10 * first for first, period in times)
    return is_coarse or any(rises.min() < 0 < rises.max() for rises in courses)


REVISIONS: tuple[Revision, ...] = (_steps_and_blocks, _order_and_peaks, _divergence, _supports_and_boxes)


def _was_read_rightly(output: Output, text: str) -> bool:
    if output.kind.of == "mode":
        changed = output.result == "frequency" and bool(_FREQUENCIES.search(text))
    else:
        changed = bool(_FIELDS.search(text)) or (output.quantity == "axial" and "NLGEOM" in text)
    if output.result == "reaction" and (output.reduce == "sum" or "CAX" in text or _BEAMS.search(text)):
        return False
    return not changed and not (_BEAMS.search(text) and _SINGLE_ROTATIONS.search(text))


def _surface_doubt(output: Output, text: str) -> str | None:
    """Such a stress is the same today, but was not compared with that at the surface."""
    if output.quantity != "stress" or (_TRUSSES.search(text) and not _OTHERS.search(text)):
        return None
    return (
        "an earlier version stored this stress, from the integration points. The surface may carry more, and "
        "`rbdoflow check` gives both figures. Add at: surface, or at: integration_points."
    )


def _cards(deck: str) -> str:
    """In upper case, without blanks and comments."""
    return re.sub(r"(?m)^(\*\*.*)?\n", "", re.sub(r"[ \t]", "", deck.upper()))
