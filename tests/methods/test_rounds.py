"""`method.batch`: few rounds, each of them full, to a design as true as with few runs."""

import itertools

import pytest
from support.hard_cases import Q
from support.sections import Program, assert_bending_on_target, bending, exceeds, factor_for, section

from rbdoflow.evaluation.functions import RememberedModel


@pytest.fixture
def widths(monkeypatch):
    """The number of new runs in each batch that made any."""
    seen, evaluate = [], RememberedModel.evaluate

    def counting(self, *arguments):
        before, answers = len(self.runs), evaluate(self, *arguments)
        seen.extend([len(self.runs) - before] * (len(self.runs) > before))
        return answers

    monkeypatch.setattr(RememberedModel, "evaluate", counting)
    return seen


def test_sixteen_at_a_time_take_few_rounds_and_fill_them(widths):
    summary = section(Program(bending), "method.batch=16")
    assert_bending_on_target(summary)
    assert summary.rounds == sum(-(-width // 16) for width in widths) <= 10
    # Single runs give the vectors' sizes, scout a lighter design, confirm FORM's MPP and refine the baseline.
    assert all(width % 16 in (0, 15) or width == 1 for width in widths)


def test_without_the_key_every_batch_is_one_round(widths):
    summary = section(Program(bending))
    assert summary.rounds == len(widths) > 5


def test_one_at_a_time_every_run_is_a_round():
    summary = section(program := Program(bending), "method.batch=1")
    assert_bending_on_target(summary)
    assert summary.rounds == program.calls <= 50


def test_an_objective_and_a_constraint_from_the_solver_share_its_rounds():
    def program(b, h, P):
        return {
            "stress": float(f"{bending(b, h, P):.5e}"),
            "size": b + h + 0.01 * (b * h) ** 0.5,
            "ratio": h / b,
        }

    models = {"program": {"inputs": ["b", "h", "P"], "outputs": ["stress", "size", "ratio"]}}
    summary = section(
        program, "method.batch=16", models=models, objective="size", constraints={"squat": "ratio <= 1.5"}
    )
    b, h = summary.design.b, summary.design.h
    assert summary.status == "converged" and summary.rounds <= 11
    assert summary.objective == pytest.approx(program(b, h, 1.0)["size"], rel=1e-12)
    assert summary.constraints.squat == pytest.approx(1.5 - h / b, abs=1e-12)
    assert h / b == pytest.approx(1.5, abs=2e-3)
    assert b * h**2 == pytest.approx(factor_for(Q(3.5)), rel=0.01)


@pytest.mark.parametrize(("runs", "batch"), list(itertools.product([12, 30], [5, 16])))
def test_a_full_round_never_passes_verify_runs(runs, batch):
    design = {"b": {"lower": 1, "upper": 1}, "h": {"lower": 1.6, "upper": 1.6}}
    summary = section(
        Program(bending), f"method.batch={batch}", f"verify.runs={runs}", "objective=null", design=design
    )
    check = summary.limit_states.g.check
    assert 0 < summary.runs.verify <= runs
    assert check.lower <= exceeds(1.6**2) <= check.upper
