"""Every key of a study file. The study reference and the JSON Schema are generated from this module."""

from typing import Any, Literal

from pydantic import ConfigDict, Field

from rbdoflow.study.fields import (
    Coordinates,
    Count,
    Cycles,
    Ends,
    Formula,
    Fraction,
    Listed,
    Megabytes,
    Names,
    Number,
    Positive,
    Probability,
    Section,
    Spread,
    Term,
    Text,
    Whole,
)


def _key(default: Any, description: str) -> Any:
    return Field(default, description=description)


class Described(Section):
    unit: Text | None = _key(None, "Free text, for the report. Nothing is converted.")
    description: Text | None = _key(None, "Free text, for the report.")
    source: Text | None = _key(None, "Free text: where its figures come from.")


class DesignEntry(Described):
    """A variable that the optimizer chooses. Bounds and start may be lists, and expressions of constants.

    With `step`, `values` or `table` it takes only [certain sizes](sizes.md).
    """

    model_config = ConfigDict(
        json_schema_extra={
            "anyOf": [{"required": ["lower", "upper"]}, {"required": ["values"]}, {"required": ["table"]}]
        }
    )

    lower: Formula | None = _key(None, "Lower bound. Required, but for `values` and `table`.")
    upper: Formula | None = _key(None, "Upper bound, likewise. Equal bounds fix the variable.")
    start: Formula | None = _key(None, "Start value, or a row's name; by default the middle of the range.")
    step: Term | None = _key(None, "Allows only `lower` plus multiples of this. `1` gives whole numbers.")
    values: Listed | None = _key(None, "Allows only these: a list, or the name of a constant one.")
    table: str | None = _key(
        None, "A CSV file to pick a row of. The first column names it; the others become `beam_A` and so on."
    )
    decimal: Literal["point", "comma"] | None = _key(
        None, "The table's decimal mark, if it leaves that open."
    )
    between: bool = _key(False, "Whether a vectorised model may be called between the allowed values.")
    size: Term | None = _key(None, "Makes it a vector `A[0]` ... `A[size - 1]`. A list as a bound does too.")
    group: Literal["size", "shape"] = _key("size", "The level that moves it under `method: multilevel`.")


class DataEntry(Section):
    """Test results in a CSV file: see [test results](probability.md#test-results)."""

    short = "file"
    file: str = _key(..., "The file, relative to the study file.")
    column: str | None = _key(None, "The column's name in the header; not needed if there is only one.")
    decimal: Literal["point", "comma"] | None = _key(None, "The decimal mark, if the file leaves it open.")


class FieldEntry(Section):
    """Correlation exp(-(distance / length)^2) within a vector: see [fields](probability.md#random-fields)."""

    at: Coordinates = _key(
        ..., "The coordinates: a vector `x`, up to three as `[x, y]`, or a list of points."
    )
    length: Formula = _key(..., "The correlation length, or a list with one for each axis.")
    variance: Probability = _key(0.999, "The share of the variance that the modes keep, at every point.")


class RandomEntry(Described):
    """An uncertain input. Parameters may be lists, and expressions of constants and of other variables.

    A distribution's [own parameters](probability.md#distributions) are further keys, such as `loc`.
    """

    model_config = ConfigDict(extra="allow")
    __pydantic_extra__: dict[str, Formula]

    dist: str = _key(
        ...,
        "`normal`, `lognormal`, `uniform`, `gumbel` (largest value), `gumbel_min`, `weibull`, `frechet`, `gev`, "
        "`gamma`, `exponential`, `beta`, `truncated_normal`, `discrete`, `mixture`, or a continuous distribution "
        "of `scipy.stats`.",
    )
    mean: Formula | None = _key(None, "Mean of the variable itself, also for `lognormal`.")
    std: Spread | None = _key(None, "Standard deviation of the variable itself.")
    cov: Formula | None = _key(None, "Coefficient of variation, in place of `std`: `0.1` or `10%`.")
    lower: Formula | None = _key(None, "Lower end, for `uniform`, `beta` and `truncated_normal`.")
    upper: Formula | None = _key(None, "Upper end, for the same.")
    log_mean: Formula | None = _key(None, "Mean of the natural logarithm, for `lognormal`.")
    log_std: Formula | None = _key(None, "Standard deviation of the natural logarithm, for the same.")
    quantile: dict[str, Formula] = _key({}, "`{5%: 355}` in place of the mean; or two, and no scatter.")
    shift: Formula | None = _key(
        None, "The distribution's lower end, in place of zero. `mean` and `quantile` include it."
    )
    truncate: Ends | None = _key(
        None, "`[lower, upper]`, or `[0, null]`. The parameters are those before the cut."
    )
    maximum_of: Formula | None = _key(
        None, "The maximum over this many periods. The parameters are those of one."
    )
    minimum_of: Formula | None = _key(None, "The smallest of so many, likewise.")
    data: DataEntry | list[Number] | None = _key(
        None, "Test results, in place of parameters: a file or a list."
    )
    values: Listed | None = _key(None, "The values that a `discrete` variable can take.")
    of: list["RandomEntry"] | None = _key(None, "The distributions of a `mixture`.")
    probabilities: Listed | None = _key(None, "One for each of `values` or `of`. They add up to 1.")
    size: Term | None = _key(None, "Makes it a vector of variables. A vector parameter does too.")
    field: FieldEntry | None = _key(None, "Makes it a random field.")
    characteristic: Probability | None = _key(
        None, "The fractile, of one period, that is its characteristic value. Asks for its partial factor."
    )


