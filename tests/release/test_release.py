"""What each release wrote still opens, and what its manual taught still works. pack.py made the archives.

Under `verify.mode: correct` only the answer is promised, and not the runs that lead to it. The searches that no check
steers also keep their run counts.
"""

import csv
import json
import re
import shutil
import subprocess
import sys
import tarfile
from pathlib import Path

import numpy as np
import pytest
from release import interface
from support import cli
from support.models import calls

import rbdoflow
from rbdoflow.evaluation.evaluator import Evaluator
from rbdoflow.evaluation.store import RunStore
from rbdoflow.stages.plan import make_plan
from rbdoflow.study import load_study

TRUE_OPTIMUM = 0.01
"""How far two designs on the true probability may differ. On the bar, 0.03 in beta is 0.8% of the area."""
WITH_SOLVER = re.compile("calculix|nastran|panel|blade|lug|tutorial")
CLASSIC = ("finished", "sweep")
DEFAULT = ("default", "stock_sizes", "warm_start", "calculix", "nastran")
KILLED = ("killed", "default_killed")
FOLDERS = (*CLASSIC, *DEFAULT, *KILLED, "failed")
REFERENCE_PAGES = (
    "cli",
    "expressions",
    "input",
    "nastran",
    "probability",
    "results",
    "sizes",
    "solvers",
    "study",
)


def texts(path):
    """An archive's study files, manual and expected.json, by name."""
    with tarfile.open(path) as archive:
        members = (member for member in archive if member.isfile() and "/out/" not in member.name)
        return {member.name: archive.extractfile(member).read().decode() for member in members}


ARCHIVES = {
    path.name.removesuffix(".tar.xz"): path for path in sorted(Path(__file__).parent.glob("*.tar.xz"))
}
TEXTS = {version: texts(path) for version, path in ARCHIVES.items()}
EXPECTED = {version: json.loads(files["expected.json"]) for version, files in TEXTS.items()}
EARLIER = [version for version in ARCHIVES if version != rbdoflow.__version__]


def case(version, name, *values):
    marks = [pytest.mark.needs("ccx", "mystran")] if WITH_SOLVER.search(name) else []
    return pytest.param(version, *values, marks=marks, id=f"{version}-{name}")


def folders(*names, versions=ARCHIVES):
    """Run a test on these result folders, from each release that has them."""
    found = [(version, name) for version in versions for name in names]
    cases = [case(version, name, name) for version, name in found if f"{name}/study.yaml" in TEXTS[version]]
    return pytest.mark.parametrize(("version", "name"), cases)


def entries(part):
    """Run a test on each key and value of a part of expected.json, from each release that has it."""
    found = [(version, *item) for version in ARCHIVES for item in EXPECTED[version].get(part, {}).items()]
    return pytest.mark.parametrize(
        ("version", "key", "old"), [case(v, key, key, old) for v, key, old in found]
    )


def solutions(part):
    """Run a test on each study that a release solved for this part of expected.json."""
    found = [(version, old) for version in ARCHIVES for old in EXPECTED[version].get(part, ())]
    cases = [case(version, " ".join([old["study"], *old["overrides"]]), old) for version, old in found]
    return pytest.mark.parametrize(("version", "old"), cases)


def blocks(version, page, language):
    return re.findall(rf"```{language}\n(.*?)```", TEXTS[version][f"docs/{page}"], re.DOTALL)


def examples(page, language, holding):
    """Run a test on the block of the manual that holds these words, once for each form that it has had."""
    found = [(source, version) for version in ARCHIVES for source in blocks(version, page, language)]
    forms = {source: version for source, version in found if holding in source}
    assert forms, f"no block of {page} holds {holding}"
    return pytest.mark.parametrize("source", forms, ids=forms.values())


@pytest.fixture(scope="module")
def releases(tmp_path_factory):
    folder = tmp_path_factory.mktemp("releases")
    for version, path in ARCHIVES.items():
        with tarfile.open(path) as archive:
            archive.extraction_filter = getattr(tarfile, "data_filter", None)
            archive.extractall(folder / version)
    return folder


@pytest.fixture
def release(releases, version):
    """The archive's content. Not to be changed."""
    return releases / version


@pytest.fixture
def study(release, tmp_path, name):
    """A copy of one of its studies, with the result folder `out`."""
    return shutil.copytree(release / name, tmp_path / name)


def python(folder, source):
    done = subprocess.run([sys.executable, "-c", source], cwd=folder, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout)


def products(out):
    names = {"summary.json", "report.html", "history.csv", "sweep.csv", "sweep.svg"}
    return {path.relative_to(out): path.read_bytes() for path in out.rglob("*") if path.name in names}


