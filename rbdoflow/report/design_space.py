"""The map of a study with two design variables: objective contours and where each requirement fails."""

from typing import cast

import numpy as np
from contourpy import ContourGenerator, contour_generator

from rbdoflow.arrays import Array
from rbdoflow.report.axes import linear_axis
from rbdoflow.report.findings import Record
from rbdoflow.report.svg import COLOURS, INK, MUTED, Chart, markup
from rbdoflow.report.words import counted, elements, number


def design_space_plot(space: Record, summary: Record) -> str:
    """Draw `space`, whose grids have one row per y value, with the final and the baseline design."""
    x, y = (linear_axis(space[key]["name"], space[key]["values"], pad=0) for key in "xy")
    chart = Chart(x, y, width=560, height=420)
    for label, colour, margin in _boundaries(space):
        contours = _contours(space, margin)
        chart.region(_outlines(contours), colour)
        chart.line(_lines(contours, 0.0), colour)
        chart.legend(label, colour)
    _draw_objective(chart, space, summary.get("objective"))
    _mark(chart, (summary.get("baseline") or {}).get("design"), "baseline", hollow=True)
    _mark(chart, summary.get("design"), "design", hollow=False)
    return markup(chart.picture())


def _boundaries(space: Record) -> list[tuple[str, str, Array]]:
    """The requirements that fail somewhere, most restrictive first; those without a colour are merged."""
    margins = {label: np.array(grid, dtype=float) for label, grid in space["margins"].items()}
    labels = sorted((k for k in margins if (margins[k] < 0).any()), key=lambda k: -(margins[k] < 0).sum())
    rest = labels[len(COLOURS) :]
    named = [(label, colour, margins[label]) for label, colour in zip(labels, COLOURS, strict=False)]
    if rest:
        named.append((counted(len(rest), "other"), MUTED, np.fmin.reduce([margins[k] for k in rest])))
    return named


def _contours(space: Record, grid: Array) -> ContourGenerator:
    x, y = space["x"]["values"], space["y"]["values"]
    return contour_generator(x, y, grid, line_type="Separate", fill_type="OuterOffset")


def _lines(contours: ContourGenerator, level: float) -> list[Array]:
    return cast(list[Array], contours.lines(level))


def _outlines(contours: ContourGenerator) -> list[Array]:
    """The closed outlines of the region where the margin is negative."""
    polygons = zip(*contours.filled(-np.inf, 0.0), strict=True)
    return [ring for points, offsets in polygons for ring in np.split(points, offsets[1:-1])]


def _draw_objective(chart: Chart, space: Record, reached: float | None) -> None:
    objective = np.array(space["objective"], dtype=float)
    known = objective[np.isfinite(objective)]
    if not known.size or known.min() == known.max():
        return
    ticks = linear_axis("", [known.min(), known.max()], pad=0).ticks
    levels = [level for level, _ in ticks]
    if reached is not None:
        # The contour through the design shows why it is the optimum; it takes its nearest neighbour's place.
        levels[np.abs(np.subtract(levels, reached)).argmin()] = reached
    levels = [level for level in levels if known.min() < level < known.max()]
    contours = _contours(space, objective)
    chart.line(
        (line for level in levels for line in _lines(contours, level)),
        MUTED,
        stroke_width=1,
        stroke_dasharray="5 4",
    )
    chart.legend("objective = " + ", ".join(number(level) for level in levels), MUTED, "dashes")


def _mark(chart: Chart, design: Record | None, name: str, hollow: bool) -> None:
    values = elements(design)
    x, y = values.get(chart.x.title), values.get(chart.y.title)
    if x is None or y is None:
        return
    label = f"{name} ({number(x)}, {number(y)})"
    if max(abs(chart.x.fraction(x) - 0.5), abs(chart.y.fraction(y) - 0.5)) <= 0.501:
        chart.marker((x, y), INK, label, hollow, radius=5)
        chart.legend(label, INK, "ring" if hollow else "dot")
