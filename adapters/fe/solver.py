"""A finite-element solver's command, ready to run decks."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from rbdoflow.evaluation.adapter import Attempt, Finished

JOB = "job"


@dataclass
class Solver:
    """It runs in one attempt's folder, and counts its `runs`."""

    attempt: Attempt
    words: Sequence[str]
    runs: int = 0

    def run(self, deck: str, suffix: str) -> Finished:
        """Write the deck and run it, after clearing what an earlier deck of this attempt left."""
        for path in self.attempt.folder.glob(f"{JOB}.*"):
            path.unlink()
        (self.attempt.folder / f"{JOB}{suffix}").write_text(deck, encoding="utf-8")
        self.runs += 1
        return self.attempt.execute(self.words)

    def file(self, suffix: str) -> Path | None:
        """The job's file with this suffix in either letter case, if the solver wrote it."""
        paths = (self.attempt.folder / f"{JOB}{form}" for form in (suffix, suffix.upper()))
        return next(filter(Path.is_file, paths), None)
