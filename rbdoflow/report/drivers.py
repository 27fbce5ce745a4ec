"""What drives the risk: the share of each mode, and of each random variable within a mode."""

from dataclasses import dataclass

from rbdoflow.report.findings import Finding, Record, findings
from rbdoflow.report.words import counted, elements

BARS, SENSITIVITIES = 8, 4


@dataclass(frozen=True)
class Bar:
    """A fraction of a whole; `value` is a variable's value at the MPP, which is its design value."""

    label: str
    fraction: float
    value: float | None = None
    alpha: float | None = None
    partial_factor: float | None = None


@dataclass(frozen=True)
class Mode:
    """A limit state with its importance factors and its largest d beta / d design."""

    finding: Finding
    bars: list[Bar]
    sensitivities: list[tuple[str, float]]


def risk_shares(summary: Record) -> list[Bar]:
    """Return the system's shares, else each limit state's part of the summed (sampled) probabilities."""
    system = summary.get("system") or {}
    shares = system.get("shares") or {}
    if not shares and system.get("kind") != "parallel":
        pfs = {row.label: row.leading_pf for row in findings(summary) if not row.overall}
        total = sum(pfs.values())
        shares = {label: pf / total for label, pf in pfs.items()} if total else {}
    return _largest([Bar(label, share or 0.0) for label, share in shares.items()]) if len(shares) > 1 else []


def modes(summary: Record, most: int) -> list[Mode]:
    """Return up to `most` limit states that have an MPP or importance factors, the most critical first."""
    rows = [row for row in findings(summary) if row.entry.get("importance") or row.entry.get("mpp")]
    return [_mode(row) for row in rows[:most]]


def _mode(row: Finding) -> Mode:
    mpp = elements(row.entry.get("mpp"))
    importance = elements(row.entry.get("importance")) or dict.fromkeys(mpp)
    slopes = [(name, slope) for name, slope in elements(row.entry.get("sensitivity")).items() if slope]
    alpha, factors = elements(row.entry.get("alpha")), elements(row.entry.get("partial_factors"))
    bars = [
        Bar(label, fraction or 0.0, mpp.get(label), alpha.get(label), factors.get(label))
        for label, fraction in importance.items()
    ]
    return Mode(row, _largest(bars), sorted(slopes, key=lambda s: -abs(s[1]))[:SENSITIVITIES])


def _largest(bars: list[Bar]) -> list[Bar]:
    """The largest fractions and the variables with a partial factor, then one bar for all the others."""
    bars = sorted(bars, key=lambda bar: -bar.fraction)
    if len(bars) <= BARS + 2:
        return bars
    factored = [bar for bar in bars[BARS:] if bar.partial_factor is not None][:BARS]
    rest = [bar for bar in bars[BARS:] if bar not in factored]
    others = [Bar(counted(len(rest), "other"), sum(bar.fraction for bar in rest))] if rest else []
    return [*bars[:BARS], *factored, *others]