def stored_runs(study):
    """The outputs and duration of each run that succeeded. One that is made again has another duration."""
    return {run.key: (run.outputs, run.seconds) for run in RunStore(study / "out/runs") if not run.failure}


def run_again(study, *words):
    """Run the study, which must keep every stored run and repeat none. Return what it printed."""
    before = stored_runs(study)
    printed = cli.run(study, *words).stdout
    after = stored_runs(study)
    assert {key: after.get(key) for key in before} == before
    if not WITH_SOLVER.search(study.name):  # only our own models log their calls
        assert len(calls(study)) == len(after) - len(before)
    return printed


def assert_same_answer(new, answer, fields):
    assert (new["status"], interface.answer(new)) == ("converged", pytest.approx(answer, rel=TRUE_OPTIMUM))
    events = [*new["limit_states"].values(), new["system"], new["proof_test"]]
    assert not [
        event for event in events if event and event["check"] and event["check"]["meets_target"] is False
    ]
    assert set(fields) <= interface.fields(new)


def holds(new, old):
    """Whether `new` has all of the JSON data `old`, and differs only by further keys."""
    if isinstance(old, dict):
        return isinstance(new, dict) and all(key in new and holds(new[key], old[key]) for key in old)
    if isinstance(old, list):
        return isinstance(new, list) and len(new) == len(old) and all(map(holds, new, old))
    return new == old


def test_the_releases_are_all_here():
    assert {"0.1.0", "0.2.0"} <= set(ARCHIVES)
    assert {f"{name}/study.yaml" for name in FOLDERS} <= set(TEXTS["0.2.0"])


@folders(*FOLDERS)
def test_an_old_folder_opens_with_status_report_and_export(study, version, name):
    before = cli.snapshot(study / "out")
    status = cli.rbdoflow(study, "status", "out").stdout
    assert (
        "stopped after" if name in KILLED else f"finished: {cli.summary(study / 'out')['status']}"
    ) in status
    assert "out of date" not in status and cli.snapshot(study / "out") == before

    (study / "out/report.html").unlink(missing_ok=True)
    cli.rbdoflow(study, "report", "out")
    page = (study / "out/report.html").read_text()
    assert [f"from rbdoflow {version}" in text for text in (status, page)] == [version in EARLIER] * 2
    if name in DEFAULT:
        assert all(label in page for label in cli.summary(study / "out")["limit_states"])
        assert ("Next lighter choice" in page) == (name == "stock_sizes")

    cli.rbdoflow(study, "export", "out")
    rows = list(csv.DictReader((study / "out/runs.csv").read_text().splitlines()))
    assert (
        {row["run.key"] for row in rows} == {path.stem for path in study.glob("out/runs/*/*/*.json")} != set()
    )
    assert not calls(study)


@folders(*CLASSIC, *DEFAULT, "failed")
def test_an_old_folder_loads_whole_and_also_from_its_stage_files_alone(study, name):
    old, summary = cli.summary(study / "out"), rbdoflow.load(study / "out")
    assert old.items() <= summary.items()
    assert len(summary.history()) == len(list(study.glob("out/**/update.json"))) > 0
    assert len(summary.solver_runs()) == len(list(study.glob("out/runs/*/*/*.json")))
    if name != "sweep":
        header = (study / "out/history.csv").read_text().splitlines()[0]
        assert set(header.split(",")) <= set(summary.history())

    (study / "out/summary.json").unlink()
    gathered = rbdoflow.load(study / "out")
    assert [key for key in old if not holds(gathered[key], old[key])] == []


@folders(*KILLED)
def test_a_killed_folder_loads_with_its_results_so_far(study):
    summary = rbdoflow.load(study / "out")
    assert (summary.status, len(summary.history()), set(summary.design)) == (None, 1, {"b", "h"})
    assert len(summary.solver_runs()) == len(list(study.glob("out/runs/*/*/*.json")))


@folders("finished")
def test_an_old_folder_of_an_edited_study_is_out_of_date(study):
    cli.edit(study / "study.yaml", "beta: 2.5", "beta: 3")
    assert "(out of date)" in cli.rbdoflow(study, "status", "out").stdout


@folders(*CLASSIC, *DEFAULT, *KILLED)
def test_stored_runs_keep_their_keys(study):
    runs, before = list(RunStore(study / "out/runs")), stored_runs(study)
    inputs = {name: np.array([run.inputs[name] for run in runs]) for name in runs[0].inputs}
    with Evaluator(load_study(study), study / "out/runs") as evaluator:
        outputs = evaluator.run(runs[0].model, inputs)
    assert outputs["stress"].tolist() == [run.outputs["stress"] for run in runs]
    assert len(runs) > 10 and stored_runs(study) == before and not calls(study)


