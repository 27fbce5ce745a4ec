"""The last words of a command, and its exit status."""

import errno
import sys
from pathlib import Path
from typing import TYPE_CHECKING

from rbdoflow.errors import NO_ROOM, StudyError

if TYPE_CHECKING:
    from rbdoflow.report.results import Results

_WRONG_PLACE = (
    errno.EACCES,
    errno.ENOENT,
    errno.ENOTDIR,
    errno.EISDIR,
    errno.EEXIST,
    errno.EROFS,
    errno.ENAMETOOLONG,
)


def print_outcome(folder: Path, results: "Results") -> None:
    """Print the result table and, if there is one, where the report is."""
    # Slow to import, and an error needs none of it.
    from rbdoflow.report import terminal
    from rbdoflow.report.verdict import sweep_verdict
    from rbdoflow.report.words import visible

    if results.sweep:
        verdict = sweep_verdict(results.summary, results.sweep)
        print(visible(f"{results.summary['name']}: {verdict.headline}"))
        terminal.print_sweep(results.sweep)
        for text in filter(None, [results.summary["reason"], *results.summary["warnings"]]):
            print(f"warning: {visible(text)}")
    else:
        terminal.print_result(results.summary)
    if (folder / "report.html").is_file():
        print(f"\nReport: {folder / 'report.html'}")
    if any(case["decks"] for case in results.handover.get("cases", ())) and (folder / "decks").is_dir():
        print(f"Decks: {folder / 'decks'}")


def explain(error: Exception) -> tuple[int, str]:
    """Return the exit status and the message for an error: 2 for bad input, else 1."""
    if not isinstance(error, OSError):
        return 2 if isinstance(error, StudyError) else 1, str(error)
    cause = f"{error.filename}: {error.strerror}" if error.filename else str(error)
    if error.errno in NO_ROOM:
        return 1, f"{cause}. Make room and repeat the command; finished runs are kept."
    return 2 if error.errno in _WRONG_PLACE else 1, cause


def print_error(error: Exception) -> int:
    """Print an error's message, and return its exit status."""
    status, message = explain(error)
    print(f"error: {message}", file=sys.stderr)
    return status