class ModelEntry(Section):
    """A solver or a Python function. Further keys belong to its adapter: see [solvers](solvers.md)."""

    model_config = ConfigDict(extra="allow")

    adapter: str = _key(..., "`python`, `command`, `calculix`, `nastran`, or an installed adapter.")
    inputs: Names = _key(..., "The names that it reads. It runs again only when one of them changes.")
    outputs: Names | dict[str, Any] = _key(
        ..., "The names that it gives, or each name with where to read it."
    )
    files: list[str] = _key([], "Further files that decide the result, relative to the study file.")
    timeout: Positive | None = _key(None, "Seconds after which a run is stopped and counts as failed.")
    retries: Whole = _key(0, "Further attempts after a failed run.")
    cores: Count = _key(1, "Cores that one run uses.")
    memory: Megabytes | None = _key(None, "Memory that one run needs, in MB or as `4 GB`.")
    max_parallel: Count | None = _key(None, "The most runs at once, for example the number of licences.")
    keep: bool = _key(False, "Keep the folders of runs that succeeded.")
    step: Fraction | None = _key(None, "Relative finite-difference step; by default chosen for the model.")
    noise: Literal["numerical"] | None = _key(
        None,
        "The scatter of its outputs is an artefact, to be smoothed out. Otherwise it counts in the probability.",
    )
    on_divergence: Literal["fails", "read"] | None = _key(
        None,
        "What a run that [does not converge](collapse.md) means. By default it is a failed run.",
    )
    fine: dict[str, Any] | None = _key(
        None,
        "A [more expensive form](handover.md#a-finer-model), for which the design and the verdict hold.",
    )


class Target(Section):
    beta: Term | None = _key(None, "Target reliability index.")
    pf: Term | None = _key(None, "Target failure probability, in place of `beta`; or `baseline`.")


class LimitStateEntry(Described, Target):
    """A failure mode. With a vector on either side, each element is a mode with the same target."""

    short = "safe"
    safe: str = _key(..., "An inequality that holds while the structure is safe.")


class BaselineEntry(Section):
    """The deterministic design that the result is compared with. `pf: baseline` asks to be as safe as it."""

    set: dict[str, Formula] = _key(
        {}, "What each random variable is replaced by; others stand at their means."
    )


class SystemEntry(Target):
    """All limit states as one system. With a target, the optimizer shares the risk between the modes."""

    short = "kind"
    kind: Literal["series", "parallel"] = _key("series", "Whether any mode fails the system, or only all.")
    cut_sets: list[list[str]] | None = _key(
        None,
        "In place of `kind`: lists of labels, as in `[[a], [b, c]]`. It fails if all of any one list fail.",
    )
    estimate: Literal["multinormal", "sum"] = _key(
        "multinormal", "`sum` adds the modes' probabilities, an upper bound for a series system."
    )


class ProofTestEntry(Section):
    """A test that each structure passes before service. Every target then applies to P(failure | passed)."""

    passes: dict[str, str] = _key({}, "Labelled inequalities that hold when the test is passed.")
    set: dict[str, Formula] = _key(
        {}, "In place of `passes`: the limit states with these random variables or constants replaced."
    )
    pf: Term | None = _key(None, "The most probability of failing the test.")


class ObservedEntry(Section):
    """A reading, or an inequality that was seen to hold: see [assess what exists](assessing.md)."""

    short = "holds"
    holds: str | None = _key(None, "An inequality, in place of the other keys.")
    value: Formula | None = _key(None, "What was measured: an expression, which may be a vector.")
    equals: Formula | None = _key(None, "The reading, or a list of them.")
    std: Spread | None = _key(None, "The standard deviation of each reading's own normal error.")


