"""A deck's print requests, and those that are added to it so that it gives a study's outputs."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

from .dat import end_of_frame
from .deck import PROCEDURES, STATIC, Card, Deck, Step
from .mesh import Ids, Mesh

SET_KIND = {"NODEPRINT": "NSET", "ELPRINT": "ELSET"}
FIRST_ADDED_STEP = 1000  # the number under which the first step that is added for a unit load prints
_NODAL = ("U", "RF", "NT")
_PRINTS = (*SET_KIND, "CONTACTPRINT")


@dataclass(frozen=True)
class Request:
    """A variable to print. Local axes are those of a ``*TRANSFORM``, an ``*ORIENTATION`` or a shell."""

    variable: str
    in_local_axes: bool = False
    for_gradients: bool = (
        False  # it has a set of its own, so that the outputs read what they would without it
    )

    def set_name(self, step: int) -> str:
        """Contact is printed for no set."""
        suffix = "_L" * self.in_local_axes + "_G" * self.for_gradients
        return "" if self.variable == "CSTR" else f"RBDOFLOW_{step}_{self.variable}{suffix}"


@dataclass(frozen=True)
class StepRequests:
    """What is to be printed in one step.

    One with a `load` is a static step that is added to a deck, if that ends with the step which it `follows`.
    """

    ids: Mapping[Request, Ids]
    every_increment: bool = False
    keeps_own: bool = False  # whether the deck's own requests for the same variables stay too
    follows: int = 0
    load: Card | None = None


def own_requests(deck: Deck, number: int, variable: str | None = None) -> list[Card]:
    """A step's print requests: its own of each kind, or else those of the last step that had some."""
    cards = []
    for keyword in _PRINTS:
        cards += next(filter(None, (step.find(keyword) for step in reversed(deck.steps[:number]))), [])
    cards = [card for card in cards if card.options.get("FREQUENCY") != "0"]
    return [card for card in cards if variable is None or any(variable in row for row in card.rows())]


def printing(deck: Deck, number: int) -> str:
    """When a step prints: "always", "sometimes" or at "time points". The last card to say so sets all."""
    when = "always"
    for card in (card for step in deck.steps[:number] for card in step.cards):
        if card.keyword.endswith(("PRINT", "FILE", "OUTPUT")):
            if "TIMEPOINTS" in card.options:
                when = "time points"
            elif (frequency := card.options.get("FREQUENCY", "0")) != "0":
                when = "always" if frequency == "1" else "sometimes"
    return when


def with_requests(deck: Deck, mesh: Mesh, requests: Mapping[int, StepRequests]) -> Deck:
    """The deck with these requests in place of its own for the same variables."""
    numbers = range(1, len(deck.steps) + 1)
    steps = [_step(deck, mesh, n, requests.get(n, StepRequests({}))) for n in numbers]
    for number, wanted in requests.items():
        if wanted.load and wanted.follows == len(deck.steps):
            steps.append(_added_step(deck, mesh, number, wanted.load, wanted.ids))
    return replace(deck, steps=tuple(steps))


def _added_step(deck: Deck, mesh: Mesh, number: int, load: Card, printed: Mapping[Request, Ids]) -> Step:
    """It has no other load, and writes nothing that a post-processor would show."""
    files = dict.fromkeys(
        card.keyword for card in deck.find("NODEFILE", "ELFILE", "NODEOUTPUT", "ELEMENTOUTPUT")
    )
    cards = [Card("STEP"), Card("STATIC"), load, Card("DLOAD,OP=NEW"), *map(Card, (*_PRINTS, *files))]
    for request, ids in printed.items():
        cards += _print(request, request.set_name(number), ids)
    return Step((*cards, *_print(Request("U"), end_of_frame(number), mesh.nodes[:1])))


def _step(deck: Deck, mesh: Mesh, number: int, wanted: StepRequests) -> Step:
    step = deck.steps[number - 1]
    # A step inherits the requests of each kind unless it has one. Empty ones stop ours from passing on.
    stops = [Card(keyword) for keyword in _PRINTS] if number > 1 else []
    inherited = [card for card in own_requests(deck, number) if not step.find(card.keyword)]
    cards = [*step.cards, *stops, *(card.without("FREQUENCY", "TIMEPOINTS") for card in inherited)]
    cards = [_except(card, {r.variable for r in wanted.ids if not wanted.keeps_own}) for card in cards]
    for request, ids in wanted.ids.items():
        cards += _print(request, request.set_name(number), ids)
    if step.find(*PROCEDURES):
        # All displacements of a static step show whether the model is singular. Elsewhere one node will do.
        nodes = mesh.nodes if wanted.ids and step.find(*STATIC) else mesh.nodes[:1]
        # Time points also steer the increments, so they must stay.
        always = wanted.every_increment and printing(deck, number) == "sometimes"
        last = Request("NT" if step.find("HEATTRANSFER") else "U")
        cards += _print(last, end_of_frame(number), nodes, ",FREQUENCY=1" * always)
    return Step(tuple(cards))


def _except(card: Card, variables: set[str]) -> Card:
    if card.keyword not in _PRINTS:
        return card
    rows = ([name for name in row if name not in variables] for row in card.rows())
    return Card.of(card.line, filter(None, rows))


def _print(request: Request, name: str, ids: Ids, options: str = "") -> list[Card]:
    if request.variable == "CSTR":
        return [Card("CONTACT PRINT", "CSTR\n")]
    keyword, kind = ("NODE PRINT", "NSET") if request.variable in _NODAL else ("EL PRINT", "ELSET")
    axes = "" if request.in_local_axes else ",GLOBAL=YES"
    line = f"{keyword},{kind}={name}{axes}{options}"
    return [Card.id_set(kind, name, ids.tolist()), Card(line, f"{request.variable}\n")]