@folders(*DEFAULT)
def test_running_a_finished_folder_again_keeps_its_results_and_runs(study, version, name):
    """The version that wrote it does nothing. A later one redoes the stages, and may need further runs."""
    old, old_summary, old_runs = products(study / "out"), cli.summary(study / "out"), stored_runs(study)
    run_again(study)
    if version in EARLIER:
        assert [products(kept) for kept in (study / "out/earlier").iterdir()] == [old]
    else:
        assert (products(study / "out"), stored_runs(study)) == (old, old_runs)
    summary = cli.summary(study / "out")
    assert_same_answer(summary, interface.answer(old_summary), interface.fields(old_summary))
    if name == "stock_sizes":
        assert summary["design"] == {"n": 2, "rod": "wide", "t": 0.5}
    if name == "warm_start":
        listed = json.loads((study / "out/warm_start.json").read_text())["runs"]
        assert len(listed) > 10 and set(listed) <= set(old_runs)


@folders(*CLASSIC, versions=EARLIER)
def test_an_upgrade_keeps_the_earlier_results_and_says_where(study, version):
    old, old_summary = products(study / "out"), cli.summary(study / "out")
    printed = run_again(study, "--set=verify.mode=none")
    (kept,) = (study / "out/earlier").iterdir()
    assert kept.name.startswith(f"{version}-") and products(kept) == old
    summary = cli.summary(study / "out")
    assert f"earlier/{kept.name}/" in printed and f"earlier/{kept.name}/" in summary["warnings"][0]
    assert summary["status"] == "converged" and summary["runs"]["search"] == old_summary["runs"]["search"]

    cli.run(study, "--set=verify.mode=none", "--set=seed=1")
    assert list((study / "out/earlier").iterdir()) == [kept] and products(kept) == old


@folders(*CLASSIC)
def test_the_summary_and_the_provenance_have_every_field_that_they_had(study, name):
    def read(file):
        return json.loads((study / "out" / file).read_text())

    old, old_provenance = read("summary.json"), read("provenance.json")
    check = ["--set=verify={mode: report, runs: 20}"] if name == "finished" else []
    run_again(study, "--set=seed=1", *check)  # an unchanged study would keep its files
    new = read("summary.json")
    assert interface.fields(old) <= interface.fields(new) and set(old_provenance) <= set(
        read("provenance.json")
    )
    designs = [[point["design"] for point in summary.get("sweep") or [summary]] for summary in (old, new)]
    assert (new["format"], designs[1]) == (1, [pytest.approx(design, rel=1e-4) for design in designs[0]])


@folders("finished", versions=EARLIER)
def test_the_earlier_results_are_kept_before_the_first_new_run(study):
    old = products(study / "out")
    cli.run(study, "--dry-run")
    assert not (study / "out/earlier").exists()
    (study / "broken").touch()
    cli.run(study, "--set=design.b.start=11", status=1)
    assert [products(kept) for kept in (study / "out/earlier").iterdir()] == [old]


@folders("killed", "failed")
def test_a_killed_or_failed_study_goes_on_without_repeating_a_run(study, release, name):
    run_again(study)
    summary = cli.summary(study / "out")
    assert summary["design"] == pytest.approx(cli.summary(release / "finished/out")["design"], rel=1e-4)
    assert summary["runs"]["failed"] == 0
    if name == "killed":
        assert len(calls(study)) < summary["runs"]["search"] and not (study / "out/earlier").exists()


@folders("default_killed")
def test_a_study_killed_in_the_default_search_resumes_to_its_optimum(study, version, name):
    run_again(study)
    undisturbed = EXPECTED[version]["unfinished"][name]
    assert_same_answer(cli.summary(study / "out"), undisturbed["answer"], undisturbed["fields"])


@entries("fingerprints")
def test_its_study_files_are_valid_and_their_models_keep_their_fingerprints(release, tmp_path, key, old):
    assert make_plan(release / key, out=tmp_path).cases[0].fingerprints == old


@entries("optima")
def test_its_studies_keep_their_optima(release, key, old):
    summary = rbdoflow.solve(release / "problems" / key, overrides={"verify.mode": "none"})
    assert (summary.status, summary.objective) == ("converged", pytest.approx(old, rel=2e-4))


