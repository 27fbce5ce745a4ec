"""The cards, fields and commands that MYSTRAN has been shown to honour. Anything else is a doubt.

Each entry has a test against theory, in ``tests/support/nastran_theory.py``. The tables hold for the deck
that MYSTRAN is given, so a card that `equivalents` replaces is not among them. Nothing here applies to MSC or NX.
"""

import re
from collections.abc import Iterator
from contextlib import suppress

from rbdoflow.evaluation.audit import Finding

from .bulk import Card, cards, real
from .deck import Deck
from .equivalents import spin_factor
from .loads import LOAD_CARDS, Loads
from .model import FLAT_SHELLS, SOLIDS, STRUCTURAL, is_linear_brick
from .sections import is_symmetric, shape
from .warping import REMEDY, has_tied_shells, too_warped


def _fields(honoured: str) -> frozenset[int] | None:
    """From ranges such as ``0-3 5``, counted from the field after the name. None stands for all, as in a list."""
    spans = (list(map(int, span.split("-"))) for span in honoured.split() if span != "all")
    return None if honoured == "all" else frozenset(k for span in spans for k in range(span[0], span[-1] + 1))


CARDS = {
    name: _fields(honoured)
    for names, honoured in {
        "GRID": "0-6",
        "GRDSET": "1 5 6",
        "CORD1R": "0-3",
        "CORD2R CORD2C CORD2S": "0-10",
        "CROD": "0-3",
        "CONROD": "0-7",
        "PROD": "0-5",
        "CBAR": "0-6 8-15",
        "BAROR": "1 4-6",
        "PBAR": "0-6 8-18",
        "CQUAD4": "0-7",
        "CTRIA3": "0-6",
        "CQUAD4K CSHEAR": "0-5",
        "CTRIA3K": "0-4",
        "CQUAD8": "0-9",
        "PSHELL": "0-9",
        "PSHEAR": "0-2",
        "PSOLID": "0-3 5",
        "CELAS1 CELAS2": "0-5",
        "PELAS": "0-1",
        "CBUSH": "0-7",
        "PBUSH": "0-7",
        "CONM2": "0-6 8 10 13",
        "MAT1": "0-6",
        "MAT2": "0-7",
        "MAT8": "0-7",
        "MAT9": "0-22",
        "FORCE MOMENT RFORCE": "0-6",
        "GRAV": "0-5",
        "PLOAD4": "0-7",
        "SPC TEMP": "0-6",
        "TEMPD": "0-1",
        "EIGRL": "0-3",
        "EIGR": "0-3 5",
        "CHEXA CPENTA CTETRA PBARL PCOMP PLOAD2 LOAD SPC1 SPCADD MPC MPCADD RBE2": "all",
    }.items()
    for name in names.split()
}
PARAMETERS = ("AUTOSPC", "K6ROT", "QUAD4TYP", "SOLLIB", "WTMASS")
COMMANDS = ("SUBCASE", "LOAD", "SPC", "MPC", "METHOD", "TEMPERATURE", "STATSUB")
# Of the other shapes of PBARL, MYSTRAN 18 has a moment of inertia wrong, by up to 12 times.
SHAPES = ("ROD", "TUBE", "TUBE2", "BAR", "BOX", "CHAN", "CROSS", "H", "I", "I1", "T", "T1", "T2")
HEATED = ("CROD", "CONROD", "CBAR", *FLAT_SHELLS, "CHEXA", "CPENTA", "CTETRA")

