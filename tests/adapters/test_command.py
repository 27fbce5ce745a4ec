"""The ``command`` adapter and the rendering that all adapters share."""

import json
import shutil
import sys
from types import ModuleType

import pytest
from pytest import approx
from support.decks import Model

from rbdoflow.errors import StudyError

WHOLE = {"y": {"file": "out.txt"}}


def copying(folder, template, outputs=WHOLE, files=None, **keys):
    """A model whose output is its rendered input."""
    keys = {"command": ["cp", "in.txt", "out.txt"], "templates": {"in.txt": "in.j2"}} | keys
    return Model(folder, {"in.j2": template} | (files or {}), adapter="command", outputs=outputs, **keys)


def rendered(folder, template, **keys):
    copying(folder, f"1\n{template}", {"y": {"file": "out.txt", "regex": r"\A1"}}, keep=True, **keys).run()
    return next(folder.glob("runs/**/in.txt")).read_text()[2:]


@pytest.mark.parametrize(
    ("template", "text"),
    [
        ("{{ x }} {{ -x / 3e100 }}", "7.900000000000e-01 -2.633333333333e-101"),
        ("{{ n }} {{ 2 * n + 1 }} {{ m }} {{ n / 2 }}", "4 9 3 2.000000000000e+00"),
        (
            "{{ v }} {{ v | join(';') }}",
            "[1.000000000000e+00, 2.000000000000e+00] 1.000000000000e+00;2.000000000000e+00",
        ),
        ("{{ (2 * v) | tojson }} {{ '%.2f' | format(sqrt(n) * pi) }}", "[2.0, 4.0] 6.28"),
        ("{{ x | small }}{{ n | small }}{{ (x * 1e-9) | small }}", "     .79       4  7.9-10"),
        ("{{ -n**2 }} {{ (-1)**n }} {{ 2**m**2 }} {{ 1 - n**2 }} {{ -n | small }}", "-16 1 512 -15       -4"),
        ("{{ abs(-n) }} {{ max(n, m) }} {{ min(v) | int }}", "4 4 1"),
        ("${#list} {{ other | default(1) }}\n", "${#list} 1\n"),
        ("{% raw %}{# {{ }}{% endraw %}", "{# {{ }}"),
    ],
)
def test_rendering(tmp_path, template, text):
    keys = {"point": {"x": 0.79, "v": [1, 2]}, "constants": {"n": 4, "m": 3}, "inputs": ["x", "v", "m"]}
    assert rendered(tmp_path, template, **keys) == text


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
def test_encodings_of_templates_and_output(tmp_path, encoding):
    assert rendered(tmp_path, "µ {{ n }}\n", constants={"n": 4}) == "µ 4\n"
    files = {"made.txt": "Länge = 1,5D+01\r\n".encode(encoding)}
    outputs = {"y": {"file": "out.txt", "regex": r"^Länge = (\S+)$"}}
    command = ["cp", "{{ study_dir }}/made.txt", "out.txt"]
    assert copying(tmp_path, "é{{ x }}\r\n".encode(encoding), outputs, files, command=command).run() == {
        "y": 15
    }


@pytest.mark.parametrize(("template", "advice"), [("{{ 2 * x | small }}", "(2 * x)"), ("{{ x^2 }}", "**")])
def test_arithmetic_that_jinja2_would_misread_is_refused(tmp_path, template, advice):
    with pytest.raises(StudyError) as caught:
        rendered(tmp_path, template)
    assert "in.j2:2" in str(caught.value) and advice in str(caught.value)


@pytest.mark.parametrize(
    ("template", "text", "warns"),
    [
        ("{{ 2 * c[0] }} {{ (c * v)[1] | int }} {{ (c + v)[1] | int }} {{ c }}", "6 8 6 [3, 4]", False),
        ("{{ 2 * c }}", "[3, 4, 3, 4]", True),
        ("{{ c * 2 }}", "[3, 4, 3, 4]", True),
        ("{{ c + [5] }} {{ [2] + c }}", "[3, 4, 5] [2, 3, 4]", True),
    ],
)
def test_arithmetic_on_a_constant_vector_that_changes_no_number_is_a_warning(tmp_path, template, text, warns):
    keys = {"point": {"v": [1, 2]}, "constants": {"c": [3, 4]}}
    assert rendered(tmp_path / "a", template, **keys) == text
    model = copying(tmp_path / "b", f"1\n{template}", {"y": {"file": "out.txt", "regex": r"\A1"}}, **keys)
    model.run()
    assert ("repeats or joins the constant vector 'c'" in model.warnings) == warns


def test_a_constant_may_have_the_name_of_a_built_in(tmp_path):
    assert rendered(tmp_path, "{{ log }} {{ range }}", constants={"log": 1, "range": 2}) == "1 2"


