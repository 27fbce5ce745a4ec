"""Our own computing: seconds per cycle by the number of inputs, and growth with the number of limit states."""

import sys
import time
import tracemalloc
from pathlib import Path
from typing import Any

# The problems and the loop without Snakemake are those of the tests.
sys.path.append(str(Path(__file__).resolve().parents[1] / "tests"))

from support.design_cases import CASES
from support.loop import solve


def stations(count: int) -> dict[str, Any]:
    """A tapered cantilever with a stress limit at each of ``count`` stations."""
    return {
        "constants": {"s": [i / count for i in range(count)]},
        "design": {name: {"lower": 1, "upper": 12} for name in ("width", "root", "tip")},
        "random": {
            "F": {"dist": "gumbel", "mean": 1000, "cov": 0.15},
            "q": {"dist": "normal", "mean": 20, "cov": 0.2},
            "R": {"dist": "lognormal", "mean": 40000, "cov": 0.08},
        },
        "define": {"arm": "100 * (1 - s)", "height": "root + (tip - root) * s"},
        "objective": "width * (root + tip)",
        "constraints": {"aspect": "root <= 3 * width"},
        "limit_states": {
            "stress": {"safe": "6 * (F + q * arm / 2) * arm / (width * height**2) <= R", "beta": 3}
        },
    }


def timed(study: dict[str, Any]) -> tuple[float, dict[str, Any]]:
    start = time.process_time()
    record = solve(study, "verify.mode=none")
    if record["status"] != "converged":
        raise SystemExit(record["reason"])
    return time.process_time() - start, record


def main() -> None:
    print("| Problem | Variables | Cycles | Seconds per cycle, baseline included |\n|---|---|---|---|")
    for name in ("short_column", "bracket", "speed_reducer", "side_impact", "hs113", "five_steps"):
        study = CASES[name].study_from(0)
        seconds, record = timed(study)
        variables = f"{len(study['design'])} design, {len(study['random'])} random"
        print(f"| {name} | {variables} | {record['cycles']} | {seconds / record['cycles']:.2f} |")
    print("\n| Limit states | Runs | Time, relative | Peak memory, relative |\n|---|---|---|---|")
    first = None
    for count in (20, 200, 2000):
        seconds, record = timed(stations(count))
        tracemalloc.start()
        timed(stations(count))
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        first = first or (seconds, peak)
        print(f"| {count} | {record['runs']['search']} | {seconds / first[0]:.1f} | {peak / first[1]:.1f} |")


if __name__ == "__main__":
    main()
