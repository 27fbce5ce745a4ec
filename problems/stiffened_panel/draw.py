"""Draw the stiffener layouts of result folders side by side.

python draw.py layouts.svg "Title=results/stiffened_panel" "Another title=results/four" ...
"""

import argparse
from pathlib import Path
from typing import Any

import numpy as np
from geometry import curve
from matplotlib import rc_context
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from rbdoflow.files import read_json

COLUMNS = 3


def draw(axes: Axes, title: str, folder: Path) -> None:
    """The design as solid lines, over the safety-factor design as dashed ones."""
    summary = read_json(folder / "summary.json")
    constants = read_json(folder / "provenance.json")["study"]["constants"]
    size = np.array([constants["width"], constants["length"]])
    _stiffeners(axes, summary["baseline"]["design"], size, color="0.6", linestyle="--", linewidth=1)
    _stiffeners(axes, summary["design"], size, color="#1f5fa8", linewidth=2)
    axes.set(xlim=(0, size[0]), ylim=(0, size[1]), xticks=[], yticks=[], aspect="equal")
    axes.set_title(title, fontsize=10)
    axes.set_xlabel(
        f"{summary['objective']:.3f} kg, skin {1000 * summary['design']['skin']:.2f} mm", fontsize=9
    )


def _stiffeners(axes: Axes, design: dict[str, Any], size: np.ndarray, **style: Any) -> None:
    for start, x, y, end in zip(
        *(design[n] for n in ("start", "control_x", "control_y", "end")), strict=True
    ):
        axes.plot(*curve(start, np.array([x, y]), end, size, 40).T, **style)


def main() -> None:
    parser = argparse.ArgumentParser(description="Draw the stiffener layouts of result folders.")
    parser.add_argument("picture", type=Path, help="the file to write: .svg, .png or .pdf")
    parser.add_argument("results", nargs="+", metavar="[TITLE=]FOLDER")
    arguments = parser.parse_args()
    count = len(arguments.results)
    rows, columns = -(-count // COLUMNS), min(count, COLUMNS)
    figure = Figure(figsize=(2.1 * columns, 3.0 * rows), layout="constrained")
    for place, result in enumerate(arguments.results, 1):
        title, _, folder = result.rpartition("=")
        draw(figure.add_subplot(rows, columns, place), title or Path(folder).name, Path(folder))
    with rc_context({"svg.fonttype": "none", "svg.hashsalt": "layouts"}):
        figure.savefig(arguments.picture)


if __name__ == "__main__":
    main()
