"""The check against exact probabilities: its errors, and how often its 95% interval holds the truth."""

import argparse
import sys
from pathlib import Path

import numpy as np

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from support.hard_cases import CASES, FEW_RUNS, checked


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=1)
    parser.add_argument("--runs", type=int, help="a budget of solver runs; without it the model is cheap")
    parser.add_argument("cases", nargs="*", help="only these")
    options = parser.parse_args()
    print(
        f"{'case':24}{'pf':>9}{'samples':>10}{'c.o.v.':>10}{'median error':>14}{'worst':>10}{'held':>6}{'too low':>9}"
    )
    for name in options.cases or (FEW_RUNS if options.runs else CASES):
        case, mpps = FEW_RUNS[name]() if options.runs else (CASES[name](), None)
        found = [
            checked(case.margins, case.dim, seed=seed, budget=options.runs, mpps=mpps, relevant=case.pf)[0]
            for seed in range(options.seeds)
        ]
        errors = [abs((e.pf or 0) / case.pf - 1) for e in found]
        held, low = sum(e.lower <= case.pf <= e.upper for e in found), sum(e.upper < case.pf for e in found)
        samples, cov = np.median([(e.samples, np.inf if e.cov is None else e.cov) for e in found], axis=0)
        print(
            f"{name:24}{case.pf:9.1e}{samples:10.0f}{cov:10.1%}{np.median(errors):14.1%}{max(errors):10.1%}{held:6}{low:9}",
            flush=True,
        )


if __name__ == "__main__":
    main()
