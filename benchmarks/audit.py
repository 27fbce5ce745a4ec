"""How often the audit notices a load, a support or an element that is removed behind its back.

    python benchmarks/audit.py [FOLDER]

The decks are those of the tests against theory, or else the CalculiX decks in FOLDER. Of each kind of card, up to
`MOST` items are removed, one at a time, between the adapter and the solver. A removal counts if the run still
succeeds and a result changes by more than 2%. One that fails the run can mislead no one, and is counted apart.
"""

import argparse
import random
import sys
import tempfile
from collections import Counter
from collections.abc import Iterator
from pathlib import Path

import numpy as np

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))

from calculix_decks import expectations, run_plain
from rbdoflow.adapters.nastran.deck import Deck
from rbdoflow.adapters.nastran.equivalents import for_mystran
from support import calculix_theory, nastran_theory, saboteur
from support.decks import fixed_model

KINDS = {
    "calculix": {
        "load": "CLOAD DLOAD DSLOAD TEMPERATURE CFLUX DFLUX FILM RADIATE",
        "support": "BOUNDARY",
        "element": "ELEMENT",
    },
    "nastran": {
        "load": "FORCE MOMENT PLOAD2 PLOAD4 GRAV RFORCE TEMP TEMPD",
        "support": "SPC SPC1",
        "element": "CROD CONROD CBAR CQUAD4 CQUAD8 CTRIA3 CSHEAR "
        "CHEXA CPENTA CTETRA CELAS1 CELAS2 CBUSH CONM2 RBE2 MPC",
    },
}
MOST, CHANGE, SECONDS = 2, 0.02, 10
Case = tuple[str, str, str, dict[str, dict]]  # a name, an adapter, a deck and its outputs


def theory_decks() -> Iterator[Case]:
    for adapter, module in (("calculix", calculix_theory), ("nastran", nastran_theory)):
        for name, (deck, output, *_) in module.THEORY.items():
            if "falls" not in name:
                yield name, adapter, deck, {"y": output}


def folder_decks(folder: Path) -> Iterator[Case]:
    """With the outputs that each deck prints."""
    for path in sorted(folder.glob("*.inp")):
        with tempfile.TemporaryDirectory() as name:
            found = expectations(Path(name) / "run") if run_plain(path, Path(name) / "run") else []
        if outputs := {f"y{index}": output for index, (output, _) in enumerate(found)}:
            yield path.stem, "calculix", path.read_text(errors="replace"), outputs


def examine(case: Case, **keys: object) -> tuple[np.ndarray, str] | None:
    """The results and the audit's doubts; None if the run fails."""
    with tempfile.TemporaryDirectory() as name:
        model = fixed_model(case[1], Path(name), *case[2:], timeout=SECONDS, **keys)
        values, failure = model.attempt()
        return None if failure else (np.array(list(values.values())), model.audit())


def removals(case: Case) -> Iterator[tuple[str, str, int]]:
    _, adapter, deck, _ = case
    given = deck if adapter == "calculix" else str(for_mystran(Deck.parse(deck)))
    given = "".join(line for line in given.splitlines(keepends=True) if not line.startswith("**"))
    for kind, names in KINDS[adapter].items():
        for name in names.split():
            places = range(len(saboteur.items(given, name)))
            for place in random.Random(case[0] + name).sample(places, min(MOST, len(places))):
                yield kind, name, place


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", type=Path, nargs="?", help="holds CalculiX decks, as *.inp")
    folder, tally = parser.parse_args().folder, Counter[tuple[str, str, str]]()
    for case in folder_decks(folder.absolute()) if folder else theory_decks():
        if (sound := examine(case)) is None or sound[1]:
            continue
        for kind, name, place in removals(case):
            found = examine(case, command=saboteur.command(name, place, case[1]))
            if found is None:
                outcome = "run fails"
            elif np.allclose(found[0], sound[0], rtol=CHANGE, atol=0):
                outcome = "no matter"
            else:
                outcome = "caught" if found[1] else "missed"
            tally[case[1], kind, outcome] += 1
            tally["all", "", outcome] += 1
            if outcome == "missed":
                print(f"missed: {case[0]}, {name} {place}", flush=True)
    outcomes = ("run fails", "no matter", "caught", "missed")
    print(f"\n{'':18}" + "".join(f"{outcome:>11}" for outcome in outcomes) + "  share caught, goal >= 95%")
    for adapter, kind in sorted({key[:2] for key in tally}):
        counts = [tally[adapter, kind, outcome] for outcome in outcomes]
        share = counts[2] / max(counts[2] + counts[3], 1)
        print(f"{adapter:10}{kind:8}" + "".join(f"{count:11}" for count in counts) + f"{share:14.1%}")


if __name__ == "__main__":
    main()
