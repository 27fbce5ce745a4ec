"""Run the real command line, on a small study whose solver logs its own calls."""

import contextlib
import json
import subprocess
import sys
from pathlib import Path

CHECKOUT = Path(__file__).parents[2]
RBDOFLOW = [sys.executable, "-P", "-m", "rbdoflow"]

STUDY = """\
name: column
design:
  b: {lower: 5, upper: 15, start: 10}
  h: {lower: 15, upper: 25, group: shape}
random:
  F: {dist: normal, mean: 500, std: 100}
  Y: {dist: lognormal, mean: 5, std: 0.5}
models:
  solver:
    adapter: command
    inputs: [b, h, F]
    templates: {input.txt: input.txt.j2}
    command: [sh, "{{ study_dir }}/solver.sh"]
    outputs: {stress: {file: stdout}}
objective: b * h
limit_states:
  yielding: {safe: stress <= Y, beta: 2.5}
method: {name: sora}
verify: {mode: none}
"""

# Files beside the script steer it without changing it: `broken` fails every run, and `hold` makes it
# wait from the distinct call whose number it holds.
SOLVER = """\
here=$(dirname "$0")
read -r point < input.txt
echo "$point" >> "$here/calls.log"
if [ -e "$here/broken" ]; then echo "no licence" >&2; exit 3; fi
if [ -e "$here/hold" ] && [ "$(sort -u "$here/calls.log" | wc -l)" -ge "$(cat "$here/hold")" ]; then
    echo $$ >> "$here/waiting"
    while [ -e "$here/hold" ]; do sleep 0.05; done
fi
echo "$point" | LC_ALL=C awk '{ printf "%.12e\\n", 28 * $3 / ($1 * $2 * $2) + $3 / ($1 * $2) / 4 }'
"""


def write_column(folder, study=STUDY):
    folder.mkdir(parents=True, exist_ok=True)
    (folder / "study.yaml").write_text(study, encoding="utf-8")
    (folder / "solver.sh").write_text(SOLVER)
    (folder / "input.txt.j2").write_text("{{ b }} {{ h }} {{ F }}\n")
    return folder


def edit(path, old, new):
    text = path.read_text()
    assert old in text
    path.write_text(text.replace(old, new))


def rbdoflow(cwd, *words, status=0, **options):
    """Run a command to its end. It must exit with `status`, and never show a traceback."""
    command = [*RBDOFLOW, *map(str, words)]
    done = subprocess.run(command, cwd=cwd, capture_output=True, text=True, timeout=600, **options)
    assert done.returncode == status, done.stdout + done.stderr
    assert "Traceback" not in done.stdout + done.stderr
    return done


def run(folder, *words, **options):
    """Run the study in `folder` into `folder/out`."""
    return rbdoflow(folder, "run", ".", "--out", "out", *words, **options)


def snakemake_command(*words):
    return [sys.executable, "-P", "-m", "snakemake", "--snakefile", CHECKOUT / "Snakefile", *words]


@contextlib.contextmanager
def running(folder, *words, command=(*RBDOFLOW, "run", ".", "--out", "out")):
    """Start a study in the background, and kill it on leaving the block."""
    pipes = {"stdout": subprocess.DEVNULL, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen([*command, *words], cwd=folder, **pipes) as process:
        try:
            yield process
        finally:
            process.kill()


def summary(out):
    def refuse(word):
        raise AssertionError(f"{word} is not strict JSON")

    return json.loads((out / "summary.json").read_text(encoding="utf-8"), parse_constant=refuse)


def snapshot(folder, *ignored):
    """The content and modification time of every file, but for those under the `ignored` names."""
    paths = (
        p for p in folder.rglob("*") if p.is_file() and not set(ignored) & set(p.relative_to(folder).parts)
    )
    return {path.relative_to(folder): (path.read_bytes(), path.stat().st_mtime_ns) for path in paths}
