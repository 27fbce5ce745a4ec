"""Find a model's adapter, and sum up all that decides its results."""

import os
from functools import cache, lru_cache
from importlib.metadata import EntryPoint, entry_points
from pathlib import Path

from rbdoflow.files import files_under, sha256_file
from rbdoflow.study import Model, Study
from rbdoflow.study.spelling import suggest

from .adapter import Adapter
from .store import digest

GROUP = "rbdoflow.adapters"
# Smaller files are read every time: time stamps are too coarse to show every edit.
_LARGE_BYTES = 2**20


def build_adapter(model: Model, study: Study) -> Adapter:
    """Construct the model's adapter, which checks its settings."""
    if model.adapter not in _installed():
        _installed.cache_clear()  # It may have been installed since we last looked.
    key, installed = ("models", model.name, "adapter"), _installed()
    if model.adapter not in installed:
        advice = suggest(model.adapter, sorted(installed))
        raise study.error(key, f"unknown adapter '{model.adapter}'. {advice}")
    try:
        adapter_class = installed[model.adapter].load()
    except (ImportError, AttributeError) as error:
        raise study.error(key, f"adapter '{model.adapter}' cannot be loaded: {error}") from error
    if model.on_divergence == "read" and not getattr(adapter_class, "reads_unconverged", False):
        raise study.error(
            ("models", model.name, "on_divergence"),
            f"the {model.adapter} adapter cannot read a run that did not converge. Use on_divergence: fails.",
        )
    return adapter_class(model, study)


def fingerprint(model: Model, adapter: Adapter, study: Study) -> str:
    """Hash the adapter's own fingerprint, the outputs' names and the content of the model's ``files``."""
    try:
        files = _listed_files(model, study)
    except OSError as error:
        key = ("models", model.name, "files")
        raise study.error(key, f"cannot read {error.filename}: {error.strerror}") from error
    settings = dict(adapter.fingerprint())
    if model.on_divergence == "read":  # the runs of `fails` are the same as without the key
        settings["on_divergence"] = "read"
    outputs = sorted(model.outputs)
    return digest({"adapter": model.adapter, "settings": settings, "outputs": outputs, "files": files})


@cache
def _installed() -> dict[str, EntryPoint]:
    return {point.name: point for point in entry_points(group=GROUP)}


def _files(path: Path) -> list[Path]:
    if not path.is_dir():
        return [path]
    return [inner for inner in files_under(path) if "__pycache__" not in inner.parts]


def _listed_files(model: Model, study: Study) -> dict[str, str]:
    """Hash each file under a name that survives a move of the study, also if the file lies outside its folder."""
    files: dict[str, str] = {}
    outside: dict[str, list[str]] = {}
    for path in (path for listed in model.files for path in _files(listed)):
        relative, content = Path(os.path.relpath(path, study.directory)), content_hash(path)
        if relative.parts[0] == "..":
            files[f"../{path.name}#{content}"] = content
            outside.setdefault(path.name, []).append(content)
        else:
            files[relative.as_posix()] = content
    # Only their order tells apart outside files that share a name, such as web/steel.inp and flange/steel.inp.
    return files | {
        f"../{name}": " ".join(contents) for name, contents in outside.items() if len(set(contents)) > 1
    }


def content_hash(path: Path) -> str:
    """Return the SHA-256 of a file that every stage asks about."""
    status = path.stat()
    if status.st_size < _LARGE_BYTES:
        return sha256_file(path)
    return _large_content(path, status.st_size, status.st_mtime_ns, status.st_ctime_ns)


@lru_cache(maxsize=256)
def _large_content(path: Path, *stamp: int) -> str:
    """Read a mesh of gigabytes once per process, not once per stage."""
    return sha256_file(path)
