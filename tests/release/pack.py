"""Pack what a release wrote and taught, for test_release.py.

    CHECKOUT/.venv/bin/python tests/release/pack.py CHECKOUT [FOLDER]

CHECKOUT is a clean checkout of the release, installed in an environment of its own, with ccx and MYSTRAN. It makes
everything in the archive, which goes to FOLDER, or beside this file. An archive is never packed again: a later
release adds its own. Logs and the lock are left out, since they name a machine.
"""

import json
import re
import shutil
import socket
import subprocess
import sys
import tarfile
import tempfile
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

import interface

CHECKOUT = Path(sys.argv[1]).resolve()
sys.path.insert(0, str(CHECKOUT / "tests"))

from support import cli  # noqa: E402
from support.loop import solve  # noqa: E402
from support.models import wait_until  # noqa: E402

import rbdoflow  # noqa: E402
from rbdoflow.evaluation.evaluator import Evaluator  # noqa: E402
from rbdoflow.study import load_study  # noqa: E402

DESIGNS_ON_TRUE_PROBABILITY = rbdoflow.__version__ != "0.1.0"
"""`verify.mode: correct` became the default after the first release, with stock sizes and warm starts."""
ROOT = Path(tempfile.gettempdir(), "studies")
LEFT_OUT = {
    "logs",
    "running",
    ".snakemake",
    ".rbdoflow.lock",
    "__pycache__",
    "calls.log",
    "broken",
    "hold",
    "waiting",
    "images",
}
COMMANDS = ("run", "check", "submit", "init", "problems", "status", "report", "export")
QUICK = ("short_column", "cantilever", "youn_choi", "cantilever_system", "three_bar_truss", "proof_beam")
SEARCHES = {
    "problems/short_column": ("auto", "sora", "tana", "nested"),
    "problems/cantilever": ("auto", "sora", "tana"),
    "problems/cantilever_system": ("auto", "sora", "ecard"),
    "problems/three_bar_truss": ("tana",),
    "problems/proof_beam": ("auto", "ecard"),
    "black_boxes/beam.yaml": ("auto", "sora", "tana"),
    "black_boxes/column.yaml": ("auto", "ecard", "nested", "multilevel"),
}
"""The methods whose run counts are pinned. These stay the same under other BLAS kernels and vector instructions.

Those of `nested` and `multilevel` on the beam do not, and `auto` takes another path on the truss.
"""

MODELS = """\
from pathlib import Path


def printed(inputs, **outputs):
    with Path(__file__).with_name("calls.log").open("a") as log:
        print(*inputs, file=log)
    return {name: float(f"{value:.6e}") for name, value in outputs.items()}


def bar(area, load):
    return printed((area, load), stress=load / area)


def beam(w, t, X, Y, E):
    stress = 600 * (Y / (w * t**2) + X / (w**2 * t))
    tip = 4e6 / (E * w * t) * ((Y / t**2) ** 2 + (X / w**2) ** 2) ** 0.5
    return printed((w, t, X, Y, E), stress=stress, tip=tip)


def column(b, h, F):
    return printed((b, h, F), stress=28 * F / (b * h**2) + F / (4 * b * h))


def tie(n, rod_A, t, F):
    return printed((n, rod_A, t, F), stress=F / (n * rod_A + 2 * t))
"""
BAR = """\
design: {area: {lower: 1, upper: 10}}
random: {load: {dist: gumbel, mean: 10, cov: 0.2}}
models:
  bar: {adapter: python, function: 'model.py:bar', inputs: [area, load], outputs: [stress]}
objective: area
limit_states: {yielding: {safe: stress <= 4, beta: 3}}
"""
BEAM = """\
design: {w: {lower: 1, upper: 4, start: 4}, t: {lower: 1, upper: 4, start: 4}}
random:
  X: {dist: normal, mean: 500, std: 100}
  Y: {dist: normal, mean: 1000, std: 100}
  R: {dist: normal, mean: 40000, cov: 0.05}
  E: {dist: normal, mean: 2.9e7, cov: 0.05}
models:
  beam: {adapter: python, function: 'model.py:beam', inputs: [w, t, X, Y, E], outputs: [stress, tip]}
objective: w * t
limit_states: {yielding: {safe: stress <= R, beta: 3}, deflection: {safe: tip <= 2.2535, beta: 3}}
"""
COLUMN = """\
design: {b: {lower: 5, upper: 15, start: 10}, h: {lower: 15, upper: 25, group: shape}}
random: {F: {dist: normal, mean: 500, std: 100}, Y: {dist: lognormal, mean: 5, std: 0.5}}
models:
  column: {adapter: python, function: 'model.py:column', inputs: [b, h, F], outputs: [stress]}
objective: b * h
limit_states: {yielding: {safe: stress <= Y, beta: 2.5}}
"""
# It needs an area of 15.9. The areas on offer leave a gap from 15 to 17, so no error of sampling decides.
TIE = """\
design: {n: {lower: 1, upper: 6, step: 1}, rod: {table: rods.csv}, t: {values: [0.5, 1.5, 4.5]}}
random: {F: {dist: normal, mean: 100, std: 15}, R: {dist: normal, mean: 10, std: 0.8}}
models:
  tie: {adapter: python, function: 'model.py:tie', inputs: [n, rod_A, t, F], outputs: [stress]}
objective: n * rod_mass + 3 * t
limit_states: {yielding: {safe: stress <= R, beta: 3}}
"""
RODS = "rod,A [cm2],mass\nwide,9,9.5\nthin,2,2\nstout,6,6.5\n"
DEFAULT_COLUMN = cli.STUDY.replace("method: {name: sora}\nverify: {mode: none}\n", "")


