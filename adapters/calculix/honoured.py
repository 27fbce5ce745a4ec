"""The cards, options, elements and loads that CalculiX has been shown to honour. Anything else is a doubt.

Each entry has a test against theory, in ``tests/support/calculix_theory.py``. Words have no blanks, as in `Card`.
"""

import re
from collections.abc import Iterator, Sequence

import numpy as np

from rbdoflow.evaluation.audit import Finding

from ..fe.audit import listed
from .deck import HARMONIC, PROCEDURES, TRANSIENT, Card, Deck, Step, number
from .faults import turned_nodes
from .mesh import STRESSED, Ids, Mesh, union
from .sections import Sections

_PLANES = " ".join(
    f"{kind}{shape}" for kind in ("CPS", "CPE", "CAX") for shape in ("3", "4", "4R", "6", "8", "8R")
)
ELEMENTS = (
    f"C3D4 C3D6 C3D8 C3D8I C3D8R C3D10 C3D15 C3D20 C3D20R {_PLANES} S3 S4 S4R S6 S8 S8R US3 M3D3 M3D4 "
    "B31 B31R B32 B32R T3D2 SPRINGA SPRING1 SPRING2 DASHPOTA GAPUNI MASS DCOUP3D D"
).split()
# In an explicit step these fall up to 6.4 times too far, or too short. The other honoured ones fall as they should.
NOT_EXPLICIT = ("C3D8I", "S4", "B31", "M3D3", "M3D4")
# These stay straight under a gradient of temperature through their thickness.
NO_GRADIENT = ("S4", "S4R", "B31", "B31R")
_BODY_LOADS = (["GRAV"], ["CENTRIF"])
_ROTATIONS = ("4", "5", "6")
_STRAIGHT = 1e-3  # the width of a row of nodes, as a share of its length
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
    messages += _known_faults(deck, mesh, sections)
    messages += dict.fromkeys(_faulty_load_sets(deck, mesh))
    messages += _lost_rotations(deck, mesh)
    messages += _wrong_temperatures(deck, mesh)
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


def _known_faults(deck: Deck, mesh: Mesh, sections: Sections) -> Iterator[str]:
    left_over = [f"*{card.keyword}" for card in deck.left_over if not is_harmless(card.keyword)]
    if left_over:
        yield f"CalculiX does nothing with {listed(left_over)} after the last *END STEP. Move it into a step."
    references = mesh.named("NSET", (card.options.get("REFNODE", "") for card in deck.find("COUPLING")))
    turning = np.union1d(mesh.nodes_of("shell", "beam", "user"), references)
    if (stiff := np.setdiff1d(list(turned_nodes(deck, mesh, ("CLOAD",))[1]), turning)).size:
        yield (
            f"CalculiX drops the moment on node {listed(stiff)}, since only the nodes of beams and shells have "
            "rotations. Apply it as a pair of forces, through a *COUPLING, or at the ROT NODE of a rigid body."
        )
    rows = (row for card in deck.find("DLOAD") for row in card.rows())
    weighed = mesh.named("ELSET", (row[0] for row in rows if row[1:2] in _BODY_LOADS))
    if deck.find("FREQUENCY", *TRANSIENT):
        weighed = mesh.elements()
    if weightless := sections.without_density(np.intersect1d(weighed, mesh.elements())):
        yield (
            f"The material {listed(weightless)} has no *DENSITY, so CalculiX gives its elements no weight and no "
            "inertia. Add one, if only a small one."
        )
    starts = (card for card in deck.find("INITIALCONDITIONS") if card.options.get("TYPE") == "VELOCITY")
    moving = mesh.named("NSET", (row[0] for card in starts for row in card.rows()))
    if (lost := np.intersect1d(moving, mesh.nodes_of("shell", "beam", "plane", "membrane", "truss"))).size:
        yield f"CalculiX drops the initial velocity of node {listed(lost)}, which is on no solid. Use solid elements."
    kinds = [block.type for block in mesh.blocks() if block.type in NOT_EXPLICIT]
    if kinds and any(map(_is_explicit, deck.steps)):
        yield (
            f"In an explicit step, CalculiX gives {listed(kinds)} elements the wrong mass: in free fall, a "
            "C3D8I moves 6.4 times too far. Use C3D8 elements, or remove EXPLICIT."
        )


