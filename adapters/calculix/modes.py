"""The natural frequencies of a CalculiX step, by the numbers that ccx gives the modes."""

from dataclasses import replace
from math import sqrt, tau

from rbdoflow.evaluation.adapter import RunFailed

from ..fe.kinds import RIGID_MODES
from ..fe.outputs import Output
from ..fe.results import only_case
from ..fe.solver import Solver
from .dat import Mode
from .deck import Card, Deck, Step, number
from .job import run_job
from .mesh import Mesh
from .stability import freedom

SHIFT = 1.0
"""ccx finds the eigenvalues that lie nearest this, in the deck's units."""
_MOST_MODES = 160  # to which a step's own number is raised, in search of the lowest
# ccx finds the eigenvalues near zero, so among too few it can miss one that a preload made negative.
_MODES_UNDER_PRELOAD = 10
# As shares of the highest eigenvalue: below the first one is rounding, and below the second clearly negative.
_ROUNDING, _NEGATIVE = 1e-8, -1e-6
_AT_ZERO = 1e-6  # a share of the shift: so small an eigenvalue is that of a rigid mode
_GAP = 1e5  # at least, between the eigenvalues of a free body's rigid and elastic modes


def mode_steps(output: Output, deck: Deck) -> list[int]:
    """The steps that a frequency or a buckling factor is read from."""
    if output.result == "frequency":
        steps = deck.steps_with("FREQUENCY", *["COMPLEXFREQUENCY"] * bool(output.case))
        return [only_case(output, steps, "step", "*FREQUENCY")]
    steps = deck.steps_with("BUCKLE")
    return steps if steps and not output.case else [only_case(output, steps, "step", "*BUCKLE")]


def with_all_modes(deck: Deck, mesh: Mesh) -> Deck:
    """Without frequency ranges. A range only hides rows, among them the negative ones that mean buckling."""

    def restated(card: Card, step: Step) -> Card:
        if card.keyword != "FREQUENCY" or not card.data:
            return card
        count = int(number(card.rows()[0][0]))
        if step.is_perturbation and card.options.get("STORAGE") != "YES":
            count = max(count, min(_MODES_UNDER_PRELOAD, len(mesh.elements())))
        return Card(card.line, f"{count}\n")

    steps = (Step(tuple(restated(card, step) for card in step.cards)) for step in deck.steps)
    return replace(deck, steps=tuple(steps))


def may_lack_lowest(tables: list[list[Mode]]) -> bool:
    """Whether a mode between zero and those found could lie further from the `SHIFT` than all of them."""
    reaches = (max(abs(mode.eigenvalue - SHIFT) for mode in table) for table in tables if table)
    return min(reaches, default=SHIFT) < SHIFT * (1 - _AT_ZERO)


def from_the_lowest(tables: list[list[Mode]], solver: Solver, deck: Deck, mesh: Mesh) -> list[list[Mode]]:
    """The modes of the deck's last step, which is solved for more of them while it `may_lack_lowest`."""
    step = deck.steps[-1]
    count = max(map(len, tables), default=0)
    while step.find("FREQUENCY") and may_lack_lowest(tables) and count < _MOST_MODES:
        count = min(max(4 * count, _MODES_UNDER_PRELOAD), _MOST_MODES)
        cards = (Card(c.line, f"{count}\n") if c.keyword == "FREQUENCY" else c for c in step.cards)
        try:
            job = run_job(solver, replace(deck, steps=(*deck.steps[:-1], Step(tuple(cards)))), mesh, {})
        except RunFailed:
            break  # it has no more modes
        tables = job.printed.modes.get(len(deck.steps)) or tables
    return tables


def missed_modes(step: int, tables: list[list[Mode]]) -> str | None:
    """A doubt about all that is found from the modes of a ``*FREQUENCY`` step."""
    if not may_lack_lowest(tables):
        return None
    return (
        f"CalculiX finds the modes nearest {sqrt(SHIFT) / tau:.3f} cycles per time, so in step {step} it may have "
        f"missed lower ones. Ask for all modes up to {sqrt(2 * SHIFT) / tau:.3f}, or use a longer unit of time."
    )


def frequencies(
    tables: list[list[Mode]], wanted: list[int], solver: Solver, deck: Deck, mesh: Mesh
) -> list[float]:
    """The cycles per time of these modes of the deck's last step, counted over all nodal diameters."""
    count = min(map(len, tables), default=0)
    if count < max(wanted):
        raise ValueError(f"the step finds {count} modes, so there is no mode {max(wanted)}. Ask it for more")
    modes = sorted((mode for table in tables for mode in table), key=lambda mode: mode.eigenvalue)
    lowest, highest = modes[0].eigenvalue, modes[-1].eigenvalue
    if deck.ends_preloaded and lowest < _NEGATIVE * abs(highest):
        raise ValueError(
            f"mode 1 has the negative eigenvalue {lowest:.3g}: the structure has buckled under the preload, "
            "or its spin or its contact is unstable"
        )
    # A push knows nothing of the stiffness from a preload, or of nodal diameters.
    can_push = min(wanted) <= RIGID_MODES and not deck.ends_preloaded and modes[0].diameter is None
    free = freedom(solver, deck, mesh) if can_push else "unknown"
    noise = {"none": 0.0, "unknown": _ROUNDING * highest}.get(free, _GAP * abs(lowest))
    if modes[min(wanted) - 1].eigenvalue <= max(noise, 0.0):
        elastic = [place for place, mode in enumerate(modes, 1) if mode.eigenvalue > max(noise, 0.0)]
        advice = (
            f"If it is meant to, its first elastic mode is {elastic[0]}" if elastic else "Check the supports"
        )
        raise ValueError(
            f"mode {min(wanted)} has no stiffness: the model is singular, and can move freely. {advice}"
        )
    return [modes[mode - 1].cycles for mode in wanted]


def diameters_left_out(tables: list[list[Mode]], deck: Deck) -> list[str]:
    """A warning, if the deck selects only some of its nodal diameters."""
    solved = sorted({mode.diameter for table in tables for mode in table if mode.diameter is not None})
    sectors = [int(number(card.options.get("N", ""))) for card in deck.find("CYCLICSYMMETRYMODEL")]
    if not solved or len(solved) > max(sectors, default=0) // 2:
        return []
    return [
        f"The frequencies cover the nodal diameters {solved[0]} to {solved[-1]} of 0 to {max(sectors) // 2}. "
        "Another may have a lower one: see *SELECT CYCLIC SYMMETRY MODES."
    ]