def write_python_studies(folder: Path, **studies: str) -> Path:
    folder.mkdir()
    (folder / "model.py").write_text(MODELS)
    for name, study in studies.items():
        (folder / f"{name}.yaml").write_text(study)
    return folder


def finished(folder: Path) -> None:
    cli.run_anew(cli.write_column(folder, cli.STUDY.replace("{mode: none}", "{mode: report, runs: 20}")))


def killed(folder: Path, study: str, at_run: int) -> None:
    (cli.write_column(folder, study) / "hold").write_text(str(at_run))
    with cli.running(folder):
        wait_until((folder / "waiting").exists)
    (folder / "hold").unlink()


def failed(folder: Path) -> None:
    (cli.write_column(folder) / "broken").touch()
    cli.run_anew(folder, status=1)


def sweep(folder: Path) -> None:
    study = BAR + "verify: {mode: none}\nsweep: {limit_states.yielding.beta: [2.5, 3.5]}\n"
    cli.run_anew(write_python_studies(folder, study=study))


def default(folder: Path) -> None:
    cli.run_anew(write_python_studies(folder, study=BEAM))


def stock_sizes(folder: Path) -> None:
    (write_python_studies(folder, study=TIE) / "rods.csv").write_text(RODS)
    cli.run_anew(folder)


def warm_start(folder: Path) -> None:
    cli.run_anew(write_python_studies(folder, study=BAR))
    (folder / "study.yaml").write_text(BAR.replace("beta: 3", "beta: 3.5") + "method: {warm_start: true}\n")
    cli.run_anew(folder)


def bundled(folder: Path, problem: str) -> None:
    cli.run_anew(shutil.copytree(CHECKOUT / "problems" / problem, folder))


FOLDERS: dict[str, Callable[[Path], None]] = {
    "finished": finished,
    "killed": partial(killed, study=cli.STUDY, at_run=30),
    "failed": failed,
    "sweep": sweep,
}
if DESIGNS_ON_TRUE_PROBABILITY:
    FOLDERS |= {
        "default": default,
        "default_killed": partial(killed, study=DEFAULT_COLUMN, at_run=18),
        "stock_sizes": stock_sizes,
        "warm_start": warm_start,
        "calculix": partial(bundled, problem="cantilever_calculix"),
        "nastran": partial(bundled, problem="cantilever_nastran"),
    }


def tutorial(folder: Path) -> None:
    """Follow the tutorial up to its study file. It makes the template by an edit of the deck, or by `init`."""
    text = (CHECKOUT / "docs/tutorial.md").read_text()
    blocks = dict(re.findall(r'```(\w+) title="[^"]+"\n(.*?)```', text, re.DOTALL))
    deck = blocks["text"]
    for old, new in re.findall(r"^-(.*)\n\+(.*)$", blocks.get("diff", ""), re.MULTILINE):
        deck = deck.replace(old, new)
    folder.mkdir()
    (folder / "post.inp").write_text(deck)
    if "diff" not in blocks:
        subprocess.run([*cli.RBDOFLOW, "init", ".", "--deck", "post.inp"], cwd=folder, check=True)
    (folder / "study.yaml").write_text(blocks["yaml"])