def test_a_script_in_a_folder_with_spaces(tmp_path):
    script = "import json, sys\nx = float(sys.argv[1])\nprint('PEAK', -x)\n"
    script += "json.dump({'a': {'b': [x, 2]}, 'a.c': 3}, open('out.json', 'w'))"
    outputs = {
        "peak": {"regex": r"PEAK\s+(\S+)"},
        "vector": {"file": "out.json", "key": "a.b"},
        "element": {"file": "out.json", "key": "a.b[1]"},
        "dotted": {"file": "out.json", "key": "a.c"},
    }
    command = f"{sys.executable} solver.py {{{{ 2 * x }}}}"
    model = Model(
        tmp_path / "a b", {"solver.py": script}, adapter="command", command=command, outputs=outputs
    )
    values = model.run(x=1.5e5)
    assert values.pop("vector") == approx([3e5, 2])
    assert values == {"peak": -3e5, "element": 2, "dotted": 3}


def test_several_matches_are_never_guessed_at(tmp_path):
    output = {"file": "out.txt", "regex": r"u=(\S+)"}
    outputs = {match: output | {"match": match} for match in ("first", "last", "all")}
    outputs = {f"u_{name}": value for name, value in outputs.items()}
    values = copying(tmp_path, "u=1 u={{ x }}", outputs).run(x=2)
    assert (values["u_first"], values["u_last"], list(values["u_all"])) == (1, 2, [1, 2])
    assert "2 matches that differ" in copying(tmp_path, "u=1 u={{ x }}", {"y": output}).failure(x=2)


@pytest.mark.parametrize(
    ("script", "output", "message"),
    [
        ("echo 1 > out.txt; echo 'Error: no licence' >&2; exit 3", {}, "status 3: Error: no licence"),
        ("true", {}, "wrote no out.txt"),
        ("touch out.txt", {}, "no number"),
        ("echo NaN > out.txt", {}, "not a finite number"),
        ("echo 'PEAK ******' > out.txt", {"regex": r"PEAK (\S+)"}, "not a finite number"),
        ("echo 1 > out.txt", {"regex": "PEAK"}, "nothing in out.txt matches"),
        ("""echo '{"y": 1.2' > out.txt""", {"key": "y"}, "not complete JSON"),
        ("""echo '{"y": null}' > out.txt""", {"key": "y"}, "null is not a number"),
        ("""echo '{"y": true}' > out.txt""", {"key": "y"}, "true is not a number"),
        ("""echo '{"z": 1}' > out.txt""", {"key": "y"}, "no key 'y'"),
        ("echo 1 > out.txt; echo 'it DIVERGED at 7'", {}, "reported: it DIVERGED at 7"),
        ("true", {"file": "in.txt"}, "left in.txt as it was given"),
    ],
)
def test_output_that_cannot_be_trusted(tmp_path, script, output, message):
    keys = {"command": ["sh", "-c", script], "fatal": "DIVERGED"}
    model = copying(tmp_path, "{{ x }}", {"y": WHOLE["y"] | output}, {"out.txt": "5"}, **keys)
    edit(model, files=["out.txt"])
    assert message in model.failure()


def edit(model, **keys):
    study = json.loads((model.folder / "study.yaml").read_text())
    study["models"]["m"] |= keys
    (model.folder / "study.yaml").write_text(json.dumps(study))


def test_listed_files_are_in_the_runs_folder(tmp_path):
    model = copying(tmp_path, "{{ x }}", files={"data/t.txt": "7"}, command=["cp", "data/t.txt", "out.txt"])
    edit(model, files=["data"])
    assert model.run() == {"y": 7}


@pytest.mark.parametrize(
    ("template", "message"),
    [
        ("\n{{ 1 / (x - 1) }}", "in.j2:2: float division"),
        ("{{ (-x) ** 0.5 }}", "complex"),
        ("{{ x[3] }}", "in.j2:1"),
    ],
)
def test_a_fault_at_one_point_fails_that_run(tmp_path, template, message):
    assert message in copying(tmp_path, template).failure()


@pytest.mark.parametrize(
    ("template", "keys", "message"),
    [
        ("\n{{ lenght }}", {"constants": {"length": 1}}, r"in.j2:2 uses 'lenght'.*Did you mean 'length'"),
        ("{{ z }}", {"study": {"define": {"z": "2 * x"}}}, "'z', which is not among the model's inputs"),
        ("\n\n{{ x ", {}, "in.j2:3"),
        ("{% include 'gone.j2' %}", {}, "no file 'gone.j2'"),
        ("", {"command": ["cp", "{{ y2 }}"]}, "word 2 of command uses 'y2'"),
        ("", {"command": "solver < in.txt"}, "no shell"),
        ("", {"templates": {"../in.txt": "in.j2"}}, "inside the run's own folder"),
        ("", {"outputs": {"y": {"file": "/tmp/out.txt"}}}, "inside the run's own folder"),
        ("", {"outputs": {"y": {"regex": "("}}}, "not a regular expression"),
        ("", {"outputs": {"y": {"prepared": "mass"}}}, "the model has none"),
        ("", {"prepare": "mesh.py:build"}, "no file 'mesh.py'"),
    ],
)
def test_a_fault_in_the_model_is_refused_before_any_run(tmp_path, template, keys, message):
    with pytest.raises(StudyError, match=rf"study.yaml:\d+.*{message}"):
        copying(tmp_path, template, **keys).evaluator()


