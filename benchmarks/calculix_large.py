"""What rbdoflow adds to a CalculiX run of 70,000 nodes that gives the surface stress of every element.

The part is a strip one element thick, which ccx solves far faster than a bulky part of as many nodes.
"""

import resource
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))

from support.calculix_decks import STEEL, Grid, static
from support.decks import solver_model

CELLS = {"C3D10": (467, 12, 1), "C3D8I": (2058, 16, 1), "C3D20R": (1490, 6, 1)}
OUTPUTS = {
    "every": {"result": "stress", "at": "surface"},
    "tip": {"result": "displacement", "reduce": "max"},
    "mass": {"result": "mass"},
}
RUNS = 1


def deck(grid: Grid) -> str:
    return (
        f"{grid}{grid.nset('ROOT', 0, 0)}{grid.nset('TIP', 0, 1)}{STEEL.format(nu=0.3)}"
        "*SOLID SECTION, ELSET=EALL, MATERIAL=STEEL\n*BOUNDARY\nROOT, 1, 3\n"
        + static("*CLOAD\nTIP, 3, {{ x }}\n*EL PRINT, ELSET=EALL\nS\n")
    )


def processor_seconds(folder: Path, text: str) -> tuple[float, float]:
    """Per run: those of this process, from rendering the deck to storing the result, and those of ccx."""
    with solver_model("calculix")(folder, text, OUTPUTS).evaluator() as evaluator:
        ours, solver = time.process_time(), sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
        assert np.isfinite(evaluator.run("m", {"x": 1.0 + np.arange(RUNS)})["every"]).all()
        ours, solver = (
            time.process_time() - ours,
            sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - solver,
        )
    return ours / RUNS, solver / RUNS


def main() -> None:
    print(f"{'':8}{'nodes':>8}{'elements':>10}{'ccx, s':>9}{'ours, s':>9}{'share':>8}  goal")
    for kind, cells in CELLS.items():
        grid = Grid(kind, cells, lambda u, v, w: (1000 * u, 30 * v, 10 * w))
        with tempfile.TemporaryDirectory() as name:
            ours, solver = processor_seconds(Path(name), deck(grid))
        sizes = f"{kind:8}{len(grid.xyz):8,}{len(grid.elements):10,}"
        print(f"{sizes}{solver:9.1f}{ours:9.2f}{ours / solver:8.1%}  < 10%", flush=True)


if __name__ == "__main__":
    main()