# Fields that change no result of SOL 101, 103 or 105: damping, allowable stresses, how modes are scaled,
# stress coefficients, and the axes and places of printed stresses, which the adapter reads as they come.
_IDLE_FIELDS = {
    "MAT1": _fields("7-11"),
    "MAT2": _fields("12-16"),
    "MAT8": _fields("11-18"),
    "MAT9": _fields("30"),
    "PELAS": _fields("2-3"),
    "CELAS2": _fields("6-7"),
    "PSOLID": _fields("4"),
    "EIGRL": _fields("4-11"),
    "EIGR": _fields("4 8-10"),
}
# Fields that matter only under a temperature.
_THERMAL_FIELDS = {"MAT2": _fields("8-11"), "MAT8": _fields("8-10"), "MAT9": _fields("23-29")}
_DEFAULTS = {
    ("CBAR", 7): "GGG",
    ("BAROR", 7): "GGG",
    ("PSOLID", 6): "SMECH",
    ("CBUSH", 8): "0.5",
    ("CBUSH", 9): "-1",
}
# For output, heat transfer, dynamics, aeroelasticity, optimization and nonlinear solutions.
_IDLE_CARDS = re.compile(
    r"PLOTEL|MDLPRM|ECHOO\w+|DEBUG|SEQGP|SET[13]|MAT[45]|MATT[45]|MATS1|TABLE\w+|TAB[DR]\w+|[RT]LOAD\d|DLOAD|DAREA"
    r"|DELAY|DPHASE|FREQ\d?|TSTEP\w*|EIG[BC]|NLPARM|NLPCI|[CP]DAMP\d?|[CP]VISC|[CP]AERO\d|AE\w+|SPLINE\d|FLFACT"
    r"|FLUTTER|MKAERO\d|TRIM|DESVAR|DV[CMP]REL\d|DRESP\d|DCON\w+|DOPTPRM|DLINK|DSCREEN|DEQATN|DTABLE|USET1?"
)
_IDLE_PARAMETERS = re.compile(
    r"POST\w*|PRT\w+|PRG\w+|OGEOM|OMID|OIBULK|OUG\w+|GRDPNT|FILES|OP2|NEU|ANS|SUP(?:INFO|WARN)|NOCOUNTS|[NS]\w+COMPS"
    r"|SPARSTOR|RCONDK|LANCMETH|MXITER[IL]|SORT_MAX|MAXRATIO|BAILOUT|COUPMASS|GRIDSEQ|NEWSEQ"
    r"|EQCHECK|CHKGRDS|TINY|UNITSYS|PATVER|STR_CID|LSTRN|G|W[34]|[LH]FREQ|LMODES"
)
# By the first four letters, which are all that Nastran reads.
_IDLE_COMMANDS = re.compile(
    r"TITL|SUBT|LABE|ECHO|SET\b|DISP|VECT|SPCF|MPCF|OLOA|STRE|STRA|STRN|ELST|FORC|ELFO|GP[FSK]|ESE|EKE|ACCE|VELO|MEFF"
    r"|MPFA|ELDA|ELSU|OUTP|LINE|MAXL|WEIG|GROU|ANAL|AUTO|VOLU|SURF|SEAL|RESV|DES[OGS]|PARAM *,? *POST|[\d,]|THRU|EXCE"
)


def findings(deck: Deck) -> list[Finding]:
    """A doubt for each kind of thing in the deck that MYSTRAN is not known to honour."""
    messages = [
        f"MYSTRAN does not support {what}, or has not been shown to: it may have solved the model without. {advice}"
        for what, advice in (
            *((f"the card {name}", _advice(name)) for name in unknown_cards(deck)),
            *((what, "Leave it out if it does not matter.") for what in dict.fromkeys(_unknown_uses(deck))),
        )
    ]
    messages += _known_faults(deck)
    passed = Finding("cards", "passed", "MYSTRAN has been shown to honour every card and field.")
    return [Finding("cards", "doubt", message) for message in messages] or [passed]


def _advice(name: str) -> str:
    if re.fullmatch("|".join(LOAD_CARDS), name):
        return "This load is then lost. Write it as FORCE and MOMENT cards, or use another Nastran."
    return "Check its spelling, replace it, or use another Nastran."


def unknown_cards(deck: Deck) -> list[str]:
    """The names of the cards in use that are not in the table."""
    names = {card.name for card in _in_use(deck)}
    names |= set(re.findall(r"(?m)^[^*+, ][^*, \n]*", deck.bulk)) - {
        card.name for card in cards(deck.bulk, r"\w+")
    }
    return sorted(name for name in names - {*CARDS, "PARAM"} if not _IDLE_CARDS.fullmatch(name))


def _in_use(deck: Deck) -> Iterator[Card]:
    """Not the loads that no subcase selects, nor the properties that no element names."""
    loads, control = Loads(deck.model), deck.control
    chosen = {own for n in control.subcases for own in loads.factors(control.value(r"LOAD\b", n))}
    named = {card.text(1) or card.text(0) for card in deck.model.all_elements}
    for card in cards(deck.bulk, r"\w+"):
        if re.fullmatch("|".join((*LOAD_CARDS, "SPCD")), card.name):
            yield from [card] * (card.text(0) in chosen)
        elif card.name in ("PARAM", "PELAS") or not card.name.startswith("P") or card.text(0) in named:
            yield card


def _is_heated(deck: Deck) -> bool:
    return any(deck.control.value("TEMP", subcase) for subcase in deck.control.subcases)


