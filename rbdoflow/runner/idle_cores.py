"""A word at the start of a study whose rounds are much narrower than `--cores`."""

from rbdoflow.evaluation.evaluator import Evaluator
from rbdoflow.methods.adaptive.settings import settings
from rbdoflow.problem import Formulation
from rbdoflow.stages.plan import Plan

USUAL_ROUND = 4
"""With few inputs, about so many runs go side by side, unless `method.batch` is given."""


def idle_cores_note(plan: Plan, cores: int) -> str | None:
    """None if at least half of the cores will be busy, or if `method.batch` would not help."""
    study = plan.cases[0].study
    if not (study.objective and study.limit_states and study.verify.mode == "correct"):
        return None
    with Evaluator(study, None) as evaluator:
        solvers = [model for name, model in study.models.items() if not evaluator.vectorized(name)]
        formulation = Formulation(study, evaluator)
    each = cores // len(plan.cases)
    slots = max((min(each // model.cores, model.max_parallel or each) for model in solvers), default=0)
    inputs = max(formulation.design.size, formulation.random.dim)
    width = study.method.batch or max(USUAL_ROUND, int(settings().batch_per_input * inputs))
    if slots < 2 * width:
        return None
    return (
        f"note: there is room for {slots} runs at once, but a round has about {width}, so most cores will stand idle."
        f" `--set method.batch={slots}` takes more runs in fewer rounds."
    )
