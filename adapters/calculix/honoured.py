"""The cards, options, elements and loads that CalculiX has been shown to honour. Anything else is a doubt.

Each entry has a test against theory, in ``tests/support/calculix_theory.py``. Words have no blanks, as in `Card`.
"""

import re
from collections.abc import Iterator, Sequence

from rbdoflow.evaluation.audit import Finding

from ..fe.audit import listed
from . import misread
from .deck import HARMONIC, Card, Deck
from .mesh import Mesh
from .sections import Sections

_PLANES = " ".join(
    f"{kind}{shape}" for kind in ("CPS", "CPE", "CAX") for shape in ("3", "4", "4R", "6", "8", "8R")
)
ELEMENTS = (
    f"C3D4 C3D6 C3D8 C3D8I C3D8R C3D10 C3D15 C3D20 C3D20R {_PLANES} S3 S4 S4R S6 S8 S8R US3 M3D3 M3D4 "
    "B31 B31R B32 B32R T3D2 SPRINGA SPRING1 SPRING2 DASHPOTA GAPUNI MASS DCOUP3D D"
).split()
# By keyword, its options. One with values counts only with those.
CARDS = {
    keyword: options.split()
    for keywords, options in {
        "NODE": "NSET",
        "ELEMENT": "ELSET TYPE",
        "NSET": "NSET GENERATE",
        "ELSET": "ELSET GENERATE",
        "SURFACE": "NAME TYPE",
        "TRANSFORM": "NSET TYPE",
        "ORIENTATION": "NAME SYSTEM",
        "MATERIAL DISTRIBUTION SURFACEINTERACTION CHANGEMATERIAL TIMEPOINTS": "NAME",
        "ELASTIC": "TYPE",
        "EXPANSION": "TYPE=ISO,ORTHO ZERO",
        "PLASTIC": "HARDENING=ISOTROPIC,KINEMATIC",
        "CREEP": "LAW=NORTON",
        "HYPERELASTIC": "NEOHOOKE",
        "HYPERFOAM": "N",
        "USERMATERIAL": "CONSTANTS",
        "DAMPING": "ALPHA BETA",
        "PHYSICALCONSTANTS": "ABSOLUTEZERO STEFANBOLTZMANN",
        "SOLIDSECTION": "ELSET MATERIAL ORIENTATION",
        "SHELLSECTION": "ELSET MATERIAL ORIENTATION OFFSET COMPOSITE NODALTHICKNESS",
        "MEMBRANESECTION": "ELSET MATERIAL",
        "BEAMSECTION": "ELSET MATERIAL SECTION=RECT,CIRC,PIPE,BOX OFFSET1 OFFSET2 NODALTHICKNESS",
        "FLUIDSECTION": "ELSET MATERIAL TYPE",
        "USERELEMENT": "TYPE NODES INTEGRATIONPOINTS MAXDOF",
        "USERSECTION": "ELSET MATERIAL CONSTANTS",
        "SPRING": "ELSET NONLINEAR",
        "MASS DASHPOT GAP DISTRIBUTINGCOUPLING": "ELSET",
        "EQUATION": "REMOVE",
        "RIGIDBODY": "NSET REFNODE ROTNODE",
        "COUPLING": "REFNODE SURFACE CONSTRAINTNAME",
        "TIE": "NAME POSITIONTOLERANCE ADJUST CYCLICSYMMETRY",
        "CYCLICSYMMETRYMODEL": "N NGRAPH TIE ELSET",
        "SELECTCYCLICSYMMETRYMODES": "NMIN NMAX",
        "PRE-TENSIONSECTION": "NODE ELEMENT SURFACE",
        "CONTACTPAIR": "INTERACTION TYPE=SURFACETOSURFACE,NODETOSURFACE,MORTAR,MASSLESS SMALLSLIDING ADJUST",
        "SURFACEBEHAVIOR": "PRESSURE-OVERCLOSURE=LINEAR,HARD,TIED,EXPONENTIAL",
        "CONTACTDAMPING": "TANGENTFRACTION",
        "CLEARANCE": "MASTER SLAVE VALUE",
        "MODELCHANGE": "TYPE=ELEMENT,CONTACTPAIR ADD REMOVE",
        "INITIALCONDITIONS": "TYPE=TEMPERATURE,STRESS,PLASTICSTRAIN,VELOCITY,TOTALPRESSURE",
        "AMPLITUDE": "NAME TIME SHIFTX SHIFTY",
        "BOUNDARY": "OP AMPLITUDE FIXED MASSFLOW",
        "CLOAD DSLOAD TEMPERATURE": "OP AMPLITUDE",
        "DLOAD": "OP AMPLITUDE TIMEDELAY",
        "CFLUX DFLUX FILM RADIATE": "OP",
        "STEP": "NLGEOM INC PERTURBATION AMPLITUDE",
        "STATIC": "SOLVER DIRECT",
        "VISCO": "CETOL",
        "DYNAMIC": "DIRECT ALPHA EXPLICIT",
        "FREQUENCY": "STORAGE",
        "MODALDYNAMIC": "STEADYSTATE",
        "BASEMOTION": "DOF AMPLITUDE TYPE=DISPLACEMENT",
        "MODALDAMPING": "RAYLEIGH",
        "HEATTRANSFER": "STEADYSTATE DIRECT",
        "COUPLEDTEMPERATURE-DISPLACEMENT UNCOUPLEDTEMPERATURE-DISPLACEMENT": "STEADYSTATE",
        "CONTROLS": "PARAMETERS=TIMEINCREMENTATION",
        "DENSITY CONDUCTIVITY SPECIFICHEAT FLUIDCONSTANTS SPECIFICGASCONSTANT NODALTHICKNESS FRICTION": "",
        "CHANGEPLASTIC INITIALSTRAININCREASE KINEMATIC DISTRIBUTING MPC BUCKLE": "",
    }.items()
    for keyword in keywords.split()
}
# By keyword: the field of a data line that holds a label, and the labels.
LABELS = {
    "DLOAD": (1, r"P\d?|P\dNP|EDNOR\d|GRAV|CENTRIF"),
    "DSLOAD": (1, r"P\d?"),
    "DFLUX": (1, r"S\d|BF"),
    "FILM": (1, r"F\d"),
    "RADIATE": (1, r"R\d"),
    "MPC": (0, r"PLANE|MEANROT|DIST|\d+"),
}

