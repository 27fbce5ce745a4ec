"""A deck and the files that the solver's own include statements name, rendered into one text.

One text means that no path reaches the solver, which would trip over spaces or skip a missing file,
and that the checks and the load scaling see every card.
"""

import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from rbdoflow.evaluation.adapter import RunFailed

from .context import Context
from .rendering import unlisted


class DeckFiles:
    """`statement` matches an include, with the file's name in its last group. ValueError on a fault.

    `written` maps the names of the model's further ``templates`` to those templates.
    """

    def __init__(
        self, context: Context, file: str, statement: re.Pattern[str], written: Mapping[str, str]
    ) -> None:
        self._context, self._statement, self._written = context, statement, written
        self._templates = context.templates
        self._main = self._templates.add_file(file)
        scanned: set[str] = set()
        while waiting := [name for name in self._templates.sources if name not in scanned]:
            scanned.update(waiting)
            for name in waiting:
                self._add_includes_of(name)

    def _add_includes_of(self, parent: str) -> None:
        text = self._templates.sources[parent].text
        for match in self._statement.finditer(text):
            try:
                file = self._templates.add_text(
                    f"<include {match.start()} of {parent}>", included_file(match)
                )
                file = self._templates.render(file, self._context.fixed())
            except (RunFailed, ValueError):
                self._templates.all_known = False
                continue  # it differs from run to run, and must be among the model's files
            finally:
                self._templates.sources.pop(f"<include {match.start()} of {parent}>", None)
            if found := self._find(file, parent):
                self._templates.add_file(found)
            elif not re.search(r"\{%[-+]?\s*if\b|\{#", text):
                line = text.count("\n", 0, match.start()) + 1
                raise ValueError(f"{parent}:{line}: there is no file '{file}' to include")

    def _find(self, file: str, parent: str) -> str | None:
        """Look beside the deck, as the solver would, then beside the parent; NAME.j2 stands for NAME."""
        if file in self._written:
            return self._written[file]
        for folder in (Path(self._main).parent, Path(parent).parent, Path()):
            for path in (folder / f"{file}.j2", folder / file):
                if (self._templates.directory / path).is_file():
                    return self._templates.name_of(path)
        return None

    def render(self, values: Mapping[str, Any], chain: tuple[str, ...] = ()) -> str:
        """The whole deck at one point. `chain` holds the includes that are open."""
        name = chain[-1] if chain else self._main

        def included(match: re.Match[str]) -> str:
            found = self._find(included_file(match), name)
            if found is None:
                raise RunFailed(f"{name}: {unlisted(included_file(match))}")
            if found in (self._main, *chain):
                raise RunFailed(f"{name}: '{found}' ends up including itself")
            return self.render(values, (*chain, found)).rstrip("\n")

        return self._statement.sub(included, self._templates.render(name, values))


def included_file(match: re.Match[str]) -> str:
    """The name in an include statement. Nastran lets it run over lines, and Windows writes backslashes."""
    return "".join(map(str.strip, match[match.lastindex or 0].splitlines())).replace("\\", "/")
