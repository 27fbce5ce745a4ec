"""The summary's what-if objectives on generated problems, against a full study for each.

    python benchmarks/truth/what_if.py 5000 5010

Each problem gets full studies for the two outer targets, and for the two variables whose scatter costs most.
"""

import argparse
import sys
from dataclasses import replace

from structures import Structure, generate
from threadpoolctl import threadpool_limits

import rbdoflow
from rbdoflow.methods.adaptive.settings import tuned


def optimum(changed: Structure, structure: Structure) -> float:
    """The program stays the `structure`'s own. A changed one would measure a centred variable by its new scatter."""
    with tuned(what_if=False):
        return rbdoflow.solve(changed.study(), {"program": structure.program}).objective


def errors(seed: int) -> dict[str, float | None]:
    """Of each estimate, as a share of the full study's objective. None where no estimate is given."""
    structure = generate(seed)
    what_if = rbdoflow.solve(structure.study(), {"program": structure.program}).what_if
    cases = {
        f"beta {one['beta_shift']:+}": (
            one["objective"],
            replace(structure, beta=structure.beta + one["beta_shift"]),
        )
        for one in what_if["targets"][::4]
    }
    halved = what_if["half_scatter"]
    for name in sorted(halved, key=lambda name: halved[name] or 0.0)[:2]:
        own = name.removesuffix("_years")
        variable = replace(structure.variables[own], std=structure.variables[own].std / 2)
        cases[name] = halved[name], replace(structure, variables=structure.variables | {own: variable})
    return {
        name: estimate and estimate / optimum(changed, structure) - 1
        for name, (estimate, changed) in cases.items()
    }


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("seeds", type=int, nargs=2, help="the first, and the one after the last")
    threadpool_limits(1)
    found = []
    for seed in range(*parser.parse_args().seeds):
        own = errors(seed)
        words = (
            f"{name} {'none' if error is None else format(error, '+.2%')}" for name, error in own.items()
        )
        print(seed, generate(seed).kind, ", ".join(words), file=sys.stderr, flush=True)
        found += own.values()
    given = [abs(error) for error in found if error is not None]
    within = sum(error <= 0.02 for error in given)
    print(
        f"{len(given)} of {len(found)} are given, {within} within 2%, and the worst is {max(given):.2%} off."
    )


if __name__ == "__main__":
    main()
