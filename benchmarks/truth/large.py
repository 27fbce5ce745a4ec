"""Default settings on generated large problems: all runs, and the true beta and objective by an independent judge.

    python benchmarks/truth/large.py 200 215

The seeds below 200 were in view while the method was developed.
"""

import argparse
import json
import resource
import sys
import time
from pathlib import Path

import numpy as np
from large_judge import least_beta, true_optimum
from large_structures import KINDS, LargeStructure, generate
from threadpoolctl import threadpool_limits

import rbdoflow

sys.path.append(str(Path(__file__).resolve().parents[1]))
from startup import empty_workflow

HEADER = "| Seed | Kind | Inputs | Limit states | Runs | Allowed | True beta − target | Objective | Status | Time |"


def allowed_runs(structure: LargeStructure) -> int:
    return (12 if structure.kind == "curved" else 6) * structure.inputs + 150


def least_objective(structure: LargeStructure, path: Path | None) -> float:
    if path and path.exists():
        return json.loads(path.read_text())
    objective = structure.objective(true_optimum(structure))
    if path:
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(json.dumps(objective))
    return objective


def row(seed: int, options: argparse.Namespace, unit: float) -> str:
    """`unit` is the time of an empty workflow."""
    structure = generate(seed, options.size)
    least = least_objective(structure, options.cache and options.cache / f"{seed}-{options.size}.json")
    structure.noise, structure.gradient_error, start = options.noise, options.gradients, time.process_time()
    summary = rbdoflow.solve(structure.study(), {"program": structure.program})
    seconds, design = time.process_time() - start, np.array(summary.design["size"])
    cells = (
        seed,
        structure.kind,
        structure.inputs,
        len(summary.limit_states),
        structure.calls,
        allowed_runs(structure),
        f"{least_beta(structure, design) - structure.beta:+.3f}",
        f"{structure.objective(design) / least - 1:+.2%}",
        "confirmed" if summary.confirmed else summary.status,
        f"{seconds / unit:.0f}",
    )
    return "| " + " | ".join(map(str, cells)) + " |"


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("seeds", type=int, nargs=2, help="the first, and the one after the last")
    parser.add_argument("--kinds", nargs="+", choices=KINDS, default=KINDS)
    parser.add_argument("--size", type=int, help="the number of members, or of random inputs")
    parser.add_argument("--noise", type=float, default=0.0, help="the relative noise of every output")
    parser.add_argument(
        "--gradients", type=float, help="the program gives gradients, with this relative error"
    )
    parser.add_argument("--cache", type=Path, help="a folder that keeps the true optima")
    options, unit = parser.parse_args(), empty_workflow()
    threadpool_limits(1)
    print(HEADER, "|---" * (HEADER.count("|") - 1) + "|", sep="\n")
    for seed in (seed for seed in range(*options.seeds) if KINDS[seed % len(KINDS)] in options.kinds):
        print(row(seed, options, unit), flush=True)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    print(f"\nTimes are multiples of an empty workflow. The most memory was {peak:.0f} MB.")


if __name__ == "__main__":
    main()
