"""RBDO test problems with known FORM optima, as expression studies or behind a black box.

case = CASES["bracket"]
path = write_study(case.study_from(0), folder)                   # expressions
path = write_black_box(case, folder, start=2, digits=6)          # the same, from a Python model
reference_form.betas(case, summary["design"])                    # the truth about an answer
"""

import json
import re
from dataclasses import dataclass
from pathlib import Path

from ruamel.yaml import YAML


@dataclass(frozen=True)
class Case:
    """`starts` are an ordinary design, a generous one and one far from feasible."""

    name: str
    study: dict
    starts: tuple[dict, ...]
    optimum: dict
    objective: float

    def study_from(self, start):
        """The study, beginning at `starts[start]`."""
        design = {k: {**bounds, "start": self.starts[start][k]} for k, bounds in self.study["design"].items()}
        return {**self.study, "design": design}

    @property
    def sides(self):
        """The lesser and the greater side of each limit state."""
        return {label: state["safe"].split(" <= ") for label, state in self.study["limit_states"].items()}


def write_study(study, folder):
    """Write `folder`/study.yaml and return its path."""
    folder.mkdir(parents=True, exist_ok=True)
    path = folder / "study.yaml"
    path.write_text(json.dumps(study, indent=1))
    return path


def write_black_box(case, folder, start=0, outputs="responses", digits=None):
    """Write the case as a study whose formulas hide in a plain Python model; return the study's path.

    The model gives the "responses" (each side of a limit state that is more than a name or a number) or
    the bare "margins", rounded to `digits` significant digits. It appends each call's inputs to calls.txt.
    """
    formulas, safe = {"responses": _responses, "margins": _margins}[outputs](case)
    study = {key: value for key, value in case.study_from(start).items() if key != "define"}
    inputs = _inputs(case, formulas.values())
    model = {"adapter": "python", "function": "model.py:model", "inputs": inputs, "outputs": [*formulas]}
    study["models"] = {"box": model}
    study["limit_states"] = {k: {**state, "safe": safe[k]} for k, state in study["limit_states"].items()}
    path = write_study(study, folder)
    (folder / "model.py").write_text(_model_source(case, formulas, digits or 17))
    return path


def calls(folder):
    """The number of distinct points at which the black box in `folder` was called."""
    return len(set((folder / "calls.txt").read_text().splitlines()))


def _inputs(case, formulas):
    used = set(re.findall(r"\b[A-Za-z]\w*", " ".join([*case.study.get("define", {}).values(), *formulas])))
    return [name for name in (*case.study["design"], *case.study["random"]) if name in used]


def _margins(case):
    formulas = {
        f"{label}_margin": f"({greater}) - ({lesser})" for label, (lesser, greater) in case.sides.items()
    }
    return formulas, {label: f"{label}_margin >= 0" for label in case.sides}


def _responses(case):
    formulas, safe = {}, {}
    for label, sides in case.sides.items():
        named = dict(zip((f"{label}_demand", f"{label}_capacity"), sides, strict=True))
        hidden = {name: side for name, side in named.items() if not re.fullmatch(r"-?[\w.]+", side)}
        formulas |= hidden
        safe[label] = " <= ".join(name if name in hidden else side for name, side in named.items())
    return formulas, safe


def _model_source(case, formulas, digits):
    arguments = ", ".join(_inputs(case, formulas.values()))
    lines = [
        "from math import exp, pi, sqrt",
        "from pathlib import Path",
        f"def model({arguments}):",
        "    with Path(__file__).with_name('calls.txt').open('a') as log:",
        f"        log.write(' '.join(format(value, '.12e') for value in [{arguments}]) + '\\n')",
        *(f"    {name} = {formula}" for name, formula in case.study.get("define", {}).items()),
        "    return {",
        *(f"        {name!r}: float(format({formula}, '.{digits}g'))," for name, formula in formulas.items()),
        "    }",
    ]
    return "\n".join(lines) + "\n"


def _case(name, data):
    design = data["design"]
    study = {
        "name": name,
        "design": {k: {"lower": lower, "upper": upper} for k, (lower, upper) in design.items()},
        "random": {
            k: {"dist": dist, "mean": mean, "std": std} for k, (dist, mean, std) in data["random"].items()
        },
        **{key: data[key] for key in ("correlation", "define", "constraints") if key in data},
        "objective": data["minimize"],
        "limit_states": {
            label: {"safe": safe, "beta": data["beta"]} for label, safe in data["limit_states"].items()
        },
    }
    *starts, optimum = (
        dict(zip(design, values, strict=True)) for values in (*data["starts"], data["optimum"])
    )
    return Case(name, study, tuple(starts), optimum, data["objective"])


CASES = {
    name: _case(name, data)
    for name, data in YAML(typ="safe").load(Path(__file__).with_suffix(".yaml")).items()
}
