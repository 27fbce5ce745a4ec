"""Only a converged design whose every target is confirmed by sampling may look green."""

import pytest
from support.report_records import check, limit_state, summary, sweep

from rbdoflow.methods.check.terms import ASSUMPTION, UNEXPLORED
from rbdoflow.report.drivers import risk_shares
from rbdoflow.report.findings import Standing, findings, worst_beta
from rbdoflow.report.verdict import is_confirmed, sweep_verdict, verdict

NO_FAILURE_SEEN = {"method": "monte_carlo", "pf": None, "beta": None, "lower": 0.0, "upper": 3e-6}


def with_state(**state):
    return summary(limit_states={"sound": limit_state(5.0, check=check(5.0)), "other": limit_state(**state)})


@pytest.mark.parametrize(
    ("state", "standing", "tone"),
    [
        ({"check": check(3.1)}, Standing.MET, "good"),
        ({"check": check(2.999)}, Standing.CLOSE, "good"),
        ({"check": check(2.992, cov=0.005)}, Standing.JUST_SHORT, "good"),
        ({"check": NO_FAILURE_SEEN | {"meets_target": True}}, Standing.MET, "good"),
        ({"check": check(2.9, meets_target=False)}, Standing.MISSED, "bad"),
        ({"beta": 6.0, "check": check(2.9, meets_target=False)}, Standing.MISSED, "bad"),
        ({"check": check(3.0, meets_target=None, cov=0.5)}, Standing.UNDECIDED, "caution"),
        ({"check": check(2.93, cov=0.2)}, Standing.LOOSE, "caution"),
        ({"check": None}, Standing.UNCHECKED, "caution"),
        ({"beta": 2.5, "check": None}, Standing.SHORT, "bad"),
        ({"beta": 1.0, "target": None}, Standing.NO_TARGET, "good"),
    ],
)
def test_the_worst_target_sets_the_tone(state, standing, tone):
    record = with_state(**state)
    assert {row.label: row.standing for row in findings(record)}["other"] is standing
    assert verdict(record).tone == tone


def test_a_target_that_the_whole_interval_misses_is_called_just_short():
    assert "just short" in verdict(with_state(check=check(2.992, cov=0.005))).detail


def test_only_a_solvers_check_states_its_assumption():
    by_runs = check(3.1) | {"method": "surrogate_importance_sampling"}
    assert "assumes" in verdict(with_state(check=by_runs)).detail
    assert "assumes" not in verdict(with_state(check=check(3.1))).detail


@pytest.mark.parametrize("undefined", [0, 2])
def test_an_upper_bound_from_counting_runs_is_given_its_cause(undefined):
    undecided = check(3.0, meets_target=None, cov=0.5) | {"notes": [ASSUMPTION]}
    assert "verify.cov" in verdict(with_state(check=undecided)).detail
    counted = undecided | {"notes": [UNEXPLORED, ASSUMPTION], "undefined": undefined}
    detail = verdict(with_state(check=counted)).detail
    assert UNEXPLORED in detail and "verify.cov" not in detail
    assert ("runs failed" in detail) == bool(undefined)


def test_confirmed_takes_convergence_every_target_and_no_doubt():
    met = with_state(check=check(3.1))
    assert is_confirmed(met) and is_confirmed(with_state(beta=1.0, target=None))
    assert not is_confirmed(met | {"status": "not_converged"})
    assert not is_confirmed(met | {"doubts": ["A load was lost."]})
    assert not any(is_confirmed(with_state(check=one)) for one in (None, check(3.0, None), check(2.9, False)))


def test_a_doubt_about_an_output_confirms_nothing_but_hides_no_miss():
    doubts = {"doubts": ["Model 'fe', output 's': the surface carries more."]}
    met = verdict(with_state(check=check(3.1)) | doubts)
    assert (met.tone, met.headline) == ("caution", "Converged, but the results are in doubt")
    assert verdict(with_state(check=check(2.9, meets_target=False)) | doubts).tone == "bad"


