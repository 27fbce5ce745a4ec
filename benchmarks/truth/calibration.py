"""How often the check of a solver confirms a design that is short of its target, and how often its interval holds.

    python benchmarks/truth/calibration.py 4200 4500
    python benchmarks/truth/calibration.py 4200 4220 --kinds band --runs 300

Each trial is an analysis whose target is set above the true beta. The seeds below 4200 were in view while the check
was developed.
"""

import argparse
import statistics
import sys
from dataclasses import dataclass

from scipy import special
from threadpoolctl import threadpool_limits
from trials import BAND, BAND_PF, KINDS, Trial, generate

import rbdoflow

SHORTFALLS = (0.06, 0.15, 0.06, 0.5, 0.06)
"""They take turns, for each kind."""
JUDGE_ERROR = 0.004
"""Two of the judge's standard errors, in beta. An interval gets the benefit of them."""


@dataclass(frozen=True)
class Outcome:
    kind: str
    shortfall: float
    is_confirmed: bool
    holds: bool
    upper_holds: bool
    runs: int


def tried(seed: int, trial: Trial, overrides: list[str]) -> Outcome:
    beta, shortfall = -special.ndtri(trial.true_pf()), SHORTFALLS[seed // len(KINDS) % len(SHORTFALLS)]
    target = float(-special.ndtri(BAND_PF) if trial.kind == BAND else beta + shortfall)
    summary = rbdoflow.solve(trial.study(target), {"program": trial.program}, overrides=overrides)
    check = (summary.system or next(iter(summary.limit_states.values()))).check
    lowest, highest = (-special.ndtri(end) for end in (check.upper, check.lower))
    print(
        f"{seed} {trial.kind}: true beta {beta:.3f}, {lowest:.3f} to {highest:.3f}, target {target:.3f},"
        f" meets {check.meets_target}, {trial.truth.calls} runs",
        file=sys.stderr,
        flush=True,
    )
    upper_holds = lowest <= beta + JUDGE_ERROR
    holds = upper_holds and highest >= beta - JUDGE_ERROR
    return Outcome(trial.kind, shortfall, summary.confirmed, holds, upper_holds, trial.truth.calls)


def row(title: str, outcomes: list[Outcome]) -> str:
    groups = [
        [one for one in outcomes if one.shortfall == shortfall] for shortfall in sorted(set(SHORTFALLS))
    ]
    cells = [f"{sum(one.is_confirmed for one in own)} of {len(own)}" for own in groups]
    held, upper = sum(one.holds for one in outcomes), sum(one.upper_holds for one in outcomes)
    runs = statistics.median(one.runs for one in outcomes)
    return f"| {title} | {' | '.join(cells)} | {held} of {len(outcomes)} | {upper} | {runs:g} |"


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("seeds", type=int, nargs=2, help="the first, and the one after the last")
    parser.add_argument(
        "--kinds", nargs="+", choices=(*KINDS, BAND), help="these take turns, in place of all but bands"
    )
    parser.add_argument("--runs", type=int, help="verify.runs")
    options, outcomes = parser.parse_args(), []
    kinds, overrides = options.kinds or KINDS, [f"verify.runs={options.runs}"] * bool(options.runs)
    threadpool_limits(1)
    for seed in range(*options.seeds):
        outcomes.append(tried(seed, generate(seed, kinds[seed % len(kinds)]), overrides))
    print(
        "| Kind | Confirmed 0.06 short | 0.15 short | 0.5 short | Interval holds | Upper bound holds | Median runs |"
    )
    print("|---" * 7 + "|")
    for kind in kinds:
        if own := [outcome for outcome in outcomes if outcome.kind == kind]:
            print(row(kind, own))
    print(row("**all**", outcomes))


if __name__ == "__main__":
    main()
