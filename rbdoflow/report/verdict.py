"""The one sentence a reviewer reads first. Green means converged, with every target confirmed by sampling."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

from rbdoflow.report.findings import Finding, Record, Standing, findings, pf_of
from rbdoflow.report.words import counted, index

_STOPPED = {
    None: ("caution", "Unfinished", "These are the figures so far. Run the same command again to resume."),
    "not_converged": ("bad", "Not converged", "The figures are those of the last cycle, not a result."),
    "infeasible": ("bad", "Infeasible", "No design was found that meets every requirement."),
    "failed": ("bad", "Failed", "The figures, if any, are those reached before the failure."),
}


@dataclass(frozen=True)
class Verdict:
    """`tone` is good, caution, bad, or neutral where there was no target to meet."""

    tone: str
    headline: str
    detail: str


def verdict(summary: Record) -> Verdict:
    """Judge one study from its summary."""
    if summary.get("status") != "converged":
        return _stopped(summary)
    done = "Analysis finished" if summary.get("objective") is None else "Converged"
    targets = [row for row in findings(summary) if row.standing is not Standing.NO_TARGET]
    if not targets:
        return Verdict("neutral", done, "The study sets no reliability target, so none is confirmed.")
    if missed := [row for row in targets if row.standing.tone == "bad"]:
        return Verdict("bad", f"{done}, but {_share(missed, targets)} missed", _worst_miss(missed))
    if doubtful := [row for row in targets if row.standing.tone == "caution"]:
        return Verdict("caution", f"{done}, but {_share(doubtful, targets)} not confirmed", _doubt(doubtful))
    subject = {1: "the target", 2: "both targets"}.get(len(targets), f"all {len(targets):,} targets")
    return Verdict("good", f"{done}, and sampling confirms {subject}", _confirmation(targets))


def sweep_verdict(summary: Record, rows: Sequence[Record]) -> Verdict:
    """Judge a sweep by its worst point."""
    verdicts = [verdict(row["summary"]) for row in rows]
    tones = {point.tone for point in verdicts}
    tone = next((tone for tone in ("bad", "caution", "neutral", "good") if tone in tones), "caution")
    tally = Counter(point.headline for point in verdicts)
    detail = "\n".join(f"{counted(count, 'point')}: {headline}." for headline, count in tally.items())
    if summary.get("status") is None:
        return Verdict("bad" if tone == "bad" else "caution", "Unfinished sweep", detail)
    troubled = sum(point.tone in ("bad", "caution") for point in verdicts)
    outcome = f"{troubled} to look into" if troubled else "all converged"
    return Verdict(tone, f"Sweep of {counted(len(rows), 'point')}, {outcome}", detail)


def _stopped(summary: Record) -> Verdict:
    tone, headline, meaning = _STOPPED[summary.get("status")]
    return Verdict(tone, headline, f"{summary.get('reason') or ''}\n{meaning}".strip())


def _share(some: Sequence[Finding], targets: Sequence[Finding]) -> str:
    if len(targets) == 1:
        return "the target is"
    return f"{len(some):,} of {len(targets):,} targets {'is' if len(some) == 1 else 'are'}"


def _worst_miss(missed: Sequence[Finding]) -> str:
    def excess(row: Finding) -> float:
        return (row.check.get("pf") or row.entry.get("pf") or 0.0) / (pf_of(row.target) or 1.0)

    worst = max(missed, key=excess)
    source, beta = ("sampling", worst.sampled) if worst.check else ("the analysis", worst.beta)
    if beta is None:
        return f"{worst.label}: {source} finds it less safe than the target, beta {index(worst.target)}."
    return (
        f"{worst.label}: {source} gives beta {index(beta)} against a target of {index(worst.target)},"
        f" or {excess(worst):,.2f} times the allowed probability of failure."
    )


def _doubt(doubtful: Sequence[Finding]) -> str:
    if any(row.check for row in doubtful):
        return "The sampled check could not decide. Allow it more runs with verify.runs."
    return "No sampled check was made on the true model. Run with --set verify.mode=report to get one."


def _confirmation(targets: Sequence[Finding]) -> str:
    close = [row for row in targets if row.standing is Standing.CLOSE]
    if not close:
        return "On the true model, each 95% interval lies wholly on the safe side of its target."
    return (
        f"Checked on the true model; {_share(close, targets)} met within the sampling error (95% interval)."
    )
