"""The few figures and rows that the terminal and a notebook both show."""

from rbdoflow.report.findings import Finding, Record
from rbdoflow.report.words import change, counted, elements, index, number

SHOWN = 12
"""The most rows, variables or warnings that fit one screen. The report has them all."""
LIMIT_STATE_HEADER = (
    "limit state",
    "target",
    "checked beta",
    "95% interval",
    "checked pf",
    "analysis beta",
    "verdict",
)
"""The analysis is that of the study's `reliability` method, FORM by default."""


def limit_state_cells(row: Finding) -> tuple[str, ...]:
    """The cells under `LIMIT_STATE_HEADER`, but for the verdict."""
    beta, pf = row.sampled_text()
    return row.label, index(row.target), beta, row.interval_text(), pf.partition(" (")[0], row.analysed[0]


def _alternatives(summary: Record) -> list[tuple[str, str]]:
    """For discrete variables: the continuous optimum, and the next lighter choice by what it changes."""
    figures = []
    if optimum := summary.get("continuous_optimum"):
        figures.append(("continuous optimum", "~" * optimum["estimated"] + number(optimum["objective"], 6)))
    if lighter := summary.get("next_lighter"):
        design, changed = elements(summary["design"]), elements(lighter["design"]).items()
        changes = ", ".join(f"{name} = {number(value)}" for name, value in changed if value != design[name])
        figures.append(
            ("next choice", f"{number(lighter['objective'], 6)} with {changes}, but {lighter['reason']}")
        )
    return figures


def key_figures(summary: Record) -> list[tuple[str, str]]:
    """Pairs of a name and its value in words."""
    figures = []
    if summary.get("objective") is not None:
        baseline = (summary.get("baseline") or {}).get("objective")
        difference = change(summary["objective"], baseline)
        against = f"  ({difference} against the baseline, {number(baseline, 6)})" if difference else ""
        figures.append(("objective", number(summary["objective"], 6) + against))
    if summary.get("total_cost") is not None:
        figures.append(("total cost", number(summary["total_cost"], 6)))
    if design := [f"{name} = {number(value)}" for name, value in elements(summary.get("design")).items()]:
        more = [f"... ({len(design):,} in all)"] if len(design) > SHOWN else []
        figures.append(("design", ", ".join(design[:SHOWN] + more)))
    figures += _alternatives(summary)
    if runs := summary.get("runs"):
        counts = "{search:,} to search, {verify:,} to verify, {failed:,} failed".format(**runs)
        rounds = summary.get("rounds")
        figures.append(("runs", f"{counts}, in {counted(rounds, 'round')}" if rounds else counts))
    if len(used := summary.get("methods_used") or []) > 1 and not summary.get("sweep"):
        figures.append(("methods", ", then ".join(entry["method"] for entry in used)))
    return figures
