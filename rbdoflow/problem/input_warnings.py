"""The cautions on a study as it is written, before anything is run."""

from collections.abc import Iterator

from rbdoflow.probability.fitting import fit
from rbdoflow.study import Study


def input_warnings(study: Study) -> Iterator[str]:
    """What a reader must know of its files, of the laws that come from test results, and of mixtures."""
    yield from study.warnings
    for name, variable in study.random.items():
        if (
            variable.dist == "mixture"
            and study.verify.mode == "none"
            and study.reliability.name in ("form", "sorm")
        ):
            yield f"{name}: FORM may overlook a rare component of a mixture. Set verify.mode to report, to sample it."
        if variable.data is None:
            continue
        fitted, count = (
            fit(variable.dist, variable.data.values, variable.data.known),
            len(variable.data.values),
        )
        if fitted.is_poor:
            yield (
                f"{name}: the {variable.dist} law is a poor fit to the {count:,} test results (Anderson-Darling "
                f"{fitted.anderson_darling:.2f}). See the report's probability plot, and try another law."
            )
        if (cov := fitted.low_scatter) is not None:
            remedy = "state it as cov" if fitted.predictive else "give the law by its mean and that cov"
            yield (
                f"{name}: the {count} test results have a coefficient of variation of only {cov:.2g}. So few, above"
                " all from one batch, can understate the scatter, and your design code may set a least value for it."
                f" If a larger one applies, {remedy}."
            )
        if fitted.predictive is None:
            yield (
                f"{name}: the {variable.dist} law is fitted to {count:,} test results, and the uncertainty of its "
                "parameters is left out. The true probability of failure may be higher."
            )
        elif (variable.size or 1) > 1:
            yield (
                f"{name}: the uncertainty from having {count:,} test results is counted for each element on its "
                "own, though all share it. That is unsafe where elements add up or must all fail."
            )
