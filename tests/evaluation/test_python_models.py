"""Plain and vectorised ``python`` models, through the evaluator."""

import numpy as np
import pytest
from support.models import alive, calls, evaluate, write_study

from rbdoflow.errors import ModelError, StudyError
from rbdoflow.evaluation.evaluator import Evaluator

NAN = np.nan
both_kinds = pytest.mark.parametrize("vectorized", [False, True])


def test_arguments_are_floats_arrays_and_constants_as_typed(tmp_path):
    source = """
    def f(x, v, n, ids, E):
        log(type(x).__name__, v.shape, type(n).__name__, ids.dtype.kind, type(E).__name__)
        print("chatter must not disturb the answer")
        return {"y": x * n, "w": v * 2, "unused": object()}
    """
    constants = {"n": 4, "ids": [1, 2], "E": 2.5}
    study = write_study(tmp_path, source, constants, inputs=["x", "v", *constants], outputs=["y", "w"])
    inputs = {"x": np.array([1.5]), "v": np.array([[1.0, 2, 3]])} | study.constant_values()
    with Evaluator(study, None) as evaluator:
        outputs = evaluator.run("m", inputs)
        changed = evaluator.run("m", inputs | {"n": np.array([4.5])})
    assert outputs["y"].tolist() == [6.0] and outputs["w"].tolist() == [[2, 4, 6]]
    assert changed["y"].tolist() == [6.75]
    assert calls(tmp_path) == ["float (3,) int i float", "float (3,) float i float"]


@pytest.mark.parametrize(
    ("fault", "message"),
    [
        ("raise ValueError('too thin')", "model.py:16: ValueError: too thin"),
        ("sys.exit(0)", "SystemExit"),
        ("os._exit(3)", "exited with status 3"),
        ("os.kill(os.getpid(), signal.SIGSEGV)", "signal 11"),
        ("input()", "EOFError"),
        ("return {'y': float('inf')}", "not finite"),
        ("return {'Y': 1}", "'y' is missing (the model returned Y)"),
        ("return {'y': (-8) ** 0.5}", "not made of real numbers"),
        ("return {'y': None}", "not made of real numbers"),
        ("return {'y': [[1, 2], [3, 4]]}", "shape (2, 2)"),
        ("return 1.0", "must return a dict"),
    ],
)
def test_a_fault_fails_only_its_own_point(tmp_path, fault, message):
    study = write_study(tmp_path, f"\ndef f(x):\n    if x == 2:\n        {fault}\n    return {{'y': x}}")
    y, evaluator = evaluate(study, [1, 2, 3])
    np.testing.assert_array_equal(y, [1, NAN, 3])
    assert message in evaluator.last_failure and "x=2" in evaluator.last_failure
    assert evaluator.ledger.totals() == {"search": 3, "verify": 0, "failed": 1}


def test_a_hanging_model_times_out(tmp_path):
    study = write_study(tmp_path, "def f(x):\n    log(os.getpid())\n    time.sleep(600)", timeout=2)
    y, evaluator = evaluate(study, [1])
    assert np.isnan(y).all() and "timed out" in evaluator.last_failure
    assert not any(map(alive, calls(tmp_path)))


def test_one_worker_serves_every_stage(tmp_path):
    study = write_study(tmp_path, "def f(x):\n    return {'y': os.getpid()}")
    assert len({evaluate(study, [x])[0][0] for x in range(4)}) == 1


@both_kinds
def test_an_edited_sibling_module_takes_effect(tmp_path, vectorized):
    source = "import helper\ndef f(x):\n    return {'y': x * helper.K}"
    for factor in (2, 3):
        (tmp_path / "helper.py").write_text(f"K = {factor}")
        assert evaluate(write_study(tmp_path, source, vectorized=vectorized), [1])[0] == factor
    assert not (tmp_path / "__pycache__").exists()


@both_kinds
def test_a_listed_file_read_on_import_is_read_again_after_an_edit(tmp_path, vectorized):
    source = "K = float((HERE / 'k.txt').read_text())\ndef f(x):\n    return {'y': x * K}"
    for factor in (2, 3):
        (tmp_path / "k.txt").write_text(str(factor))
        assert (
            evaluate(write_study(tmp_path, source, files=["k.txt"], vectorized=vectorized), [1])[0] == factor
        )


def test_code_edited_during_a_stage_is_not_stored_as_the_old(tmp_path):
    study = write_study(tmp_path, "def f(x):\n    return {'y': 1}")
    with Evaluator(study, tmp_path / "runs") as evaluator:
        (tmp_path / "model.py").write_text("def f(x):\n    return {'y': 2}")
        with pytest.raises(ModelError, match="edited while the study ran"):
            evaluator.run("m", {"x": np.ones(1)})


def test_a_model_that_cannot_be_imported_stops_the_study(tmp_path):
    study = write_study(tmp_path, "import no_such_library\ndef f(x): ...")
    with pytest.raises(ModelError, match="No module named 'no_such_library'"):
        evaluate(study, [1, 2])


