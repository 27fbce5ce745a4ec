"""Progress of a running study: one live line on a terminal, plain lines anywhere else."""

import contextlib
import sys
import threading
import time
from typing import Any, Self

from rich.console import Console
from rich.live import Live
from rich.spinner import Spinner
from rich.text import Text

from rbdoflow.report.words import index, number, visible

# Within one stage, a log gets at most one line in this many seconds.
QUIET_SECONDS = 30.0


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
    ) -> None:
        """Show new figures; those left out keep their last value."""
        news = {"cycle": cycle, "stage": stage, "objective": objective, "beta": worst_beta}
        news |= {"done": done, "failed": failed, "reused": reused}
        with self._lock:
            moved = any(news[key] not in (None, self._state.get(key)) for key in ("cycle", "stage"))
            self._state |= {key: value for key, value in news.items() if value is not None}
            if self._live:
                self._spinner.update(text=Text(self._line()))
            elif moved or time.monotonic() - self._printed_at >= QUIET_SECONDS:
                self._print()

    def _line(self) -> str:
        state = self._state
        runs = ", ".join(f"{state[key]:,} {key}" for key in ("done", "failed", "reused") if key in state)
        parts = [
            f"cycle {state['cycle']}" if "cycle" in state else "",
            f"{visible(state['stage']):<11}" if "stage" in state else "",
            f"objective {number(state['objective'], 6)}" if "objective" in state else "",
            f"worst beta {index(state['beta'])}" if "beta" in state else "",
            f"runs: {runs}" if runs else "",
        ]
        return "  ".join(filter(None, parts)).rstrip()

    def _print(self) -> None:
        line = self._line()
        if line != self._printed:
            # A reader that went away, as `head` does, is no reason to stop the solvers.
            with contextlib.suppress(OSError):
                print(line, file=self._stream, flush=True)
            self._printed, self._printed_at = line, time.monotonic()