def solved(study: str, *overrides: str) -> dict[str, Any]:
    summary = rbdoflow.solve(ROOT / study, overrides=overrides)
    assert summary.status == "converged", (study, overrides, summary.reason)
    return {
        "study": study,
        "overrides": overrides,
        "answer": interface.answer(summary),
        "design": summary.design,
        "runs": summary.runs.search,
        "fields": sorted(interface.fields(summary)),
    }


def searches() -> Iterator[dict[str, Any]]:
    """The searches that a check does not steer."""
    for study, methods in SEARCHES.items():
        for method in methods:
            yield solved(study, f"method.name={method}", "verify.mode=none")
        yield solved(study, f"method.name={methods[0]}", "verify.mode=report")


def defaults() -> Iterator[dict[str, Any]]:
    """The studies under `verify.mode: correct`. How many runs they take is no promise."""
    studies = [(f"problems/{name}",) for name in (*QUICK, "eurocode_beam")]
    studies += [
        ("black_boxes/column.yaml", "method.name=sora"),
        ("black_boxes/column.yaml", "objective=null", "design.h.start=25"),
    ]
    for study in studies:
        yield {key: value for key, value in solved(*study).items() if key not in ("design", "runs")}


def expected() -> dict[str, Any]:
    fingerprints = {}
    for path in sorted(ROOT.glob("problems/*/*.yaml")):
        with Evaluator(load_study(path), None) as evaluator:
            fingerprints[path.relative_to(ROOT).as_posix()] = evaluator.fingerprints()
    helps = {name: subprocess.check_output([*cli.RBDOFLOW, name, "--help"], text=True) for name in COMMANDS}
    found = {
        "format": 1,
        "fingerprints": fingerprints,
        "options": {name: interface.options(text) for name, text in helps.items()},
    }
    if DESIGNS_ON_TRUE_PROBABILITY:
        write_python_studies(ROOT / "black_boxes", beam=BEAM, column=COLUMN)
        found["searches"], found["defaults"] = list(searches()), list(defaults())
        found["unfinished"] = {"default_killed": solved("default_killed")}
        found["python"] = interface.python_names()
    else:
        found["optima"] = {name: solve(name, "verify.mode=none")["objective"] for name in QUICK}
    return found


def neutral(member: tarfile.TarInfo) -> tarfile.TarInfo | None:
    """Leave out what names a machine, and refuse a file that still does."""
    if Path(member.name).name in LEFT_OUT:
        return None
    if member.isfile():
        text = (ROOT / member.name).read_text(errors="replace")
        for name in (str(CHECKOUT), sys.prefix, sys.base_prefix, str(Path.home()), socket.gethostname()):
            if re.search(rf"(?<!\w){re.escape(name)}(?!\w)", text):
                sys.exit(f"{member.name} holds '{name}', which is of this machine. Leave the file out.")
    member.uid, member.gid, member.uname, member.gname, member.mtime = 0, 0, "", "", 0
    return member


def main() -> None:
    target = Path(sys.argv[2] if sys.argv[2:] else Path(__file__).parent, f"{rbdoflow.__version__}.tar.xz")
    if not Path(rbdoflow.__file__).is_relative_to(CHECKOUT):
        sys.exit(f"This Python imports {rbdoflow.__file__}. Use one in which {CHECKOUT} is installed.")
    if target.exists():
        sys.exit(f"{target} exists, and an archive is never packed again. Name another folder.")
    ROOT.mkdir()
    try:
        for name in ("problems", "docs"):
            shutil.copytree(CHECKOUT / name, ROOT / name)
        tutorial(ROOT / "problems/tutorial")
        for name, make in FOLDERS.items():
            make(ROOT / name)
        (ROOT / "expected.json").write_text(json.dumps(expected(), indent=1))
        contents = sorted(ROOT.iterdir())
        with tarfile.open(ROOT / target.name, "w:xz") as archive:
            for path in contents:
                archive.add(path, path.name, filter=neutral)
        shutil.move(ROOT / target.name, target)
    finally:
        shutil.rmtree(ROOT)


if __name__ == "__main__":
    main()