class Method(Section):
    """How the design is searched for: see [methods](methods.md)."""

    short = "name"
    name: Literal["auto", "sora", "tana", "ecard", "nested", "multilevel"] = _key("auto", "The method.")
    max_cycles: Cycles | None = _key(None, "The most cycles, up to 200; by default the method's own limit.")
    max_runs: Count | None = _key(None, "The most model runs, for search and check together.")
    objective_tolerance: Fraction = _key(1e-4, "Relative change at which the objective has settled.")
    beta_tolerance: Positive = _key(2e-3, "How far a reliability index may fall short of its target.")
    move_limit: Fraction | None = _key(
        None, "The largest move of a design variable in a cycle, as a fraction."
    )
    batch: Count | None = _key(
        None, "The runs that one round may make side by side: see [clusters](clusters.md#rounds)."
    )
    warm_start: bool = _key(
        False, "Whether the surrogates begin from the runs already stored for these models."
    )
    shape_search: Literal["global", "local"] = _key("global", "The search of `multilevel`'s shape step.")
    shape_runs: Count | None = _key(None, "The most model runs in each shape step.")


class Reliability(Section):
    """How failure probabilities are computed during the search: see [methods](methods.md)."""

    short = "name"
    name: Literal["form", "sorm", "monte_carlo", "importance_sampling", "subset", "separable_monte_carlo"] = (
        _key("form", "The method.")
    )
    search: Literal["taylor", "tana", "direct"] = _key("taylor", "What the most probable point is sought on.")
    max_iterations: Count = _key(50, "The most iterations of one such search.")
    cov: Fraction = _key(0.02, "Sampling stops at this coefficient of variation of the estimate.")
    samples: Count | None = _key(None, "A fixed number of samples, in place of `cov`.")
    max_samples: Count = _key(10_000_000, "The most samples of one estimate.")


class Verify(Section):
    """The sampled check of the final design on the true model."""

    short = "mode"
    mode: Literal["none", "report", "correct"] = _key(
        "correct",
        "`correct` meets the targets by the true probability. `report` meets them by the `reliability` method, and"
        " warns of a miss. `none` does not check.",
    )
    cov: Fraction = _key(0.02, "The coefficient of variation that the check aims for.")
    runs: Count | None = _key(
        None, "The most runs of an external model for the check; by default what it needs."
    )


class StudyFile(Section):
    """A study for rbdoflow."""

    extends: str | None = _key(
        None, "Another study that this one changes. Mappings merge; `null` removes a key."
    )
    name: str | None = _key(
        None, "Free text; by default the folder's name for `study.yaml`, else the file's."
    )
    period: Text | None = _key(None, "Free text: the reference period of the loads and the targets.")
    seed: Whole = _key(0, "Seed of all random numbers.")
    constants: dict[str, Formula] = _key({}, "Named numbers, lists, or expressions of other constants.")
    design: dict[str, DesignEntry] = _key({}, "Design variables, by name.")
    random: dict[str, RandomEntry] = _key({}, "Random variables, by name.")
    correlation: list[tuple[str, str, Number]] = _key(
        [], "Pearson coefficients between random variables or their elements: `[[F, M, 0.5]]`."
    )
    models: dict[str, ModelEntry] = _key({}, "Solvers and Python functions, by name.")
    define: dict[str, Formula] = _key({}, "Named expressions, in any order.")
    objective: Term | None = _key(
        None,
        "Minimized, with random variables at their means outside [`expected`, `std` and `quantile`](robustness.md)."
        " Without it, the start design is analysed.",
    )
    maximize: Term | None = _key(
        None,
        "In place of `objective`: an expression, or `reliability` for the [safest design](sizes.md#maximize).",
    )
    constraints: dict[str, str] = _key({}, "Labelled inequalities that must hold at the means.")
    limit_states: dict[str, LimitStateEntry] = _key({}, "Failure modes, by label.")
    baseline: BaselineEntry | Literal["none"] = _key(
        BaselineEntry(), "The safety-factor design. `none` skips it."
    )
    system: SystemEntry | None = _key(None, "One failure probability for all limit states.")
    failure_cost: Term | None = _key(None, "Minimize objective + this × system failure probability.")
    proof_test: ProofTestEntry | None = _key(None, "A proof test before service.")
    observed: dict[str, ObservedEntry] = _key(
        {}, "Observations, by label. Every probability is conditional on them."
    )
    statistics: Names = _key([], "Outputs whose [scatter and Sobol indices](robustness.md) are wanted.")
    method: Method = _key(Method(), "The design method.")
    reliability: Reliability = _key(Reliability(), "The reliability method.")
    verify: Verify = _key(Verify(), "The final check.")
    sweep: dict[str, list[Any]] = _key(
        {}, "Dotted keys, each with a list of values: one study for each combination."
    )
