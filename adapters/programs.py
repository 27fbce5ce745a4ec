"""A model's ``command``: its words rendered, and the scripts among them hashed."""

import hashlib
import os
import re
import shlex
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Annotated, Any

from pydantic import BeforeValidator, Field

from rbdoflow.evaluation.adapter import RunFailed
from rbdoflow.evaluation.registry import content_hash

from .imports import local_imports
from .templating.context import Context

_SCRIPT = re.compile(r"\.(awk|bash|bat|cmd|exe|jar|jl|js|lua|m|php|pl|ps1|py|pyz|r|rb|sce|sh|tcl|zsh)", re.I)
_INTERPRETER = re.compile(r"(python|pypy|perl|ruby|node|julia|Rscript|octave|lua|tclsh|[a-z]{0,2}sh)[\d.]*")
_EXPRESSION = re.compile(r"\{\{.*?\}\}")


def _words(command: Any) -> Any:
    """Accept one string, split as a shell would but for ``{{ ... }}``, and numbers among the words."""
    if isinstance(command, str):
        glued = _EXPRESSION.sub(lambda match: match[0].replace(" ", "\0"), command)
        command = [word.replace("\0", " ") for word in shlex.split(glued)]
        if any(word in ("<", ">", ">>", "|", "&&", ";") for word in command):
            raise ValueError("no shell runs the command. For redirection write [sh, -c, '...']")
    if isinstance(command, list):
        return [str(word) if type(word) in (int, float) else word for word in command]
    return command


Words = Annotated[list[str], BeforeValidator(_words), Field(min_length=1)]


class Command:
    """The words of a command. A relative path that names a script beside the study file is made absolute."""

    def __init__(self, words: Sequence[str], context: Context, in_folder: Sequence[Path] = ()) -> None:
        self._context, self._typed = context, list(words)
        self._directory = context.templates.directory
        self._names = []
        for index, word in enumerate(words):
            if not Path(word).is_absolute() and Path(word) not in in_folder and self._is_script(word, index):
                word = "{{ study_dir }}/" + word
            with context.blame("command", index):
                self._names.append(context.templates.add_text(f"<word {index + 1} of command>", word))
        self._digests = [content_hash(script) for script in self._scripts()]

    def render(self, values: Mapping[str, Any]) -> list[str]:
        """The words at one point."""
        return [self._context.templates.render(name, values) for name in self._names]

    def fingerprint(self) -> dict[str, Any]:
        """The words, hashed because they may hold this machine's paths, and the content of the scripts."""
        words = [word.replace(str(self._directory), "{{ study_dir }}") for word in self._typed]
        # A program is known by its content, wherever it is installed.
        words = [
            Path(word).name if Path(word).is_absolute() and self._is_script(word, index) else word
            for index, word in enumerate(words)
        ]
        return {"words": hashlib.sha256("\0".join(words).encode()).hexdigest(), "scripts": self._digests}

    def _scripts(self) -> Iterator[Path]:
        """Scripts that are a word or part of one, and the modules that those in Python import."""
        for index, name in enumerate(self._names):
            try:
                word = self._context.templates.render(name, self._context.fixed() | self._blanks())
            except RunFailed:
                word = self._context.templates.sources[name].text
                word = re.sub(r"\{\{\s*study_dir\s*\}\}", lambda _: str(self._directory), word)
            inside = re.findall(re.escape(str(self._directory)) + r"/[^\s'\";&|<>)]+", word)
            for path in dict.fromkeys([word, word.partition("=")[2], *inside]):
                if Path(path).is_absolute() and self._is_script(path, index):
                    yield from local_imports(Path(path)) if path.endswith(".py") else [Path(path)]

    def _blanks(self) -> dict[str, float]:
        """Stand-ins for the inputs, so that a word with one in it still shows its script."""
        return dict.fromkeys(self._context.templates.names() - self._context.fixed().keys(), 1.0)

    def _is_script(self, word: str, index: int) -> bool:
        """Data files do not count: a log that the program appends to must not void the runs made so far."""
        path = self._directory / word
        if not os.path.isfile(path):  # noqa: PTH113 (Path.is_file raises on a word too long for a name)
            return False
        if index == 0:
            return "/" in word or os.access(path, os.X_OK)
        if index == 1 and _INTERPRETER.fullmatch(Path(self._typed[0]).name):
            return True
        with path.open("rb") as stream:
            return bool(_SCRIPT.fullmatch(path.suffix)) or stream.read(4).startswith((b"#!", b"\x7fELF"))