@solutions("searches")
def test_its_searches_keep_their_results_and_run_counts(release, old):
    summary = rbdoflow.solve(release / old["study"], overrides=old["overrides"])
    assert (summary.status, summary.runs.search) == ("converged", old["runs"])
    assert interface.answer(summary) == pytest.approx(old["answer"], rel=1e-5)
    assert dict(summary.design) == {
        name: pytest.approx(size, rel=1e-3) for name, size in old["design"].items()
    }
    assert set(old["fields"]) <= interface.fields(summary)


@solutions("defaults")
def test_its_studies_keep_their_answers_under_the_default_check(release, old):
    summary = rbdoflow.solve(release / old["study"], overrides=old["overrides"])
    assert_same_answer(summary, old["answer"], old["fields"])


@examples("study.md", "yaml", "limit_states:")
def test_the_study_in_its_reference_converges(source, tmp_path):
    (tmp_path / "study.yaml").write_text(source)
    assert rbdoflow.solve(tmp_path, overrides={"verify.mode": "none"}).status == "converged"


@examples("multilevel.md", "yaml", "limit_states:")
def test_its_multilevel_study_finds_the_far_basin(source, tmp_path):
    (tmp_path / "study.yaml").write_text(source)
    summary = rbdoflow.solve(tmp_path, overrides={"verify.mode": "none"})
    assert (summary.status, summary.objective) == ("converged", pytest.approx(2, rel=1e-3))


@pytest.mark.parametrize("version", ARCHIVES)
def test_every_key_and_choice_of_its_study_file_is_still_known(version):
    old = interface.study_keys(json.loads(TEXTS[version]["docs/study.schema.json"]))
    new = interface.study_keys(json.loads((cli.CHECKOUT / "docs/study.schema.json").read_text()))
    assert {"method.beta_tolerance", "method.name=sora", "models.*.step"} <= old and old - new == set()


@pytest.mark.parametrize("version", ARCHIVES)
def test_every_name_in_its_reference_tables_is_still_in_the_manual(version):
    """This covers what no schema lists: functions, macros, components, aliases and the files of a result."""

    def names(text):
        return {name for code in re.findall(r"`([^`\n]+)`", text) for name in re.findall(r"\b[a-z]\w+", code)}

    pages = "\n".join(TEXTS[version].get(f"docs/{page}.md", "") for page in REFERENCE_PAGES)
    old = names("\n".join(re.findall(r"^\|.*", pages, re.MULTILINE)))
    new = names("\n".join(page.read_text() for page in (cli.CHECKOUT / "docs").glob("*.md")))
    assert {"hypot", "mises", "stdev", "meets_target"} <= old and old - new == set()


@entries("options")
def test_its_commands_keep_their_options(tmp_path, version, key, old):
    assert set(old) <= set(interface.options(cli.rbdoflow(tmp_path, key, "--help").stdout))


@pytest.mark.parametrize("version", [version for version in ARCHIVES if "python" in EXPECTED[version]])
def test_its_python_names_take_the_arguments_that_they_took(version):
    def positional(arguments):
        return [argument for argument in arguments if argument[1] != "KEYWORD_ONLY"]

    today = interface.python_names()
    assert set(EXPECTED[version]["python"]) - set(today) == set()
    for name, old in EXPECTED[version]["python"].items():
        new = {argument: default for argument, _, default in today[name]}
        assert [argument[:2] for argument in positional(today[name])][: len(positional(old))] == [
            argument[:2] for argument in positional(old)
        ], name
        for argument, _, default in old:
            assert argument in new, (name, argument)
            assert default in (None, new.pop(argument)), (name, argument)
        assert None not in new.values(), f"{name} requires a new argument"


@examples("cli.md", "python", "rbdoflow.run(")
def test_its_example_of_running_from_python(source, tmp_path):
    report = "print(json.dumps([result.status, result.design.b, (result.folder / 'report.html').is_file()]))"
    assert python(tmp_path, f"import json\n{source}{report}") == [
        "converged",
        pytest.approx(8.67, rel=0.03),
        True,
    ]


@examples("cli.md", "python", "rbdoflow.solve(")
def test_its_example_of_solving_from_python(source, tmp_path):
    """The true optimum is by quadrature over the strength, at h = 2 b."""
    found = python(tmp_path, f"import json\n{source}print(json.dumps([summary.status, summary.objective]))")
    assert found == ["converged", pytest.approx(1042.6, rel=TRUE_OPTIMUM)]


