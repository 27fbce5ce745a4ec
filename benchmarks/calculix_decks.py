"""Compare what the calculix adapter reads from a folder of decks with what plain ccx prints for them.

    python benchmarks/calculix_decks.py FOLDER [--cache FOLDER]

Each deck is run as it is. Its own .dat and .frd files, read here without the adapter's code, give the
expected values: every displacement, force, stress, strain and temperature that it prints at its end, and its
frequencies and buckling factors. A deck is read if all of them come back, and misread if one differs.
Each deck that is read is also audited. If the decks are sound, a doubt from the audit is a false one.
"""

import argparse
import json
import re
import shutil
import subprocess
import tempfile
from collections import Counter
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from rbdoflow.errors import RbdoflowError
from rbdoflow.evaluation.evaluator import Evaluator
from rbdoflow.stages.audit import audit_models
from rbdoflow.study import load_study

Expectation = tuple[dict[str, object], float]  # an output, and its value
TOLERANCE = 1e-4
SECONDS = 300
IN_TIME = r"^\*(STATIC|VISCO|DYNAMIC|MODALDYNAMIC|HEATTRANSFER(?!.*,FREQUENCY)|(UN)?COUPLEDTEMP)"
BLOCK = re.compile(r"^ ([a-z ]+?) ?(?:\(.*\))? ?for set ?(\S+) and time +(\S+)\n\n((?: +\d.*\n)*)", re.M)
# A block's title: its result, the request's name, its first column of values, and its component.
RESULTS = {
    "displacements": ("displacement", "U", 1, "magnitude"),
    "forces": ("reaction", "RF", 1, "magnitude"),
    "stresses": ("stress", "S", 2, "xx"),
    "equivalent plastic strain": ("plastic_strain", "PEEQ", 2, None),
    "temperatures": ("temperature", "NT", 1, None),
}


def run_plain(deck: Path, folder: Path) -> bool:
    """Whether plain ccx solves the deck. An earlier run in `folder` is used again."""
    if not (log := folder / "out").exists():
        shutil.copytree(deck.parent, folder, ignore=lambda _, names: set(names) - included(deck))
        shutil.copy(deck, folder / "job.inp")
        try:
            done = subprocess.run(["ccx", "-i", "job"], cwd=folder, capture_output=True, timeout=SECONDS)
            log.write_bytes(done.stdout)
        except subprocess.TimeoutExpired:
            log.write_bytes(b"")
    return b"Job finished" in log.read_bytes() and b"*ERROR" not in log.read_bytes()


def included(deck: Path) -> set[str]:
    """The files beside the deck that it names."""
    names = re.findall(r"INPUT *= *\"?([^\s\",]+)", deck.read_text(errors="replace"), re.I)
    return {name for name in names if (deck.parent / name).is_file()}


def numbers(rows: str, count: int) -> np.ndarray:
    rows = re.sub(r"(?<=\d)([+-]\d{3})\b", r"E\1", rows)
    return np.array([row.split()[:count] for row in rows.splitlines()], dtype=float)


def printed_at_end(dat: str, steps: list[str], is_axisymmetric: bool) -> Iterator[Expectation]:
    """The blocks of the last increment of the last step that runs in time."""
    timed = [number for number, step in enumerate(steps, 1) if re.search(IN_TIME, step, re.M)]
    if timed and timed[-1] < len(steps):  # what follows are mode shapes
        dat = re.split(r"E I G E N V A L U E|B U C K L I N G", dat)[0] if timed[-1] == len(timed) else ""
    blocks = BLOCK.findall(dat) if timed else []
    requests = "".join(re.findall(r"^\*(?:NODE|EL)PRINT.*\n(?:[^*].*\n)*", "".join(steps), re.M))
    for title, name, time, rows in blocks:
        if title not in RESULTS or time != blocks[-1][2] or not rows or not requests:
            continue
        result, variable, first, component = RESULTS[title]
        if variable == "RF" and re.search(r"^\*DS?LOAD", "".join(steps), re.M):
            continue  # it then holds the load on the supports, which the adapter takes off
        values = numbers(rows, first + (3 if component == "magnitude" else 1))[:, first:]
        values = np.linalg.norm(values, axis=1) if component == "magnitude" else values
        output = {"result": result, "set": name, "component": component, "reduce": "absmax"}
        ring = 180 if is_axisymmetric and variable == "RF" else 1  # ccx prints a wedge of 2 degrees
        in_step = [n for n in timed if variable != "NT" or re.search("HEATTR|COUPLED", steps[n - 1])]
        if in_step[-1:] == timed[-1:]:
            yield output | {"step": timed[-1]}, ring * np.abs(values).max()


def plotted_at_end(frd: str, steps: list[str]) -> Iterator[Expectation]:
    """The largest displacement in the .frd file, for a deck that prints nothing."""
    if re.search(IN_TIME, steps[-1], re.M) and "*HEATTRANSFER" not in steps[-1] and " -4  DISP" in frd:
        lines = frd.rpartition(" -4  DISP")[2].partition("\n -3")[0].splitlines()
        rows = [[line[13 + 12 * k : 25 + 12 * k] for k in range(3)] for line in lines if line[:3] == " -1"]
        largest = np.linalg.norm(np.array(rows, dtype=float), axis=1).max()
        yield {"result": "displacement", "reduce": "max", "step": len(steps)}, largest


