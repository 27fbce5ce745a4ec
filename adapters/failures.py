"""Why a run failed, in the same words for each adapter: how its program ended, or which output is at fault."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from rbdoflow.evaluation.adapter import Finished, RunFailed
from rbdoflow.text import open_text


def last_words(finished: Finished) -> str:
    """The program's own account of a failure: its last line that speaks of an error, or its last line."""
    last = error = ""
    for path in (finished.stdout, finished.stderr):
        with open_text(path) as stream:
            for line in filter(None, map(str.strip, stream)):
                last = line
                error = line if re.search(r"error|fatal|fail|exception", line, re.I) else error
    return f": {(error or last)[:300]}" if last else ""


def ending(finished: Finished) -> str:
    """How a program ended, in words."""
    return f"exited with status {finished.returncode}"


@contextmanager
def reading(output: str) -> Iterator[None]:
    """Turn a ValueError met while reading an output into a failed run that names the output."""
    try:
        yield
    except ValueError as error:
        raise RunFailed(f"output '{output}': {error}") from error


def require_finite(value: Any) -> Any:
    """Return a number or vector, unless it is empty or part of it is NaN or infinite."""
    if not np.size(value) or not np.isfinite(value).all():
        raise ValueError("the value is not a finite number")
    return value
