"""Default settings on generated problems: all runs, and the true beta and objective by an independent judge.

    python benchmarks/truth/run.py 4400 4430

The seeds below 4400 were in view while the method was developed. `--without` switches one of its parts off.
"""

import argparse
import json
import math
import resource
import statistics
import sys
import time
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from judge import true_betas, true_optimum
from structures import HIDDEN, KINDS, Structure, generate
from threadpoolctl import threadpool_limits

import rbdoflow
from rbdoflow.methods.adaptive.settings import tuned

sys.path.append(str(Path(__file__).resolve().parents[1]))
from startup import empty_workflow

# Each part, with the setting that switches it off.
PARTS = {
    "pieces": {"pieces": False},
    "replicates": {"replicate_step": 0.0},
    "neighbours": {"widest_scatter": 1e-6},
    "averaging": {"allowed_per_run": 0.0},
    "reserve": {"reserve_per_error": 0.0},
    "rivals": {"rivals": False},
    "far-look": {"looks": 0},
}
LIMIT = "method.max_runs=400"  # without some parts it would go on for long


@dataclass(frozen=True)
class Outcome:
    structure: Structure
    is_confirmed: bool
    beta: float
    """The true beta minus the target."""
    excess: float
    """Of the objective over the true optimum, as a share."""
    seconds: float
    rounds: int

    @property
    def is_right(self) -> bool:
        noisy, kind = self.structure.noise > 0, self.structure.kind
        short, heavy, runs = (0.05, 0.02, 400) if noisy else (0.025, 0.01, 500 if kind in HIDDEN else 250)
        return (
            self.is_confirmed
            and self.beta >= -short
            and self.excess <= heavy
            and self.structure.calls <= runs
        )


def least_objective(seed: int, cache: Path | None) -> float | None:
    if cache and (path := cache / f"{seed}.json").exists():
        return json.loads(path.read_text())
    structure = generate(seed)
    design = true_optimum(structure)
    objective = None if design is None else structure.objective(design)
    if cache:
        cache.mkdir(parents=True, exist_ok=True)
        path.write_text(json.dumps(objective))
    return objective


def solved(seed: int, least: float, overrides: list[str]) -> Outcome:
    structure, start = generate(seed), time.process_time()
    summary = rbdoflow.solve(structure.study(), {"program": structure.program}, overrides=overrides)
    seconds, design = time.process_time() - start, np.array(list(summary.design.values()))
    beta = float(true_betas(structure, design).min() - structure.beta)
    return Outcome(
        structure, summary.confirmed, beta, structure.objective(design) / least - 1, seconds, summary.rounds
    )


def analysed(seed: int) -> int:
    """The runs of an analysis alone, at the nominal design."""
    structure = generate(seed)
    study = {key: value for key, value in structure.study().items() if key != "objective"}
    study["design"] = {name: {"lower": x, "upper": x} for name, x in structure.nominal.items()}
    rbdoflow.solve(study, {"program": structure.program})
    print(f"{seed} {structure.kind}: {structure.calls} runs", file=sys.stderr, flush=True)
    return structure.calls


def row(title: str, outcomes: list[Outcome]) -> str:
    runs, betas = [o.structure.calls for o in outcomes], [o.beta for o in outcomes]
    rounds = [o.rounds for o in outcomes]
    return (
        f"| {title} | {sum(o.is_right for o in outcomes)} of {len(outcomes)} | {statistics.median(runs):g}"
        f" | {max(runs)} | {statistics.median(rounds):g} | {max(rounds)}"
        f" | {min(betas):+.3f} to {max(betas):+.3f} | {max(o.excess for o in outcomes):+.2%} |"
    )


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("seeds", type=int, nargs=2, help="the first, and the one after the last")
    parser.add_argument("--kinds", nargs="+", choices=KINDS, default=KINDS)
    parser.add_argument("--without", choices=PARTS)
    parser.add_argument("--batch", type=int, help="method.batch")
    parser.add_argument("--analysis", action="store_true", help="count the runs of an analysis alone")
    parser.add_argument("--cache", type=Path, help="a folder that keeps the true optima")
    options, outcomes = parser.parse_args(), []
    overrides = [LIMIT] * bool(options.without) + [f"method.batch={options.batch}"] * bool(options.batch)
    threadpool_limits(1)
    seeds = [seed for seed in range(*options.seeds) if KINDS[seed % len(KINDS)] in options.kinds]
    if options.analysis:
        runs = [analysed(seed) for seed in seeds]
        print(f"An analysis takes a median of {statistics.median(runs):g} runs, and all take {sum(runs)}.")
        return
    for seed in seeds:
        if (least := least_objective(seed, options.cache)) is None:
            print(f"{seed}: the judge finds no feasible design", file=sys.stderr)
            continue
        with tuned(**PARTS.get(options.without, {})):
            outcomes.append(outcome := solved(seed, least, overrides))
        about = f"{seed} {outcome.structure.kind}, {len(outcome.structure.inputs)} inputs, {outcome.seconds:.0f} s"
        print(row(about, [outcome]), file=sys.stderr, flush=True)
    print(
        "| Kind | Right | Median runs | Most runs | Median rounds | Most rounds | True beta − target | Heaviest |\n"
        + "|---" * 8
        + "|"
    )
    for kind in KINDS:
        if own := [outcome for outcome in outcomes if outcome.structure.kind == kind]:
            print(row(kind, own))
    print(row("**all**", outcomes))
    if not options.without:
        ratios = np.array([outcome.seconds for outcome in outcomes]) / empty_workflow()
        peak = math.ceil(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024)
        print(
            f"\nAgainst an empty workflow: median {np.median(ratios):.1f}, most {ratios.max():.1f}; {peak} MB."
        )


if __name__ == "__main__":
    main()
