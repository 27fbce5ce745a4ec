"""A program that evaluates one batch, as a stage does: ``batch.py STUDY LAUNCHER CORES X...``."""

import json
import os
import signal
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np

from rbdoflow.errors import RbdoflowError
from rbdoflow.evaluation.evaluator import Evaluator
from rbdoflow.evaluation.processes import stop_all
from rbdoflow.study import load_study


def command(folder, xs, launcher="local", cores=1):
    return [sys.executable, "-P", __file__, str(folder), launcher, str(cores), *map(str, xs)]


def answer(printed):
    return json.loads(printed.splitlines()[-1])


def stage(folder, launcher, cores, *xs):
    with Evaluator(
        load_study(folder), Path(folder, "runs"), cores=int(cores), launcher=launcher
    ) as evaluator:
        y = evaluator.run("m", {"x": np.array(xs, dtype=float)})["y"]
    return {"y": y.tolist(), "failure": evaluator.last_failure}


def stop(number, frame):
    stop_all()
    os._exit(128 + number)


if __name__ == "__main__":
    # SIGTERM as the workflow handles it; SIGINT as in a notebook, which calls from its main thread.
    try:
        if os.environ.get("IN_MAIN_THREAD"):
            signal.signal(signal.SIGINT, signal.default_int_handler)
            print(json.dumps(stage(*sys.argv[1:])))
        else:
            signal.signal(signal.SIGTERM, stop)
            print(json.dumps(ThreadPoolExecutor().submit(stage, *sys.argv[1:]).result()))
    except RbdoflowError as error:
        sys.exit(f"{type(error).__name__}: {error}")
