"""Our own time and memory with ten times the outputs of a solver, or ten times the limit states. Default settings."""

import multiprocessing
import resource
import time

import numpy as np
from threadpoolctl import threadpool_limits

import rbdoflow

CASES = {"max(stress) <= R": (1000, 10_000), "stress <= R": (30, 300)}
"""The first is one limit state on all the stresses, and the second one for each."""


def costs(safe: str, count: int) -> tuple[int, float, float]:
    """The runs, the seconds and the peak memory in MB, for the sections of a cantilever under three loads."""
    arms = np.linspace(1, 0, count)

    def beam(A: float, X: float, Y: float, P: float) -> dict:
        return {"stress": P / A + (X * arms + Y * arms**2) / A**1.5}

    study = {
        "design": {"A": {"lower": 2, "upper": 20}},
        "random": {
            "X": {"dist": "gumbel", "mean": 900, "cov": 0.3},
            "Y": {"dist": "normal", "mean": 800, "cov": 0.2},
            "P": {"dist": "normal", "mean": 600, "cov": 0.1},
            "R": {"dist": "lognormal", "mean": 300, "cov": 0.07},
        },
        "models": {"beam": {"inputs": ["A", "X", "Y", "P"], "outputs": ["stress"]}},
        "objective": "A",
        "limit_states": {"g": {"safe": safe, "beta": 3}},
    }
    threadpool_limits(1)
    start = time.process_time()
    summary = rbdoflow.solve(study, {"beam": beam})
    if not summary.confirmed:
        raise RuntimeError(f"{safe} with {count} stresses is not confirmed")
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    return summary.runs.search + summary.runs.verify, time.process_time() - start, peak


def main() -> None:
    print(f"| Limit state | Stresses | Runs | Time, ratio | Peak memory, MB |\n{'|---' * 5}|")
    # Each study has a process, and so a peak, of its own.
    with multiprocessing.get_context("forkserver").Pool(1, maxtasksperchild=1) as pool:
        for safe, counts in CASES.items():
            few, many = (pool.apply(costs, (safe, count)) for count in counts)
            print(
                f"| `{safe}` | {counts[0]:,} and {counts[1]:,} | {few[0]} and {many[0]} | {many[1] / few[1]:.1f}"
                f" | {few[2]:.0f} and {many[2]:.0f} |"
            )


if __name__ == "__main__":
    main()