@pytest.mark.parametrize("key", ["system", "proof_test"])
def test_a_system_or_proof_test_that_misses_its_target_is_not_green(key):
    entry = {"pf": 1e-3, "target_pf": 1e-3, "check": check(2.9, meets_target=False)}
    outcome = verdict(summary(**{key: entry}))
    assert (outcome.tone, outcome.headline) == ("bad", "Converged, but 1 of 3 targets is missed")
    assert "1.87 times the allowed probability" in outcome.detail


@pytest.mark.parametrize("status", [None, "not_converged", "infeasible", "failed"])
def test_a_study_that_did_not_converge_is_never_green_and_says_why(status):
    record = summary(status=status, reason="the solver ran out of memory")
    assert verdict(record).tone in ("bad", "caution")
    assert "solver ran out of memory" in verdict(record).detail


def test_without_a_target_nothing_is_confirmed():
    record = summary(objective=None, limit_states={"sag": limit_state(target=None, check=check(3.0, None))})
    assert (verdict(record).tone, verdict(record).headline) == ("neutral", "Analysis finished")
    assert "sag: by sampling, pf 1.35e-3 (1.30e-3 to 1.40e-3); by the analysis" in verdict(record).detail


def test_a_miss_is_listed_before_hundreds_of_tighter_limit_states():
    states = {f"g{i}": limit_state(check=check(3.0)) for i in range(300)}
    states["surprise"] = limit_state(7.0, check=check(2.0, meets_target=False))
    assert findings(summary(limit_states=states))[0].label == "surprise"


def test_a_certain_failure_without_a_beta_leads_an_analysis():
    doomed = {"beta": None, "pf": None, "check": {"pf": 1.0, "verdict": "certain"}}
    record = summary(objective=None, limit_states={"sag": limit_state(target=None), "doomed": doomed})
    assert verdict(record).detail.startswith("No target is set. doomed:")
    assert risk_shares(record)[0].label == "doomed"


def test_the_worst_beta_is_the_one_with_least_reserve_in_service():
    states = {"lenient": limit_state(2.5, target=2.0), "strict": limit_state(4.1, target=4.0)}
    assert worst_beta(summary(limit_states=states, proof_test={"pf": 0.1, "target_pf": 0.1})) == 4.1


def test_a_sweep_is_as_good_as_its_worst_point():
    rows = sweep()
    assert sweep_verdict({"status": "converged"}, rows).tone == "good"
    assert sweep_verdict({"status": None}, rows).tone == "caution"
    rows[1]["summary"] = with_state(check=check(2.9, meets_target=False))
    assert sweep_verdict({"status": "converged"}, rows).tone == "bad"


def test_an_analysis_with_a_proof_test_leads_with_the_probability_after_it():
    record = summary(
        limit_states={"service": {"beta": 2.985, "pf": 1.42e-3}}, proof_test={"beta": 1.0, "pf": 0.159}
    )
    detail = verdict(record).detail
    assert "service, given that the proof test is passed:" in detail and "pf 1.42e-3" in detail
    assert [row.label for row in findings(record)] == ["service", "Proof test"]


def test_a_certain_failure_is_not_hidden_behind_the_beta_of_a_sound_limit_state():
    doomed = {"beta": None, "target_beta": 3.0, "check": {"pf": 1.0, "meets_target": False}}
    assert worst_beta(summary(limit_states={"sound": limit_state(4.0), "doomed": doomed})) is None


@pytest.mark.parametrize("found", [check(2.965, cov=0.02), check(2.93, cov=0.2), check(2.96, cov=0.005)])
def test_the_headline_is_green_just_where_the_summary_says_confirmed(found):
    record = with_state(check=found)
    assert (verdict(record).tone == "good") == is_confirmed(record) == (found["upper"] < 1.589e-3)


def test_a_failure_that_the_check_finds_certain_leaves_no_worst_beta():
    certain = {"pf": 1.0, "beta": None, "lower": 1.0, "upper": 1.0, "meets_target": False}
    assert worst_beta(with_state(beta=3.2, check=certain)) is None