def _faulty_load_sets(deck: Deck, mesh: Mesh) -> Iterator[str]:
    for card in deck.find("CLOAD", "DLOAD"):
        kind, rows = "NSET" if card.keyword == "CLOAD" else "ELSET", card.rows()
        names = {row[0] for row in rows if mesh.has_set(kind, row[0])}
        is_empty = any(not mesh.members(kind, name).size for name in names)
        if is_empty or (not rows and card.options.get("OP") != "NEW"):
            yield f"A *{card.keyword} card loads nothing: it has no line, or names an empty set. Fill it or remove it."
        for name in sorted(names & {row[0] for row in rows if row[1:2] not in _BODY_LOADS}):
            if (repeated := mesh.repeated(kind, name)).size:
                yield (
                    f"The set {name} lists {listed(repeated)} more than once, and CalculiX applies its "
                    f"*{card.keyword} each time. List each once."
                )


def _lost_rotations(deck: Deck, mesh: Mesh) -> Iterator[str]:
    """ccx expands beams and shells into solids, and joins other things to their translations alone."""
    turning = mesh.nodes_of("shell", "beam")
    rows = (row for card in deck.find("EQUATION") if "REMOVE" not in card.options for row in card.rows())
    terms = (row[start : start + 2] for row in rows for start in range(0, len(row) - 2, 3))
    tied = mesh.named("NSET", (node for node, direction in terms if direction in _ROTATIONS))
    if (lost := np.intersect1d(tied, turning)).size:
        yield f"CalculiX ignores the rotation of node {listed(lost)} in an *EQUATION. Tie translations only."
    springs = (card for card in deck.find("SPRING") if set(_ROTATIONS) & set((card.rows() or [[]])[0]))
    ends = mesh.nodes_of(among=mesh.named("ELSET", (card.options.get("ELSET", "") for card in springs)))
    if (lost := np.intersect1d(ends, turning)).size:
        yield f"CalculiX ignores a *SPRING on the rotation of node {listed(lost)}. Use a pair of springs, or a beam."
    for card in deck.find("RIGIDBODY"):
        if (hinges := _hinges(mesh, mesh.named("NSET", [card.options.get("NSET", "")]))).size:
            yield (
                f"CalculiX ties only the translations of beams and shells to a *RIGID BODY, so it makes a hinge of "
                f"node {listed(hinges)}. Add the neighbouring nodes to its set."
            )


def _hinges(mesh: Mesh, body: Ids) -> Ids:
    """The nodes of a rigid body that lie in one straight line on shells, or alone on their beams."""
    edge = np.intersect1d(body, mesh.nodes_of("shell"))
    if edge.size:
        xyz = mesh.coordinates(edge)
        spreads = np.linalg.svd(xyz - xyz.mean(axis=0), compute_uv=False)
        if spreads[1:].max(initial=0) <= _STRAIGHT * spreads[0]:
            return edge
    gripped = union(block.nodes[np.isin(block.nodes, body).sum(axis=1) > 1] for block in mesh.blocks("beam"))
    return np.setdiff1d(np.intersect1d(body, mesh.nodes_of("beam")), gripped)


def _wrong_temperatures(deck: Deck, mesh: Mesh) -> Iterator[str]:
    if not deck.find("EXPANSION") or not (rows := [r for c in deck.find("TEMPERATURE") for r in c.rows()]):
        return
    graded = mesh.named("NSET", (row[0] for row in rows if any(map(number, row[2:]))))
    kinds = [b.type for b in mesh.blocks() if b.type in NO_GRADIENT and np.isin(b.nodes, graded).any()]
    if kinds:
        yield f"CalculiX drops the gradient of a *TEMPERATURE on {listed(kinds)} elements. Use quadratic ones."
    starts = [card for card in deck.find("INITIALCONDITIONS") if card.options.get("TYPE") == "TEMPERATURE"]
    started = mesh.named("NSET", (row[0] for card in starts for row in card.rows()))
    heated = np.intersect1d(mesh.named("NSET", (row[0] for row in rows)), mesh.nodes_of(*STRESSED))
    if (unset := np.setdiff1d(heated, started)).size:
        yield (
            f"Node {listed(unset)} has a *TEMPERATURE but no initial one, for which CalculiX takes 1.2357. "
            "Add it to *INITIAL CONDITIONS."
        )


def _is_explicit(step: Step) -> bool:
    return any("EXPLICIT" in card.options for card in step.find(*PROCEDURES))
