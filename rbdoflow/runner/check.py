"""`rbdoflow check`: run each model once, at the start point, audit its deck, and show what it gives."""

from rbdoflow.errors import ModelError
from rbdoflow.evaluation.evaluator import Evaluator
from rbdoflow.problem import Problem
from rbdoflow.problem.input_warnings import input_warnings
from rbdoflow.report import terminal
from rbdoflow.stages.audit import audit_models
from rbdoflow.stages.plan import Plan


def check(plan: Plan) -> None:
    """Print every input, output and inequality. Runs go to a temporary store, which stays if a run is kept."""
    case = plan.cases[0]
    with Evaluator(case.study, None) as evaluator:
        description = Problem(case.study, evaluator).describe_start()
        audit_models(evaluator, None)
        kept = [
            (run.model, store / run.folder)
            for run in evaluator.runs()
            if run.folder and (store := evaluator.store)
        ]
    if plan.is_sweep:
        values = ", ".join(f"{key} = {value}" for key, value in case.values.items())
        print(f"The first of the sweep's {len(plan.cases)} points: {values}")
    terminal.print_check(description)
    terminal.print_audits(evaluator.ledger.audits())
    for model, folder in kept:
        print(f"\nThe files of a run of model '{model}' are kept in {folder}")
    doubts = evaluator.ledger.doubts()
    warnings = (*input_warnings(case.study), *evaluator.ledger.warnings())
    for warning in dict.fromkeys((*doubts, *warnings)):
        print(f"warning: {warning}")
    if failures := evaluator.ledger.failures():  # that of a fine form has left the rest to be shown
        raise ModelError("\n".join(failures))
    print(f"\n{plan.study.path} is valid.")
    if doubts:
        print("But the solver's results are in doubt, and no target can be confirmed until that is mended.")
