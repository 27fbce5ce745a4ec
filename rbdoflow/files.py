"""Read, list and hash files, and write them so that a reader, or a resumed study, never sees half of one."""

import hashlib
import json
import math
import uuid
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any


def write_bytes(path: Path, data: bytes) -> None:
    """Write to a temporary name beside `path`, then rename; parent folders are made."""
    path.parent.mkdir(parents=True, exist_ok=True)
    # A random name, because writers on several hosts may share the folder.
    temporary = path.with_name(f".{path.name}.{uuid.uuid4().hex[:12]}.tmp")
    try:
        temporary.write_bytes(data)
        temporary.replace(path)
    except BaseException:
        temporary.unlink(missing_ok=True)
        raise


def write_text(path: Path, text: str) -> None:
    """Write UTF-8 text atomically, with line ends as given."""
    write_bytes(path, text.encode("utf-8", errors="backslashreplace"))


def plain(data: Any) -> Any:
    """Return `data` as strict JSON data: NumPy values converted, NaN and infinities None."""
    if isinstance(data, float):
        return float(data) if math.isfinite(data) else None
    if isinstance(data, Mapping):
        return {str(key): plain(value) for key, value in data.items()}
    if isinstance(data, list | tuple):
        return [plain(value) for value in data]
    if hasattr(data, "tolist"):
        return plain(data.tolist())
    return data


def _readable(data: Any, depth: int = 0) -> str:
    """One line per entry for the outer mappings; `indent=` would give each number a line, and is slow."""
    if not isinstance(data, dict) or not data or depth == 3:
        return json.dumps(data, ensure_ascii=False, allow_nan=False)
    margin = "  " * depth
    entries = (f"{margin}  {_readable(key)}: {_readable(value, depth + 1)}" for key, value in data.items())
    return "{\n" + ",\n".join(entries) + f"\n{margin}}}"


def write_json(path: Path, data: Any) -> None:
    """Write strict, indented JSON atomically."""
    write_text(path, _readable(plain(data)) + "\n")


def read_json(path: Path) -> Any:
    """Parse a JSON file; a damaged one raises ValueError."""
    return json.loads(path.read_bytes())


def files_under(folder: Path, _above: tuple[Path, ...] = ()) -> Iterator[Path]:
    """Yield the files at any depth, in order. Unlike `rglob` it follows links to folders, unless they lead back."""
    for path in sorted(folder.rglob("*")):
        if path.is_file():
            yield path
        elif path.is_symlink() and path.is_dir():
            above = (*_above, path.parent.resolve())
            if not any(one.is_relative_to(path.resolve()) for one in above):
                yield from files_under(path, above)


def sha256_file(path: Path) -> str:
    """Return the SHA-256 of a file's content, in hexadecimal."""
    with path.open("rb") as stream:
        return hashlib.file_digest(stream, "sha256").hexdigest()