# Output, notes, the frame that Abaqus puts round a part, and what serves only a sensitivity step.
_IDLE_CARDS = re.compile(
    r"\w*(?:PRINT|FILE|OUTPUT)||HEADING|PREPRINT|(?:END)?(?:ASSEMBLY|PART)|ENDINSTANCE|RESTART|DEPVAR"
    r"|DESIGN(?:VARIABLES|RESPONSE)|SENSITIVITY|FILTER|OBJECTIVE|CONSTRAINT|REFINEMESH"
)
# Names, the choice of an equation solver or of increments, and defaults spelt out.
_IDLE_OPTIONS = re.compile(
    r"\w+,(?:NAME|SOLVER|DIRECT|DELTMX|INTERNAL|INSTANCE|UNSORTED)(?:=.*)?|STEP,(?:INCF=.*|UNSYMM=.*)|\w+SECTION,OFFSET=0\.?0*"
    r"|ORIENTATION,DEFINITION=COORDINATES|AMPLITUDE,DEFINITION=TABULAR|CONTROLS,(?:RESET|PARAMETERS=(?:LINESEARCH|FIELD))|\w+,LOADCASE=1"
    r"|(?:CONDUCTIVITY|EXPANSION),TYPE=ISO\w*"
)


def is_harmless(keyword: str, option: str | None = None) -> bool:
    """Whether the card, or else this option of it, changes no result. An option is written as in the deck."""
    if keyword == "RESTART" and option == "READ":
        return False
    return bool(_IDLE_CARDS.fullmatch(keyword) or (option and _IDLE_OPTIONS.fullmatch(f"{keyword},{option}")))


def findings(deck: Deck, mesh: Mesh, sections: Sections, said: Sequence[Finding]) -> list[Finding]:
    """A doubt for each kind of thing that ccx is not known to honour, unless ccx has `said` that it skipped it."""
    skipped = " ".join(finding.message for finding in said)
    unknown = [(word, what) for word, what in _unknown(deck) if f" {word}" not in skipped]
    messages = [
        f"CalculiX has not been shown to honour {what}: it may have solved another model. Check the deck's "
        "results by other means, or write it with other cards."
        for what in dict.fromkeys(what for _, what in unknown)
    ]
    if left_over := [f"*{card.keyword}" for card in deck.left_over if not is_harmless(card.keyword)]:
        messages.append(
            f"CalculiX does nothing with {listed(left_over)} after the last *END STEP. Move it into a step."
        )
    messages += misread.doubts(deck, mesh, sections)
    passed = Finding("cards", "passed", "CalculiX has been shown to honour every card and option.")
    return [Finding("cards", "doubt", message) for message in messages] or [passed] * (not skipped)


def _unknown(deck: Deck) -> Iterator[tuple[str, str]]:
    """Each as a word of the deck, and as a phrase. A harmonic step is never read, and passes nothing on."""
    steps = (step for step in deck.steps if not step.find(*HARMONIC))
    for card in (*deck.model, *(card for step in steps for card in step.cards)):
        if card.keyword not in CARDS and not is_harmless(card.keyword):
            yield f"*{card.keyword},", f"the card *{card.keyword}"
            continue
        for option in unknown_options(card):
            yield option, f"{option} on *{card.keyword}"
        if card.keyword == "ELEMENT" and card.data and (kind := card.options.get("TYPE", "")) not in ELEMENTS:
            yield kind, f"elements of the type {kind}"
        field, labels = LABELS.get(card.keyword, (0, ""))
        for label in {"".join(row[field : field + 1]) for row in card.rows()} if labels else ():
            if not re.fullmatch(labels, label):
                yield label, f"the label {label} on *{card.keyword}"


def unknown_options(card: Card) -> Iterator[str]:
    """Those that are neither honoured nor harmless, as they are written."""
    known = dict(option.partition("=")[::2] for option in CARDS.get(card.keyword, ()))
    for name, value in card.options.items():
        values, option = known.get(name), f"{name}={value}".rstrip("=")
        if (values is None or (values and value not in values.split(","))) and not is_harmless(
            card.keyword, option
        ):
            yield option
