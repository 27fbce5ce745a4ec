"""Small studies around one model, and ways to watch the processes that it starts."""

import json
import textwrap
import time

import numpy as np
import psutil

from rbdoflow.evaluation.evaluator import Evaluator
from rbdoflow.study import load_study

# Put before each test model: `log(...)` appends a line to calls.log beside it.
PRELUDE = """
import os, signal, subprocess, sys, time
from pathlib import Path
HERE = Path(__file__).parent
def log(*words):
    with open(HERE / "calls.log", "a") as stream:
        stream.write(" ".join(map(str, words)) + "\\n")
def wait_for(condition):
    while not condition():
        time.sleep(0.01)
def logged():
    return (HERE / "calls.log").read_text().splitlines()
"""


def write_study(folder, source, constants=None, **model):
    """Write model.py and a study whose model `m` calls its `f`, by default from x to y."""
    folder.mkdir(parents=True, exist_ok=True)
    (folder / "model.py").write_text(PRELUDE + textwrap.dedent(source))
    model = {"adapter": "python", "function": "model.py:f", "inputs": ["x"], "outputs": ["y"]} | model
    normal = {"dist": "normal", "mean": 1, "std": 0.1}
    study = {
        "constants": constants or {},
        "random": {"x": normal, "v": normal | {"size": 3}},
        "models": {"m": {key: value for key, value in model.items() if value is not None}},
        "limit_states": {"g": {"safe": f"{next(iter(model['outputs']))} <= 10"}},
    }
    (folder / "study.yaml").write_text(json.dumps(study, indent=1))
    return load_study(folder)


def write_program(folder, script, **model):
    """Write a study whose model is a shell script that gets x and prints y; `log` works as above."""
    prelude = 'LOG="$(dirname "$0")/calls.log"\nlog() { echo "$@" >> "$LOG"; }\n'
    (folder / "solver.sh").write_text(prelude + textwrap.dedent(script))
    command = {
        "command": ["sh", "{{ study_dir }}/solver.sh", "{{ x }}"],
        "outputs": {"y": {"file": "stdout"}},
    }
    return write_study(folder, "", adapter="command", function=None, **command | model)


def evaluate(study, xs, store="runs", **options):
    """Return y at the points `xs`, and the evaluator."""
    with Evaluator(study, study.directory / store, **options) as evaluator:
        return evaluator.run("m", {"x": np.array(xs, dtype=float)})["y"], evaluator


def calls(folder):
    log = folder / "calls.log"
    return log.read_text().splitlines() if log.exists() else []


def wait_until(condition, seconds=60):
    """Return the condition's first true value. The limit only keeps a broken test from hanging."""
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < deadline, "gave up waiting"
        time.sleep(0.02)
    return value


def alive(pid):
    try:
        return psutil.Process(int(pid)).status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False
