"""The one sentence a reviewer reads first. Green means converged, with every target confirmed by sampling."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

from rbdoflow.methods.check.terms import CONFIRMING, METHOD, UNEXPLORED
from rbdoflow.report.findings import Finding, Record, Standing, beta_of, findings
from rbdoflow.report.words import counted, index, number, probability

_STOPPED = {
    None: ("caution", "Unfinished", "These are the figures so far. Run the same command again to resume."),
    "not_converged": ("bad", "Not converged", "The figures are those of a design on the way, not a result."),
    "infeasible": ("bad", "Infeasible", "No design was found that meets every requirement."),
    "failed": ("bad", "Failed", "The figures, if any, are those reached before the failure."),
}
_ASSUMPTION = (
    "The check of a solver assumes that no failure region, such as a narrow band, lies between all its runs."
)


@dataclass(frozen=True)
class Verdict:
    """`tone` is good, caution, bad, or neutral where there was no target to meet."""

    tone: str
    headline: str
    detail: str


def is_confirmed(summary: Record) -> bool:
    """Whether the study converged, every target's check says that it is met, and there is no doubt."""
    targets = [row for row in findings(summary) if row.target is not None]
    is_met = all(row.standing.tone == "good" for row in targets)
    return summary.get("status") == "converged" and is_met and not summary.get("doubts")


def verdict(summary: Record) -> Verdict:
    """Judge one study from its summary."""
    if summary.get("status") != "converged":
        return _stopped(summary)
    done = "Analysis finished" if summary.get("objective") is None else "Converged"
    targets = [row for row in findings(summary) if row.standing is not Standing.NO_TARGET]
    if missed := [row for row in targets if row.standing.tone == "bad"]:
        return Verdict("bad", f"{done}, but {_share(missed, targets)} missed", _worst_miss(missed))
    if doubts := summary.get("doubts"):
        return Verdict("caution", f"{done}, but the results are in doubt", _unsure(doubts))
    if not targets:
        return Verdict("neutral", done, _untargeted(summary))
    if doubtful := [row for row in targets if row.standing.tone == "caution"]:
        return Verdict("caution", f"{done}, but {_share(doubtful, targets)} not confirmed", _doubt(doubtful))
    subject = {1: "the target", 2: "both targets"}.get(len(targets), f"all {len(targets):,} targets")
    rests_on_runs = any(row.check.get("method") == METHOD for row in targets)
    detail = "\n".join([_confirmation(targets), *[_ASSUMPTION] * rests_on_runs])
    return Verdict("good", f"{done}, and sampling confirms {subject}", detail)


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
        return row.excess(row.leading_pf)

    worst = max(missed, key=excess)
    source, beta = ("sampling", worst.sampled) if worst.check else ("the analysis", worst.beta)
    if beta is None:
        return f"{worst.label}: {source} finds it less safe than the target, beta {index(worst.target)}."
    return (
        f"{worst.label}: {source} gives beta {index(beta)} against a target of {index(worst.target)},"
        f" or {number(excess(worst), 3)} times the allowed probability of failure."
    )


def _unsure(doubts: Sequence[str]) -> str:
    return (
        f"{counted(len(doubts), 'finding')} may make the design look safer than it is, and sampling cannot"
        " show that. The warnings say why, and what to change."
    )


def _doubt(doubtful: Sequence[Finding]) -> str:
    if row := next((row for row in doubtful if row.check), None):
        found = f"sampling gives pf {row.sampled_text()[1]}, which does not settle it"
        causes = ["Some of its runs failed."] if row.check.get("undefined") else []
        causes += [UNEXPLORED] if UNEXPLORED in (row.check.get("notes") or ()) else []
        return f"{row.label}: {found}. {' '.join(causes) or 'Raise verify.runs or lower verify.cov.'}"
    return "No sampled check was made on the true model. It takes a verify.mode other than none, and runs to spare."


def _confirmation(targets: Sequence[Finding]) -> str:
    if short := [row for row in targets if row.standing is Standing.JUST_SHORT]:
        most = max((row.target or 0.0) - (beta_of(row.check["upper"]) or 0.0) for row in short)
        return (
            f"On the true model, {_share(short, targets)} just short: the whole 95% interval misses, but by at most"
            f" {most:.3f} in beta, which is within the allowance of {CONFIRMING}."
        )
    close = [row for row in targets if row.standing is Standing.CLOSE]
    if not close:
        return "On the true model, each 95% interval lies wholly on the safe side of its target."
    most = max(row.excess(row.check["upper"]) for row in close)
    clear = len(targets) - len(close)
    others = (
        f" The other{' is' if clear == 1 else f' {clear:,} are'} met with room to spare." if clear else ""
    )
    return (
        f"On the true model, {_share(close, targets)} met within the sampling error:"
        f" the 95% interval reaches {most:.2f} times the allowed probability of failure.{others}"
    )


def _untargeted(summary: Record) -> str:
    """Give the figure that such a study is run for: the system's pf, or the weakest limit state's."""
    if not (rows := findings(summary)):
        return "The study has no limit state."
    row = rows[0]
    sampled = f"by sampling, pf {row.sampled_text()[1]}" if row.check else "not checked by sampling"
    stated = "" if row.entry.get("pf") is None else f"; by the analysis, pf {probability(row.entry['pf'])}"
    given = ", given that the proof test is passed" if summary.get("proof_test") else ""
    return f"No target is set. {row.label}{given}: {sampled}{stated}."
