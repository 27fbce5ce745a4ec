"""A study file as a tree whose every value knows where it was written."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from rbdoflow.errors import StudyError
from rbdoflow.study.spelling import KEY_ALIASES, recognise

Key = Sequence[str | int]


@dataclass(frozen=True)
class Place:
    """A line of a file, or (with no line) an argument on the command line."""

    source: Path | str
    line: int | None = None

    def error(self, key: Key, message: str) -> StudyError:
        """An error that reads ``file:line: key: message``."""
        where = self.source if self.line is None else f"{self.source}:{self.line}"
        dotted = "".join(f"[{part}]" if isinstance(part, int) else f".{part}" for part in key)[1:]
        return StudyError(f"{where}: {dotted}: {message}" if key else f"{where}: {message}")

    @property
    def folder(self) -> Path | None:
        """That of the file; None for an argument."""
        return self.source.absolute().parent.resolve() if isinstance(self.source, Path) else None

    def locate(self, written: str, default: Path) -> Path:
        """The file that a path written here names. It starts from this file's folder, or else from ``default``."""
        return (self.folder or default) / written.replace("\\", "/")


@dataclass(frozen=True)
class Node:
    """A scalar, a list of nodes or a dict of nodes. ``text`` is a scalar as typed: 007 for the number 7."""

    value: Any
    place: Place
    text: str = ""

    def plain(self) -> Any:
        """The data alone."""
        if isinstance(self.value, dict):
            return {name: child.plain() for name, child in self.value.items()}
        if isinstance(self.value, list):
            return [child.plain() for child in self.value]
        return self.value

    def child(self, part: str | int) -> "Node | None":
        if isinstance(self.value, list) and isinstance(part, int) and part < len(self.value):
            return self.value[part]
        if isinstance(self.value, dict) and isinstance(part, str):
            if part in self.value:
                return self.value[part]
            # Adapters ask for their options by the proper name, whatever was typed.
            return next((v for k, v in self.value.items() if recognise(k, [part], KEY_ALIASES)), None)
        return None

    def nearest(self, key: Key) -> "Node":
        """The node at ``key``, or the last one on the way to it."""
        child = self.child(key[0]) if key else None
        return self if child is None else child.nearest(key[1:])

    def error(self, key: Key, message: str) -> StudyError:
        return self.nearest(key).place.error(key, message)

    def without(self, name: str) -> "Node":
        return Node({key: child for key, child in self.value.items() if key != name}, self.place)

    def leaves(self) -> Iterator["Node"]:
        if isinstance(self.value, dict | list):
            for child in self.value.values() if isinstance(self.value, dict) else self.value:
                yield from child.leaves()
        else:
            yield self

    def holding(self, data: Any) -> "Node":
        """``data`` as a tree, with the places and spellings of this one where the two agree."""
        if isinstance(data, dict):
            return Node({k: (self.child(k) or self).holding(v) for k, v in data.items()}, self.place)
        if isinstance(data, list | tuple):
            return Node([(self.child(i) or self).holding(v) for i, v in enumerate(data)], self.place)
        return self if self.value == data else Node(data, self.place, str(data))