def modes(dat: str, steps: list[str]) -> Iterator[Expectation]:
    """The lowest elastic frequency of the first *FREQUENCY step, and the first buckling factor."""
    tables = re.findall(r"E I G E N V A L U E   O U T P U T\n\n(.*)\n.*\n.*\n\n((?: +\d.*\n)+)", dat)
    wanted = [number for number, step in enumerate(steps, 1) if re.search(r"^\*FREQUENCY", step, re.M)]
    if wanted and tables:
        is_cyclic = "NODAL" in tables[0][0]
        own = [rows for heads, rows in tables if heads == tables[0][0]]
        rows = numbers("".join(own if is_cyclic and len(wanted) == 1 else own[:1]), 6)
        rows = rows[np.argsort(rows[:, -2], kind="stable")]
        first = np.flatnonzero(rows[:, -2] > 1e-4 * rows[-1, -2])[:1]
        for index in first.tolist():
            mode = index + 1 if is_cyclic else int(rows[index, 0])
            yield {"result": "frequency", "mode": mode, "step": wanted[0]}, rows[index, -2]
    for rows in re.findall(r"BUCKLING\n +FACTOR\n\n((?: +\d.*\n)+)", dat)[:1]:
        factors = numbers(rows, 2)[:, 1]
        step = next(number for number, text in enumerate(steps, 1) if "\n*BUCKLE" in text)
        for factor in factors[factors > 0][:1]:
            yield {"result": "buckling_factor", "step": step}, factor


def expectations(folder: Path) -> list[Expectation]:
    text = re.sub(r"^\*\*.*\n|[ \t\r]", "", (folder / "job.inp").read_text(errors="replace"), flags=re.M)
    steps = re.split(r"^\*STEP", text.upper(), flags=re.M)[1:]
    dat, frd = ((folder / name) for name in ("job.dat", "job.frd"))
    dat, frd = (path.read_text(errors="replace") if path.exists() else "" for path in (dat, frd))
    found = [*printed_at_end(dat, steps, "TYPE=CAX" in text.upper()), *modes(dat, steps)]
    # A .frd file holds beams and shells as solids, with other nodes.
    return found or ([] if re.search(r"TYPE=[BST]\d", text.upper()) else list(plotted_at_end(frd, steps)))


def read_with_adapter(deck: Path, outputs: list[dict[str, object]]) -> tuple[list[float], list[dict]] | str:
    """The values and the audit's findings, or why the values are refused."""
    named = {f"y{index}": output for index, output in enumerate(outputs)}
    model = {"adapter": "calculix", "inputs": ["x"], "template": str(deck), "outputs": named}
    study = {
        "random": {"x": {"dist": "normal", "mean": 0, "std": 1}},
        "models": {"m": model | {"timeout": SECONDS, "retries": 0}},
        "limit_states": {"g": "y0 <= x"},
    }
    with tempfile.TemporaryDirectory() as name:
        (Path(name) / "study.yaml").write_text(json.dumps(study))
        try:
            with Evaluator(load_study(Path(name)), Path(name) / "runs") as evaluator:
                values = evaluator.run("m", {"x": np.zeros(1)})
                if not evaluator.last_failure:
                    audit_models(evaluator, None)
        except RbdoflowError as error:
            return str(error)
    if evaluator.last_failure:
        return evaluator.last_failure.partition(": ")[2].partition("; its files")[0]
    return [float(values[name][0]) for name in named], evaluator.ledger.audits()["m"]["findings"]


def compare(deck: Path, cache: Path, audited: Counter[str]) -> tuple[str, str]:
    """The deck's standing, and the reason for it. `audited` counts the decks by what their audits found."""
    if not run_plain(deck, cache / deck.stem):
        return "not solved by plain ccx", ""
    expected = expectations(cache / deck.stem)
    # With nothing to compare, the deck must still run.
    found = read_with_adapter(deck, [output for output, _ in expected] or [{"result": "volume"}])
    if isinstance(found, str):
        return "refused", found
    values, findings = found
    audited.update({f"audit of the {one['check']}: {one['status']}" for one in findings})
    for (output, right), value in zip(expected, values, strict=False):
        if not np.isclose(value, right, rtol=TOLERANCE, atol=1e-30):
            return "misread", f"{output}: {value:.7g}, where ccx gives {right:.7g}"
    if doubts := [one["message"] for one in findings if one["status"] == "doubt"]:
        return "read, with a doubt from the audit", " ".join(doubts)
    return ("read", "") if expected else ("runs, but prints nothing to compare", "")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", type=Path, help="holds the decks, as *.inp")
    parser.add_argument("--cache", type=Path, help="keeps the runs of plain ccx for the next time")
    arguments = parser.parse_args()
    tally, audited = Counter[str](), Counter[str]()
    with tempfile.TemporaryDirectory() as scratch:
        for deck in sorted(arguments.folder.absolute().glob("*.inp")):
            standing, reason = compare(deck, arguments.cache or Path(scratch), audited)
            tally[standing] += 1
            if standing != "read":
                print(f"{deck.stem}: {standing}{reason and ': '}{reason}", flush=True)
    print()
    for standing, count in (*tally.most_common(), *sorted(audited.items())):
        print(f"{standing:38}{count:5}{count / tally.total():8.1%}")


if __name__ == "__main__":
    main()