@pytest.mark.parametrize(
    ("output", "message"),
    [
        ({"result": "stress", "node": 1}, "'node' does not apply to a stress"),
        ({"result": "stress", "component": "x"}, "no component 'x'"),
        ({"result": "displacement", "node": 1, "set": "A"}, "only one of node and set"),
        ({"result": "displacement", "component": "rx"}, "no rotations"),
        ({"result": "stress", "rho": 5}, "goes with reduce: ks"),
        ({"result": "stres"}, "stress"),
        ({"node": 1}, "say which result"),
    ],
)
def test_a_senseless_result_is_refused(tmp_path, output, message):
    with pytest.raises(StudyError, match=message):
        Model(
            tmp_path, {"a.inp": ""}, adapter="calculix", template="a.inp", outputs={"y": output}
        ).evaluator()


HOOK = {
    "mesh.py": "def build(x, n):\n    from helper import area\n"
    "    if x < 0:\n        raise ValueError('stiffeners cross')\n    return {'a': area(x) * n, 'mass': 7}\n",
    "helper.py": "def area(x):\n    return x * x\n",
}


def test_a_hook_prepares_data_gives_outputs_and_rejects_points(tmp_path):
    outputs = WHOLE | {"mass": {"prepared": "mass"}}
    model = copying(tmp_path, "{{ a }}", outputs, HOOK, prepare="mesh.py:build", constants={"n": 2})
    assert model.run(x=3) == {"y": 18, "mass": 7}
    assert "mesh.py:4: ValueError: stiffeners cross" in model.failure(x=-1)
    (tmp_path / "helper.py").write_text(HOOK["helper.py"].replace("x * x", "x + x"))
    assert model.run(x=3)["y"] == 12


def test_a_hook_gets_its_own_neighbours_whatever_was_imported_before(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "plain", stale := ModuleType("plain"))
    source = "import plain\nfrom lib import helper\ndef build():\n    return {'a': plain.K + helper.K}"
    for k in (1, 2):
        files = {"mesh.py": source, "plain.py": "K = 10", "lib/helper.py": f"K = {k}"}
        assert copying(tmp_path / str(k), "{{ a }}", files=files, prepare="mesh.py:build").run() == {
            "y": 10 + k
        }
    assert sys.modules["plain"] is stale and "lib" not in sys.modules


def test_arithmetic_on_a_field_is_refused(tmp_path):
    with pytest.raises(StudyError, match="only the last term"):
        copying(tmp_path, "{{ x | small * 2 }}").run()


def test_a_hook_takes_names_as_python_spells_them(tmp_path):
    files = {"mesh.py": "def build(µ, **others):\n    return {'a': µ + sum(others.values())}"}
    model = copying(tmp_path, "{{ a }}", files=files, prepare="mesh.py:build", point={"µ": 1, "x": 2})
    assert model.run() == {"y": 3}


def full(folder, constants=None):
    files = HOOK | {
        "parts/a.j2": "{% include 'b.j2' %}",
        "parts/b.j2": "{{ k }}",
        "notes.txt": "",
        "calls.log": "",
    }
    files |= {"solver.py": "import tools.io", "tools/io.py": "", "post": "#!/bin/sh"}
    command = [
        "sh",
        "-c",
        "python3 {{ study_dir }}/solver.py {{ x }}",
        str(folder / "post"),
        "{{ study_dir }}/calls.log",
    ]
    constants = {"n": 2, "k": 3, "idle": 4} | (constants or {})
    keys = {"command": command, "prepare": "mesh.py:build", "constants": constants}
    return copying(folder, "{% include 'parts/a.j2' %}", files=files, **keys)


def test_only_what_decides_a_result_voids_the_runs(tmp_path):
    model = full(tmp_path / "a")
    for name in (
        "in.j2",
        "parts/a.j2",
        "parts/b.j2",
        "mesh.py",
        "helper.py",
        "solver.py",
        "tools/io.py",
        "post",
    ):
        before = model.fingerprint()
        (model.folder / name).write_text((model.folder / name).read_text() + "\n# edited\n")
        assert model.fingerprint() != before, name
    before = model.fingerprint()
    for name in ("notes.txt", "calls.log", "out.txt", "other.py"):
        (model.folder / name).write_text("edited")
    assert model.fingerprint() == before
    shutil.rmtree(model.folder)
    first = full(tmp_path / "a").fingerprint()
    assert full(tmp_path / "moved", {"idle": 5}).fingerprint() == first
    assert first not in (full(tmp_path / "a", {name: 9}).fingerprint() for name in ("n", "k"))
