"""Advice for a study whose runs no longer buy knowledge, before they run into the thousands."""

from rbdoflow.methods.adaptive.models import Surrogates
from rbdoflow.methods.adaptive.settings import settings
from rbdoflow.methods.adaptive.state import AdaptiveState
from rbdoflow.methods.state import State
from rbdoflow.problem import Problem
from rbdoflow.surrogates.inputs import MOST_OWN_LENGTHS

BETAS_PER_SCATTER = 10.0
"""The runs of a search scatter an output by at most about so much beta."""
ROUGH = (
    "the output {output} of the model {model} is still predicted only to {error:.2g} in beta. That is typical of the"
    " greatest of many results, such as a peak stress: have the model return them all as a vector, and write"
    " max({output}) in the study."
)


def running_away(problem: Problem, state: State[AdaptiveState]) -> str | None:
    """Why the search should end here, with the remedy. A study that sets `method.max_runs` gets them all."""
    options, error = settings(), min(state.method_state.errors, default=0.0)
    if problem.study.method.max_runs or error < options.hopeless_error:
        return None
    surrogates, runs = Surrogates(problem, state.learning), problem.evaluator.ledger.totals()["search"]
    patience = len(surrogates.of) * (options.patience + options.patience_per_input * surrogates.most_inputs)
    if runs < patience or not (advice := _roughest(surrogates, error)):
        return None
    return f"the search would take thousands of runs. After {runs}, {advice} Or set method.max_runs to go on."


def rough_optimum(problem: Problem, state: State[AdaptiveState]) -> list[str]:
    """A warning, if the design has settled on a surrogate that has too many inputs to find the kinks of an output.

    Among as many random variables, their curvature alone leaves such an error, and that averages out.
    """
    error = min(state.method_state.errors, default=0.0)
    if error < settings().rough_error or problem.design.size <= max(MOST_OWN_LENGTHS / 2, problem.random.dim):
        return []
    advice = _roughest(Surrogates(problem, state.learning), error)
    return [f"The design may be heavier than it need be: {advice}"] if advice else []


def _roughest(surrogates: Surrogates, error: float) -> str | None:
    """Of the outputs that are single numbers and may matter. Noise is left out, since it averages out."""
    outputs = [
        (fit.left_out_error(), label, model.name)
        for model, surrogate in surrogates.of.items()
        for label, fit, columns in zip(surrogate.labels(), surrogate.fits, surrogate.columns, strict=True)
        if len(columns) == 1 and label in model.outputs.columns and not fit.noise
    ]
    outputs = [one for one in outputs if one[0] > error / BETAS_PER_SCATTER]
    return ROUGH.format(output=max(outputs)[1], model=max(outputs)[2], error=error) if outputs else None
