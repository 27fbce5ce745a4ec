"""Find a user's Python file, and their own modules that it imports, without running it."""

import ast
from collections.abc import Iterator
from functools import lru_cache
from pathlib import Path

from rbdoflow.study.tokens import normal_form


def local_imports(path: Path) -> list[Path]:
    """Return `path` and every module beside or below it that it imports, directly or not."""
    found = [path]
    for module in found:
        for level, name in _imported(module.read_bytes()):
            root = module.parents[min(level, len(module.parents)) - 1] if level else path.parent
            found.extend(file for file in _files(root, name) if file not in found)
    return found


@lru_cache(maxsize=256)
def _imported(source: bytes) -> tuple[tuple[int, str], ...]:
    """The relative level and dotted name of all that may be a module in the import statements."""
    try:
        tree = ast.parse(source)
    except (SyntaxError, ValueError):
        return ()  # whoever runs the file reports it
    names = []
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            names += [(0, alias.name) for alias in node.names]
        elif isinstance(node, ast.ImportFrom):
            names += [(node.level, f"{node.module or ''}.{alias.name}") for alias in node.names]
    return tuple(names)


def _files(root: Path, name: str) -> Iterator[Path]:
    """The files that importing a dotted name runs: each package on the way, and the module."""
    for part in filter(None, name.split(".")):
        root = root / part
        yield from (file for file in (root / "__init__.py", root.with_suffix(".py")) if file.is_file())


def located(reference: str, directory: Path) -> tuple[Path, str]:
    """The file and the function that ``file.py:function`` names; ValueError if it names none."""
    file, _, name = (part.strip() for part in reference.replace("\\", "/").rpartition(":"))
    if not file or not name.isidentifier():
        raise ValueError(f"'{reference}' does not name a function. Write it as model.py:stresses")
    for path in (directory / file, directory / f"{file}.py"):
        if path.is_file():
            return path, normal_form(name)
    raise ValueError(f"there is no file '{file}' beside the study file")
