"""Progress of a running study: one live line on a terminal, plain lines anywhere else."""

import contextlib
import sys
import threading
import time
from collections.abc import Mapping
from typing import Any, Self

from rich.console import Console
from rich.live import Live
from rich.spinner import Spinner
from rich.text import Text

from rbdoflow.report.findings import NO_SURFACE
from rbdoflow.report.words import index, number, visible

# Within one stage, a log gets at most one line in this many seconds, but for each new reason to wait.
QUIET_SECONDS = 30.0


def in_flight_words(figures: Mapping[str, Any]) -> list[str]:
    """Say how many runs are in flight and how long one takes, where there is something to say."""
    count, seconds = figures.get("in_flight"), figures.get("run_seconds")
    return [
        *([f"{count:,} in flight"] if count else []),
        *([f"{_duration(seconds)} each"] if seconds else []),
    ]


def waiting_words(figures: Mapping[str, Any]) -> str:
    """Say how many runs wait and why; nothing if none does. A stage's job waits with no count."""
    count, reason = figures.get("waiting"), figures.get("wait_reason")
    return f"{f'{count:,} ' if count else ''}waiting: {visible(reason)}" if reason else ""


def _duration(seconds: float) -> str:
    """To two digits, so that the line does not change with every run."""
    if seconds < 99.5:
        return f"{number(seconds, 2)} s"
    return f"{number(seconds / 60, 2)} min" if seconds < 99.5 * 60 else f"{number(seconds / 3600, 2)} h"


class Progress:
    """Writes to standard output as it is at construction; `update` may be called from any thread."""

    def __init__(self) -> None:
        self._stream = sys.stdout
        self._console = Console(file=self._stream)
        self._live: Live | None = None
        self._spinner = Spinner("line", "starting")
        self._lock = threading.Lock()
        self._state: dict[str, Any] = {}
        self._printed, self._printed_at = "", 0.0

    def __enter__(self) -> Self:
        if self._stream.isatty() and self._console.is_interactive:
            self._live = Live(
                self._spinner,
                console=self._console,
                transient=True,
                redirect_stdout=False,
                redirect_stderr=False,
            )
            self._live.start()
        return self

    def __exit__(self, *_: object) -> None:
        if self._live:
            self._live.stop()
        else:
            self._print()

    def update(
        self,
        cycle: int | None = None,
        stage: str | None = None,
        objective: float | None = None,
        worst_beta: float | None = None,
        done: int | None = None,
        failed: int | None = None,
        reused: int | None = None,
        in_flight: int | None = None,
        run_seconds: float | None = None,
        waiting: int | None = None,
        wait_reason: str | None = None,
    ) -> None:
        """Show new figures; those left out keep their last value."""
        news = {"cycle": cycle, "stage": stage, "objective": objective, "beta": worst_beta}
        news |= {"done": done, "failed": failed, "reused": reused, "in_flight": in_flight}
        news |= {"run_seconds": run_seconds, "waiting": waiting, "wait_reason": wait_reason}
        with self._lock:
            urgent = ("cycle", "stage", "wait_reason")
            moved = any(news[key] not in (None, "", self._state.get(key)) for key in urgent)
            self._state |= {key: value for key, value in news.items() if value is not None}
            if self._live:
                self._spinner.update(text=Text(self._line()))
            elif moved or time.monotonic() - self._printed_at >= QUIET_SECONDS:
                self._print()

    def _line(self) -> str:
        state = self._state
        counts = [f"{state[key]:,} {key}" for key in ("done", "failed", "reused") if key in state]
        runs = ", ".join(counts + in_flight_words(state))
        parts = [
            f"cycle {state['cycle']}" if "cycle" in state else "",
            f"{visible(state['stage']):<11}" if "stage" in state else "",
            f"objective {number(state['objective'], 6)}" if "objective" in state else "",
            f"worst beta {_beta_words(state['beta'])}" if "beta" in state else "",
            f"runs: {runs}" if runs else "",
            waiting_words(state),
        ]
        return "  ".join(filter(None, parts)).rstrip()

    def _print(self) -> None:
        line = self._line()
        if line != self._printed:
            # A reader that went away, as `head` does, is no reason to stop the solvers.
            with contextlib.suppress(OSError):
                print(line, file=self._stream, flush=True)
            self._printed, self._printed_at = line, time.monotonic()


def _beta_words(beta: float) -> str:
    """Where no limit surface is in sight, the figure is only the end of the scale."""
    if abs(beta) < NO_SURFACE:
        return index(beta)
    return "far above 0" if beta > 0 else "far below 0"
