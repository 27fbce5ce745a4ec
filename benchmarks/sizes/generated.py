"""The generated problems of benchmarks/truth, with stock sizes: python benchmarks/sizes/generated.py 3000 3020

They have hidden kinks, jumps, noise and up to 15 inputs. Importance sampling judges every lighter combination.
"""

import sys
import time
from itertools import product
from pathlib import Path

import numpy as np
from scipy.special import ndtri

import rbdoflow

sys.path.append(str(Path(__file__).resolve().parents[1] / "truth"))
from judge import _centres, _sample, true_betas
from structures import generate

COMBINATIONS, MOST_VALUES = 3000, 24
TIERS = ((1500, 0.7), (20_000, 0.1))
"""Points, and how far short of its target a design may seem with them and still be looked at further."""


def best_lighter(structure, values, design):
    """The lighter combinations that meet the target, each with its least beta."""
    rng, weight = np.random.default_rng(3), structure.objective(design)
    designs = [one for one in map(np.array, product(*values)) if structure.objective(one) < weight]
    centres = [_centres(structure, design, column, rng) for column in structure.targets]
    for (rows, allowance), column in product(TIERS, structure.targets):
        u, weights = _sample(centres[column], rows, rng)
        draws, weights = structure.draws(u), np.minimum(weights, np.quantile(weights, 0.8))
        pfs = [min(weights @ (structure.margins(one, draws)[:, column] < 0), 1.0) for one in designs]
        designs = [
            one for one, pf in zip(designs, pfs, strict=True) if -ndtri(pf) > structure.beta - allowance
        ]
    for one in sorted(designs, key=structure.objective):
        if (beta := true_betas(structure, one, 200_000).min()) >= structure.beta:
            return f"{structure.objective(one) / weight - 1:+.1%} with {beta - structure.beta:+.3f}"
    return "none"


def main(first, last):
    print("| Seed | Kind | Combinations | Status | True β less target | Lighter and safe | Runs | CPU s |")
    print("|---|---|---|---|---|---|---|---|")
    for seed in range(int(first), int(last)):
        structure, began = generate(seed), time.process_time()
        count = min(int(COMBINATIONS ** (1 / len(structure.nominal))), MOST_VALUES)
        values = [[float(f"{x:.3g}") for x in np.geomspace(*ends, count)] for ends in structure.bounds]
        listed = {name: {"values": own} for name, own in zip(structure.nominal, values, strict=True)}
        summary = rbdoflow.solve(structure.study() | {"design": listed}, {"program": structure.program})
        seconds, design = time.process_time() - began, np.array(list(summary.design.values()))
        excess = true_betas(structure, design, 200_000).min() - structure.beta
        cells = f"{seed} | {structure.kind} | {count ** len(values)} | {summary.status} | {excess:+.3f}"
        print(
            f"| {cells} | {best_lighter(structure, values, design)} | {structure.calls} | {seconds:.0f} |",
            flush=True,
        )


if __name__ == "__main__":
    main(*sys.argv[1:])
