"""Generated problems whose search runs a cheap form that is 2 to 20% off, by a share that varies with the inputs.

    python benchmarks/truth/fine.py 5000 5020

With `--useless`, the cheap form ignores the loads, and is wrong in how it depends on the sizes.
"""

import argparse
import math
import statistics
import sys
from pathlib import Path

import numpy as np
from judge import true_betas
from run import least_objective
from structures import KINDS, SMOOTH, Structure, generate
from threadpoolctl import threadpool_limits

import rbdoflow
from rbdoflow.methods.adaptive.settings import tuned


def in_two_forms(structure: Structure, seed: int, is_useless: bool):
    """A program with a further input, `mesh`. At 2 it is the structure's own."""
    rng = np.random.default_rng(seed)
    offset = rng.uniform(0.02, 0.2) * rng.choice([-1, 1])
    typical = {name: one.mean or one.std for name, one in structure.variables.items() if not one.size}
    sizes = structure.nominal | {
        n: structure.nominal[v.size] for n, v in structure.variables.items() if v.size
    }
    slopes = {name: rng.uniform(-1, 1) * (0.6 if name in sizes else 0.15) for name in structure.inputs}

    def program(mesh: int, **inputs: float) -> dict[str, float]:
        if mesh == 2:
            return structure.program(**inputs)
        ratios = {name: np.mean(value) / (sizes | typical)[name] for name, value in inputs.items()}
        drift = sum(
            slopes[name] * (math.log(one) if name in sizes else math.tanh(one - 1))
            for name, one in ratios.items()
        )
        if is_useless:
            loads = {name: 0 * value + typical[name] for name, value in inputs.items() if name not in sizes}
            return {
                name: value * math.exp(drift) for name, value in structure.program(**inputs | loads).items()
            }
        return {
            name: value * math.exp(offset * (1 + drift))
            for name, value in structure.program(**inputs).items()
        }

    return program


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("seeds", type=int, nargs=2, help="the first, and the one after the last")
    parser.add_argument("--kinds", nargs="+", choices=KINDS, default=SMOOTH)
    parser.add_argument("--useless", action="store_true")
    parser.add_argument("--cache", type=Path, help="a folder that keeps the true optima")
    options, rows = parser.parse_args(), []
    threadpool_limits(1)
    for seed in (seed for seed in range(*options.seeds) if KINDS[seed % len(KINDS)] in options.kinds):
        structure, least = generate(seed), least_objective(seed, options.cache)
        if least is None:
            continue
        study = structure.study() | {"constants": {"mesh": 1}}
        study["models"]["program"] |= {
            "inputs": [*structure.inputs, "mesh"],
            "fine": {"constants": {"mesh": 2}},
        }
        with tuned(what_if=False):
            summary = rbdoflow.solve(study, {"program": in_two_forms(structure, seed, options.useless)})
        design = np.array(list(summary.design.values()))
        beta, excess = (
            true_betas(structure, design).min() - structure.beta,
            structure.objective(design) / least - 1,
        )
        rows.append((summary.confirmed, beta, excess, summary.runs.get("fine", 0)))
        print(
            seed,
            structure.kind,
            len(structure.inputs),
            "inputs",
            *rows[-1],
            dict(summary.runs),
            file=sys.stderr,
            flush=True,
        )
    _, betas, excesses, runs = zip(*(row for row in rows if row[0]), strict=True)
    print(
        f"{len(runs)} of {len(rows)} are confirmed. Their true beta less the target is {min(betas):+.3f} to"
        f" {max(betas):+.3f}, the heaviest is {max(excesses):+.2%}, and the fine runs are {statistics.median(runs):g}"
        f" in the median and at most {max(runs)}."
    )


if __name__ == "__main__":
    main()