def _known_faults(deck: Deck) -> Iterator[str]:
    """Cards that are honoured, but not in these uses."""
    model = deck.model
    for card in model.properties:
        if card.name == "PBARL" and shape(card) not in SHAPES:
            yield (
                f"MYSTRAN gives the shape {shape(card)} ({card.label}) wrong moments of inertia, which can be "
                "several times too high. Write a PBAR."
            )
        if card.name == "PCOMP" and _is_heated(deck) and not is_symmetric(card):
            yield (
                f"MYSTRAN leaves out the thermal moments of {card.label}, which is not symmetric about its grids. "
                "Model it with solids, or use another Nastran."
            )
    for card in cards(deck.bulk, "RFORCE"):
        if spin_factor(deck, card) is None:
            yield (
                f"MYSTRAN squares the factor that a LOAD card puts on {card.label}, and these differ or are negative. "
                "Give each subcase an RFORCE of its own."
            )
    if warped := too_warped(deck):
        yield f"{warped}, which can make MYSTRAN's default element far too soft. Add {REMEDY}."
    if has_tied_shells(deck):
        for card, _ in model.by_property(model.elements, "CQUAD4"):
            if card.name == "PSHELL" and card.real(4, 1.0) != 1:
                yield (
                    f"MYSTRAN's MITC4 elements ignore the bending ratio 12I/T**3 of {card.label}. "
                    "Remove PARAM,QUAD4TYP, or use another Nastran."
                )
    for command in ("SPC", "MPC"):
        if len({deck.control.value(rf"{command}\b", subcase) for subcase in deck.static_subcases}) > 1:
            yield (
                f"MYSTRAN applies one {command} set to all subcases, also to those that select none. "
                "Give each of these subcases a model of its own."
            )


def _unknown_uses(deck: Deck) -> Iterator[str]:
    is_heated = _is_heated(deck)
    for card in _in_use(deck):
        if card.name == "PARAM":
            is_off = card.text(0) == "INREL" and card.text(1) == "0"
            if card.text(0) not in PARAMETERS and not _IDLE_PARAMETERS.fullmatch(card.text(0)) and not is_off:
                yield f"PARAM,{card.text(0)}"
        elif places := unknown_fields(card, is_heated):
            line, field = divmod(places[0], 8)
            yield f"field {field + 2} in line {line + 1} of {card.name}"
        if is_heated and card.name in STRUCTURAL and card.name not in HEATED:
            yield f"a temperature on {card.name}"
    yield from _unknown_sections(deck)
    yield from _unknown_commands(deck)


def unknown_fields(card: Card, is_heated: bool) -> list[int]:
    """The places of the card's fields that are not honoured, and hold neither zero nor their default."""
    honoured = CARDS.get(card.name)
    if card.name == "RBE2":  # a real number after the grids is an expansion
        return [k for k, text in enumerate(card.fields) if is_heated and "." in text and real(text)]
    if honoured is None:
        return []
    idle = {
        *(_IDLE_FIELDS.get(card.name) or ()),
        *(() if is_heated else _THERMAL_FIELDS.get(card.name) or ()),
    }
    if card.name == "PBUSH":  # each line starts with its kind
        idle = {k for k in range(len(card.fields)) if card.text(k - k % 8 + 1) in ("B", "GE", "RCV")}
    places = (k for k, text in enumerate(card.fields) if text and k not in honoured and k not in idle)
    return [k for k in places if not _is_same(card.text(k), _DEFAULTS.get((card.name, k), "0"))]


def _is_same(text: str, default: str) -> bool:
    with suppress(ValueError):
        return real(text) == real(default)
    return text == default


def _unknown_sections(deck: Deck) -> Iterator[str]:
    model = deck.model
    for card in model.properties:
        if card.name == "PCOMP" and card.text(7) not in ("", "SYM"):
            yield f"a PCOMP of the kind {card.text(7)}"
    # A wedge was 16% too soft under pressure, and a brick moved 2.4 times too far when it was heated.
    for card, elements in model.by_property(model.elements, *SOLIDS):
        quadratic = {model.elements[n].name for n in elements if not is_linear_brick(model.elements[n])}
        is_too_low = "CPENTA" in quadratic or ("CHEXA" in quadratic and card.text(3) in ("2", "TWO"))
        if is_too_low and card.text(5) not in ("FULL", "1"):
            yield f"reduced integration for the quadratic solids of {card.label} (set its ISOP to FULL)"


def _unknown_commands(deck: Deck) -> Iterator[str]:
    control = deck.control
    for line in "".join(control.blocks.values()).splitlines():
        command = line.strip()
        word = re.split(r"\W", command)[0]
        name = next((name for name in COMMANDS if word[:4] == name[:4] and name.startswith(word)), "")
        is_other_use = re.match(r"TEMP\w* *\( *(?:INIT|MAT)", command) or (
            name == "STATSUB"
            and (deck.solution != 105 or not re.search(rf"= *{control.subcases[0]}$", command))
        )
        if is_other_use or not (name or _IDLE_COMMANDS.match(command)):
            yield f"the command {command[:40]}"
