"""What the cycle asks of an optimization on the surrogates. Continuous and discrete designs have one each."""

from dataclasses import dataclass
from typing import Protocol

from rbdoflow.arrays import Array
from rbdoflow.methods.adaptive.state import Step


@dataclass(frozen=True)
class Proposal:
    """The next design. A continuous subproblem also learns the `floors` and the `scatter` of `AdaptiveState`."""

    design: Array
    step: Step
    floors: Array | None = None
    scatter: Array | None = None


class Subproblem(Protocol):
    probed: list[Array]
    """The rival designs, once for each true run that they got."""

    def solve(self, design: Array, radius: float, is_precise: bool) -> Proposal:
        """The best design within the trust region, or else the one of least violation. It makes no true run."""
        ...

    def challenger(self, design: Array) -> Array | None:
        """A better design outside the trust region, once `design` has settled. It may make a few true runs."""
        ...
