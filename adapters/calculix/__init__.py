"""The ``calculix`` adapter."""

import re
from collections.abc import Sequence
from pathlib import Path

from rbdoflow.evaluation.drafting import Draft

from ..fe.decks import DeckAdapter, installed
from ..fe.kinds import DIRECTIONS
from ..fe.outputs import Output
from ..fe.solver import JOB, Solver
from ..templating.dialect import Dialect
from . import earlier
from .audit import CalculixAccount
from .deck import Deck
from .drafting import draft
from .handover import CalculixHandover
from .moving import MovableDeck
from .sections import SECTIONS
from .solution import CalculixSolution


class CalculixAdapter(DeckAdapter):
    """Runs a CalculiX deck and reads its ``.dat`` file."""

    dialect = Dialect(vector="{}", comment="**")
    include = re.compile(
        r"""^[ \t]*\*[ \t]*INCLUDE[ \t]*,[ \t]*INPUT[ \t]*=[ \t]*"?(.+?)"?[ \t,]*$""",
        re.IGNORECASE | re.MULTILINE,
    )
    version_pattern = r"Version (\S+)"
    movable = MovableDeck
    revisions = earlier.REVISIONS
    reads_unconverged = True

    @classmethod
    def draft(cls, decks: Sequence[Path], per_section: bool) -> Draft | None:
        return draft(decks, per_section, cls.include)

    def default_program(self) -> str:
        return installed("ccx", "Install CalculiX (Debian: calculix-ccx)")

    def with_job(self, words: list[str]) -> list[str]:
        return [*words, JOB] if words[-1] == "-i" else [*words, "-i", JOB]

    def check_output(self, output: Output) -> None:
        if output.result == "force":
            raise ValueError("CalculiX prints no element forces. For a bar, use its stress, component: axial")
        if output.component in DIRECTIONS[3:]:
            raise ValueError("CalculiX prints no rotations or moments at nodes. Use x, y, z or magnitude")

    def solution(self, deck: str, outputs: Sequence[Output], solver: Solver) -> CalculixSolution:
        return CalculixSolution(Deck.parse(deck), outputs, solver, self._may_remesh)

    def handover(self, deck: str, outputs: Sequence[Output], solver: Solver) -> CalculixHandover:
        return CalculixHandover(Deck.parse(deck), outputs, solver, self._may_remesh)

    def account(self, deck: str, outputs: Sequence[Output]) -> CalculixAccount:
        return CalculixAccount(Deck.parse(deck), outputs)

    def sections(self, deck: str) -> dict[str, str]:
        return {card.options.get("ELSET", ""): card.data for card in Deck.parse(deck).find(*SECTIONS)}