@pytest.mark.parametrize(
    ("source", "keys", "message"),
    [
        ("def f(x) return", {}, r"function: model.py:\d+: "),
        ("def ff(x): ...", {}, "no function 'f'. Did you mean 'ff'"),
        ("def f(z): ...", {}, "no parameter for the input 'x'"),
        ("def f(x, L): ...", {}, "needs 'L'"),
        ("", {"function": "other.py:f"}, "no file 'other.py'"),
        ("", {"function": "model.py"}, "does not name a function"),
        ("def f(x): ...", {"gradient": True}, "Did you mean 'gradients'"),
        ("def f(x): ...", {"vectorized": True, "timeout": 5}, "timeout: a vectorized model"),
        ("def f(x): ...", {"adapter": "pyton"}, "Did you mean 'python'"),
    ],
)
def test_bad_settings_are_refused_before_any_run(tmp_path, source, keys, message):
    with pytest.raises(StudyError, match=rf"study.yaml:\d+: .*{message}"):
        Evaluator(write_study(tmp_path, source, **keys), None)


@both_kinds
def test_gradients_come_from_the_same_run(tmp_path, vectorized):
    source = """
    import numpy as np
    def f(x, v):
        log(x)
        outputs = {"y": x * v.sum(axis=-1), "w": v[..., :2] ** 2}
        return outputs, {"y": {"x": v.sum(axis=-1)}, "w": {"v": 2 * v[..., None, :] * np.eye(2, 3)}}
    """
    keys = {"inputs": ["x", "v"], "outputs": ["y", "w"], "gradients": True, "vectorized": vectorized}
    inputs = {"x": np.array([2.0, 3.0]), "v": np.array([[1.0, 2, 3], [4, 5, 6]])}
    with Evaluator(write_study(tmp_path, source, **keys), None) as evaluator:
        evaluator.run("m", inputs)
        gradients = evaluator.gradients("m", inputs)
    assert evaluator.has_gradients("m") and evaluator.vectorized("m") == vectorized
    assert gradients["y"].keys() == {"x"} and gradients["y"]["x"].tolist() == [[[6]], [[15]]]
    assert gradients["w"]["v"][1].tolist() == [[8, 0, 0], [0, 10, 0]]
    assert len(calls(tmp_path)) == (1 if vectorized else 2) and evaluator.ledger.totals()["search"] == 2


def test_a_transposed_gradient_is_refused(tmp_path):
    source = "def f(v):\n    return {'y': v[:2]}, {'y': {'v': [[1, 0], [0, 1], [0, 0]]}}"
    with Evaluator(
        write_study(tmp_path, source, inputs=["v"], gradients=True), tmp_path / "runs"
    ) as evaluator:
        assert evaluator.gradients("m", {"v": np.ones((1, 3))}) == {}
    assert "shape (3, 2), where (2, 3) is expected" in evaluator.last_failure


@pytest.mark.parametrize("bulk", [False, True])
def test_a_batch_that_raises_loses_only_its_bad_rows(tmp_path, bulk):
    source = """
    import numpy as np
    def f(x):
        if (x == 13).any():
            raise np.linalg.LinAlgError("singular")
        x -= 1
        return {"y": np.sqrt(x)}
    """
    x = np.arange(100.0)
    with Evaluator(write_study(tmp_path, source, vectorized=True), tmp_path / "runs") as evaluator:
        y = evaluator.run("m", {"x": x}, bulk=bulk)["y"]
    good = ~np.isin(x, [0, 13])
    assert np.isnan(y[~good]).all() and np.array_equal(y[good], np.sqrt(x[good] - 1))
    assert evaluator.ledger.totals() == {"search": 100, "verify": 0, "failed": 0 if bulk else 2}
    assert "at x=13: model.py" in evaluator.last_failure
    assert not (tmp_path / "runs").exists()


@both_kinds
def test_repeated_points_run_once_and_undefined_ones_never(tmp_path, vectorized):
    source = "import numpy as np\ndef f(x):\n    [log(one) for one in np.ravel(x)]\n    return {'y': 2 * x}"
    y, evaluator = evaluate(
        write_study(tmp_path, source, vectorized=vectorized), [0.3, NAN, 0.1 + 0.2, np.inf, 1]
    )
    np.testing.assert_array_equal(y, [0.6, NAN, 0.6, NAN, 2])
    assert calls(tmp_path) == ["0.3", "1.0"]
    assert evaluator.ledger.totals() == {"search": 2, "verify": 0, "failed": 0}


def test_a_vectorized_output_with_the_batch_axis_last_is_refused(tmp_path):
    study = write_study(tmp_path, "def f(x):\n    return {'y': [x, x]}", vectorized=True)
    with pytest.raises(ModelError, match=r"shape \(2, 3\)"):
        evaluate(study, [1, 2, 3])


def test_an_output_that_changes_size_is_refused(tmp_path):
    with pytest.raises(ModelError, match="changes size"):
        evaluate(write_study(tmp_path, "def f(x):\n    return {'y': [1] * int(x)}"), [2, 3])
