"""What rbdoflow adds to each external run, and what a second core gains."""

import json
import subprocess
import tempfile
import time
from pathlib import Path

import numpy as np

from rbdoflow.evaluation.evaluator import Evaluator
from rbdoflow.study import Study, load_study

QUICK_RUNS, SLOW_RUNS, REPEATS = 300, 12, 3


def write_study(folder: Path, **model: object) -> Study:
    (folder / "input.j2").write_text("{{ x }}\n")
    (folder / "model.py").write_text("def f(x):\n    return {'y': x}\n")
    study = {
        "random": {"x": {"dist": "normal", "mean": 0, "std": 1}},
        "models": {"m": {"inputs": ["x"], "timeout": 60, **model}},
        "limit_states": {"g": "y <= 3"},
    }
    (folder / "study.yaml").write_text(json.dumps(study))
    return load_study(folder)


def program(folder: Path, *command: str) -> Study:
    """A model that renders a template, starts a program and parses what it prints."""
    outputs = {"y": {"file": "stdout"}}
    return write_study(
        folder, adapter="command", templates={"input": "input.j2"}, command=command, outputs=outputs
    )


def seconds_per_run(study: Study, runs: int, cores: int = 1) -> float:
    points = np.arange(runs, dtype=float)
    with Evaluator(study, None, cores=cores) as evaluator:
        start = time.perf_counter()
        assert np.array_equal(evaluator.run("m", {"x": points})["y"], points)
        return (time.perf_counter() - start) / runs


def best(study: Study, runs: int, cores: int = 1) -> float:
    return min(seconds_per_run(study, runs, cores) for _ in range(REPEATS))


def bare_seconds_per_run(folder: Path) -> float:
    start = time.perf_counter()
    for _ in range(QUICK_RUNS):
        subprocess.run(["cat", "input.j2"], cwd=folder, stdout=subprocess.DEVNULL, check=True)
    return (time.perf_counter() - start) / QUICK_RUNS


def main() -> None:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        ours = best(program(folder, "cat", "input"), QUICK_RUNS)
        bare = min(bare_seconds_per_run(folder) for _ in range(REPEATS))
        python = best(write_study(folder, adapter="python", function="model.py:f", outputs=["y"]), QUICK_RUNS)
        slow = program(folder, "sh", "-c", "sleep 0.2; cat input")
        speed_up = best(slow, SLOW_RUNS) / best(slow, SLOW_RUNS, cores=2)
    print(f"{'':42}{'measured':>10}  goal")
    print(f"{'A program started directly, ms':42}{1e3 * bare:10.2f}")
    print(f"{'The same as a stored run, ms':42}{1e3 * ours:10.2f}")
    print(f"{'Overhead per external run, ms':42}{1e3 * (ours - bare):10.2f}  <= 10")
    print(f"{'A stored run of a Python function, ms':42}{1e3 * python:10.2f}")
    print(f"{'Speed of 2 cores over 1, on runs of 0.2 s':42}{speed_up:10.2f}  >= 1.7")


if __name__ == "__main__":
    main()