@examples("probability.md", "python", "marginal(")
def test_its_example_of_the_probability_modules(source, tmp_path):
    """Each line with a number in its comment must give that number."""
    line = re.compile(r"^(\S.*?)  # .*?([\d.]+(?:e-\d+)?)$", re.MULTILINE)
    stated = [float(number) for _, number in line.findall(source)]
    collecting = line.sub(r"found.append(float(\1))", source)
    found = python(tmp_path, f"found = []\n{collecting}print(found)")
    assert len(stated) == 3 and found == pytest.approx(stated, rel=5e-4)


@pytest.mark.parametrize("version", ARCHIVES)
@pytest.mark.parametrize("key", ["", "gradients: true", "vectorized: true"])
def test_its_examples_of_python_models(version, tmp_path, key):
    feature = {"": "# model.py", "gradients: true": "gradients = ", "vectorized: true": "axis=1"}[key]
    (source,) = (block for block in blocks(version, "python-models.md", "python") if feature in block)
    (tmp_path / "model.py").write_text(source)
    (tmp_path / "study.yaml").write_text(
        f"{blocks(version, 'python-models.md', 'yaml')[0]}    {key}\n"
        "design: {A: {lower: 1, upper: 10, size: 2}}\nrandom: {F: {dist: normal, mean: 10, std: 2}}\n"
        "objective: mass\nlimit_states: {yielding: {safe: sigma <= 4, beta: 3}}\nverify: none\n"
    )
    assert pytest.approx([4, 4], rel=1e-3) == rbdoflow.solve(tmp_path).design.A


def install(site, monkeypatch, name, source, target):
    """Lay an adapter out as an installer would."""
    (info := site / f"{name}-1.0.dist-info").mkdir(parents=True)
    (info / "METADATA").write_text(f"Metadata-Version: 2.1\nName: {name}\nVersion: 1.0\n")
    (info / "entry_points.txt").write_text(f"[rbdoflow.adapters]\n{name} = {name}:{target}\n")
    (site / f"{name}.py").write_text(source)
    monkeypatch.syspath_prepend(site)


def bar(**model):
    return {
        "design": {"area": {"lower": 1, "upper": 10}},
        "random": {"force": {"dist": "normal", "mean": 10, "std": 2}},
        "models": {"bar": {"inputs": ["area", "force"], "outputs": ["stress"], **model}},
        "objective": "area",
        "limit_states": {"yielding": {"safe": "stress <= 4", "beta": 3}},
        "verify": "none",
    }


@examples("python-models.md", "python", "class AwkAdapter")
def test_its_example_of_an_adapter(source, tmp_path, monkeypatch):
    install(tmp_path, monkeypatch, "released_awk", source, "AwkAdapter")
    summary = rbdoflow.solve(bar(adapter="released_awk", program="BEGIN { print force / area }"))
    assert summary.objective == pytest.approx(4, rel=1e-3)


OPTIONAL_MEMBERS = """\
import json
import sys

from rbdoflow.evaluation.adapter import Result

ECHO = "import sys\\nfor line in sys.stdin: print(line, end='', flush=True)"


class Adapter:
    has_gradients = True

    def __init__(self, model, study):
        self.vectorized = model.options["batches"]
        if not isinstance(self.vectorized, bool):
            raise study.error(("models", model.name, "batches"), "say true or false")

    def fingerprint(self):
        return {"batches": self.vectorized}

    def version(self):
        return "7.1"

    def run(self, inputs, attempt):
        assert attempt.folder.is_dir()
        return self.run_batch(json.loads(attempt.ask([sys.executable, "-c", ECHO], json.dumps(inputs))))

    def run_batch(self, inputs):
        area, force = inputs["area"], inputs["force"]
        gradients = {"stress": {"area": -force / area**2, "force": 1 / area}}
        return Result({"stress": force / area}, gradients, ("the mesh is coarse",))
"""


@pytest.mark.parametrize("batches", [False, True])
def test_the_optional_members_of_its_adapter_protocol(tmp_path, monkeypatch, batches):
    install(tmp_path, monkeypatch, "released_members", OPTIONAL_MEMBERS, "Adapter")
    study = bar(adapter="released_members", batches=batches)
    summary = rbdoflow.solve(study)
    assert summary.objective == pytest.approx(4, rel=1e-3)
    assert summary.warnings == ["Model 'bar': the mesh is coarse"]
    with Evaluator(load_study(study), None) as evaluator:
        facts = evaluator.versions(), evaluator.has_gradients("bar"), evaluator.vectorized("bar")
    assert facts == ({"bar": "7.1"}, True, batches)
    with pytest.raises(rbdoflow.StudyError, match=r"models\.bar\.batches: say true or false"):
        rbdoflow.solve(bar(adapter="released_members", batches=3))
