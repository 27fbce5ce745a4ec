"""The few figures and rows that the terminal and a notebook both show."""

from collections.abc import Sequence

from rbdoflow.report import what_if
from rbdoflow.report.calculation import brief
from rbdoflow.report.findings import Finding, Record, findings
from rbdoflow.report.words import change, counted, elements, index, number, place

SHOWN = 12
"""The most rows, variables or warnings that fit one screen. The report has them all."""
_FEW = 3  # items in a line of further figures
_GRADIENTS = {
    "given": "given by the model",
    "derived": "derived from each run",
    "prior": "derived roughly, as a first guess",
    "demoted": "derived, but only a first guess since true runs disagreed",
}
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


def gradient_words(summary: Record) -> list[str]:
    """A sentence for each model and each way in which it has gradients."""
    return [
        f"Gradients of {_few(names, SHOWN)} in model {model}: {_GRADIENTS.get(kind, kind)}."
        for model, kinds in (summary.get("gradients") or {}).items()
        for kind in dict.fromkeys(kinds.values())
        if (names := [output for output in kinds if kinds[output] == kind])
    ]


def _few(items: Sequence[str], most: int = _FEW, separator: str = ", ") -> str:
    return separator.join([*items[:most], *["..."] * (len(items) > most)])


def _findings(summary: Record) -> list[tuple[str, str]]:
    """The outputs, the governing place, and the answers to the study's further questions."""
    rows = findings(summary)
    outputs = [f"{name} = {brief(value)}" for name, value in (summary.get("outputs") or {}).items()]
    places = [f"{row.label}: {place(row.entry['location'])}" for row in rows if row.entry.get("location")]
    differences = {row.label: (row.entry.get("fine") or {}).get("difference") for row in rows}
    priors = {row.label: row.entry.get("prior_beta") for row in rows}
    posterior = [
        f"{name} {brief(one['mean'])} (was {brief(one.get('prior_mean'))})"
        for name, one in (summary.get("posterior") or {}).items()
        if brief(one["mean"]) != brief(one.get("prior_mean"))
    ]
    statistics = [
        f"{name}: mean {number(one['mean'])}, std {number(one['std'], 3)}"
        for name, one in (summary.get("statistics") or {}).items()
    ]
    lines = {
        "at the means": _few(outputs, 2 * _FEW, "; "),
        "governs at": _few(places[:1]),
        "fine model": _few(
            [f"{label} {one:+.3f} in beta" for label, one in differences.items() if one is not None]
        ),
        "means, as observed": _few(posterior, separator="; "),
        "beta before that": _few(
            [f"{label} {index(beta)}" for label, beta in priors.items() if beta is not None]
        ),
        "statistics": _few(statistics, separator="; "),
        "other targets": _estimates(what_if.for_targets(summary), "beta ", 4),
        "half the scatter": _estimates(what_if.for_scatter(summary), "of ", _FEW),
    }
    return [(name, text) for name, text in lines.items() if text]


def _estimates(estimates: Sequence[what_if.Estimate], prefix: str, most: int) -> str:
    known = [f"{prefix}{one.label}: {one.change}" for one in estimates if one.change]
    unknown = _few([one.label for one in estimates if not one.change])
    note = f"; none for {unknown}" if unknown else ""
    return f"{_few(known, most)}  (the objective; estimates{note})" if known else ""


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
    figures += [*_alternatives(summary), *_findings(summary)]
    if runs := summary.get("runs"):
        uses = {
            "search": "to search",
            "verify": "to verify",
            "fine": "of the fine model",
            "decks": "for decks",
        }
        counts = ", ".join(
            f"{runs[key]:,} {use}" for key, use in (uses | {"failed": "failed"}).items() if key in runs
        )
        rounds = summary.get("rounds")
        figures.append(("runs", f"{counts}, in {counted(rounds, 'round')}" if rounds else counts))
    if kinds := [kind for outputs in (summary.get("gradients") or {}).values() for kind in outputs.values()]:
        figures.append(
            ("gradients", ", ".join(f"{kinds.count(kind)} {kind}" for kind in dict.fromkeys(kinds)))
        )
    if len(used := summary.get("methods_used") or []) > 1 and not summary.get("sweep"):
        figures.append(("methods", ", then ".join(entry["method"] for entry in used)))
    return figures
