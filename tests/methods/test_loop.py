"""What the loop does for every method: the order of the stages, the state, hand-overs and corrections."""

import json
from dataclasses import dataclass, field, replace

import numpy as np
import pytest
from support.loop import solve
from support.small_studies import STANDARD, normal, sizing

from rbdoflow.methods.assessment.true_model import analyse_all_modes
from rbdoflow.methods.cycle import Stage, next_stage
from rbdoflow.methods.routing import METHODS
from rbdoflow.methods.state import Correction, MethodUsed, State, Status, from_json, hand_over, to_json
from rbdoflow.methods.storable import Flags, Integers, Magnitude, Number, Numbers

UNCHECKED = "verify.mode=none"


@pytest.mark.parametrize(("has_shape_step", "between"), [(False, "optimize"), (True, "shape optimize")])
def test_the_order_of_the_stages(has_shape_step, between):
    order, stage = [], Stage.BASELINE
    while stage:
        order.append(stage)
        stage = next_stage(stage, order.count(Stage.RELIABILITY) == 2, has_shape_step)
    assert " ".join(order) == f"baseline reliability update {between} reliability update verify"


@dataclass(frozen=True)
class Everything:
    table: Numbers
    modes: Integers
    flags: Flags
    unknown: Number
    endless: Magnitude


@pytest.mark.parametrize("size", [3, 300])
def test_a_methods_own_state_survives_strict_json(size):
    own = Everything(
        np.linspace([0, np.nan], [1, 1], size), np.arange(size), np.arange(size) > 1, np.nan, np.inf
    )
    correction = Correction(np.zeros(1), 1, {0: (3.0, 2.9)})
    state = State(
        (MethodUsed("mine", 0, "a test"),), own, np.ones(2), np.ones(1), correction, status=Status.FAILED
    )
    back = from_json(json.loads(json.dumps(to_json(state), allow_nan=False)), Everything)
    for name, value in vars(own).items():
        np.testing.assert_array_equal(getattr(back.method_state, name), value, strict=True)
    assert back.status is Status.FAILED and back.correction.history == correction.history


@dataclass(frozen=True)
class PaddingState:
    designs: Numbers = field(default_factory=lambda: np.empty(0))


class Padding:
    """Adds a tenth to the design twice. It has no move limits, convergence test or screening."""

    state_type, max_cycles = PaddingState, 5

    def __init__(self, problem, targets):
        self.problem = problem

    def analyse(self, state):
        return analyse_all_modes(self.problem, state)

    def update(self, state):
        return replace(state, status=Status.CONVERGED) if len(state.method_state.designs) == 2 else state

    def optimize(self, state):
        return replace(state, design=state.design + 0.1).keeping(
            PaddingState(np.r_[state.method_state.designs, state.design[0]])
        )


@pytest.mark.parametrize("first", ["sora", "multilevel"])
def test_a_converged_search_can_hand_over_to_a_method_of_another_kind(monkeypatch, first):
    class HandsOver(METHODS[first]):
        def update(self, state):
            state = super().update(state)
            ends = state.status and self.problem.modes.size
            return hand_over(state, "padding", PaddingState(), "for luck") if ends else state

    monkeypatch.setitem(METHODS, first, HandsOver)
    monkeypatch.setitem(METHODS, "padding", Padding)
    study = sizing({"S": normal(2, 0.3)}, {"g": "S <= d"})
    study["design"]["s"] = {"lower": 0, "upper": 1, "group": "shape"}
    summary = solve(study, UNCHECKED, f"method.name={first}", "method.shape_search=local")
    assert (summary.status, summary.objective) == ("converged", pytest.approx(2.9 + 0.2, rel=1e-4))
    assert summary.methods_used == [
        {"method": first, "after_cycles": 0, "reason": "the study asks for it"},
        {"method": "padding", "after_cycles": summary.cycles - 2, "reason": "for luck"},
    ]


@pytest.mark.parametrize(
    ("overrides", "method", "reason"),
    [
        ((), "kriging", "few inputs"),
        (("reliability.name=importance_sampling",), "tana", "sampling"),
        (("limit_states=null",), "nested", "no model"),
        (("objective=null",), "form", "only analysed"),
        (("random.S.size=30", "limit_states.g.safe=sum(S) / 30 <= d"), "multipoint", "more than 20 inputs"),
    ],
)
def test_the_summary_says_what_auto_chose_and_why(overrides, method, reason):
    (used,) = solve(
        sizing({"S": normal(2, 0.3)}, {"g": "2 * S <= 2 * d"}), UNCHECKED, *overrides
    ).methods_used
    assert used.method == method and reason in used.reason


def test_the_summary_says_why_auto_changed_its_strategy():
    summary = solve(sizing({"S": normal(9, 1)}, {"g": "S <= d"}), UNCHECKED)
    used = summary.methods_used
    assert [entry.method for entry in used] == ["kriging", "multipoint", "sora"]
    assert all("no feasible step" in entry.reason for entry in used[1:])
    assert 0 == used[0].after_cycles < used[1].after_cycles < used[2].after_cycles < summary.cycles
    assert "kriging, then multipoint, then sora" in summary._repr_html_()


@pytest.mark.parametrize("curvature", [0.1, 0.12])
def test_the_secant_of_the_correction_serves_tana_as_it_does_sora(curvature):
    """Both solve this study exactly for any target, so they differ only if they correct their targets differently."""
    study = sizing(STANDARD, {"g": f"X + {curvature} * Y**2 <= d"})
    sora, tana = (
        solve(study, UNCHECKED, "reliability.name=sorm", f"method.name={m}") for m in ("sora", "tana")
    )
    assert sora["objective"] > 3.1
    assert tana["objective"] == pytest.approx(sora["objective"], rel=1e-8)
