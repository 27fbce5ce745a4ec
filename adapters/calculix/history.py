"""An output over the increments of one or more steps: its last value, its worst, or that at a time."""

from collections.abc import Sequence

import numpy as np

from rbdoflow.arrays import Array

from ..fe.outputs import Output
from ..fe.results import understated, worst_of
from .amplitudes import Amplitudes
from .dat import Frame
from .deck import TRANSIENT, Deck
from .fields import Fields
from .magnitudes import LOADS
from .readings import Reading
from .requests import printing

_FEWEST_INCREMENTS = 4
_MISSED = 0.02  # of the largest value of an amplitude
_TIME_DIGITS = 1e-6
_NOISE = 1e-4  # of the largest value printed: below this, a component that should be zero is rounding


class History:
    """The steps of a finished run in which one output is read."""

    def __init__(self, steps: Sequence[tuple[Reading, Fields]], deck: Deck) -> None:
        self._steps = list({reading.step: (reading, fields) for reading, fields in steps}.values())
        self._deck = deck

    def value(self, output: Output) -> float | list[float]:
        """The output at its `time`."""
        if isinstance(output.time, float):
            return self._at(output, output.time)
        if output.time != "worst":
            reading, fields = self._steps[-1]
            return fields.value(output, reading, fields.frames[-1])
        return worst_of(output, self.course(output))

    @property
    def frames(self) -> list[tuple[int, Frame]]:
        """Each increment that was printed, with its step."""
        return [(reading.step, frame) for reading, fields in self._steps for frame in fields.frames]

    def course(self, output: Output) -> Array:
        """The output in each of the `frames` (first axis)."""
        values = [
            fields.value(output, reading, frame) for reading, fields in self._steps for frame in fields.frames
        ]
        if len(set(map(np.shape, values))) > 1:
            raise ValueError("the steps give it for different nodes or elements. Add reduce, or pick a step")
        return np.array(values)

    def understated(self, output: Output, **keys: str) -> tuple[float, float] | None:
        """The value, and the one that the output would have with these keys, if that is clearly worse."""
        reading, fields = self._steps[-1]
        largest = np.nanmax(np.abs(fields.table(reading.request, fields.frames[-1]).values), initial=0)
        other = self.value(output.model_copy(update=keys))
        return understated(
            self.value(output), other, _NOISE * largest, output.reduce if "time" in keys else None
        )

    def doubt(self, output: Output) -> str | None:
        """Whether the output may miss a peak within its steps."""
        for reading, fields in self._steps:
            when = printing(self._deck, reading.step)
            if (
                output.time is None
                and len(fields.frames) > 1
                and (pair := self.understated(output, time="worst"))
            ):
                return (
                    f"it is {pair[0]:.4g} at the end of step {reading.step}, but {pair[1]:.4g} during it. "
                    "Add time: worst, or time: last if the end is meant."
                )
            if output.time is None and when != "always" and self._may_peak(reading.step):
                return (
                    f"it is read at the end of step {reading.step}, and may be larger in an increment that the "
                    "deck does not print. Add time: worst, or time: last if the end is meant."
                )
            if output.time == "worst" and when == "time points" and self._may_peak(reading.step):
                return f"step {reading.step} prints only at its TIME POINTS, and may peak between them. Remove them."
            if output.time in (None, "worst") and (
                doubt := self._between_increments(output, reading.step, fields)
            ):
                return doubt
        return None

    def _between_increments(self, output: Output, step: int, fields: Fields) -> str | None:
        """Whether an amplitude peaks where ccx has no increment. It takes a linear static step in one."""
        total = np.array([frame.time for frame in fields.frames])
        start, amplitudes = total[-1] - fields.duration, Amplitudes(self._deck.find("AMPLITUDE"))
        if output.time and len(total) < _FEWEST_INCREMENTS and self._deck.steps[step - 1].find(*TRANSIENT):
            return f"step {step} is dynamic and has {len(total)} increments, too few to show a peak. Shorten them."
        for card in self._deck.up_to(step).find(*LOADS):
            try:
                amplitude = amplitudes.of(card)
            except ValueError:
                continue
            if not amplitude or not (amplitude.in_total_time or card in self._deck.steps[step - 1].cards):
                continue
            times = np.array([start, *total]) - (0 if amplitude.in_total_time else start)
            inside = (amplitude.times >= times[0]) & (amplitude.times < times[-1])
            corners, factors = amplitude.times[inside], amplitude.factors[inside]
            after = np.searchsorted(times, corners, side="right")
            # The start of the step is not printed, so it counts only as zero.
            seen = amplitude.at(times) * (np.arange(len(times)) > 0 if step == 1 else 1)
            ends = np.array([seen[after - 1], seen[after]])
            missed = np.maximum(factors - ends.max(axis=0), ends.min(axis=0) - factors)
            if missed.max(initial=0) > _MISSED * np.abs(seen).max():
                return (
                    f"the amplitude {amplitude.name} reaches {factors[missed.argmax()]:.4g} at time "
                    f"{corners[missed.argmax()]:.4g}, where step {step} has no increment, so the peak is missed. "
                    "End a step there, or use shorter increments. A linear static step needs NLGEOM to take any."
                )
        return None

    def _may_peak(self, step: int) -> bool:
        """In other steps the load goes straight to its end."""
        has_amplitude = any("AMPLITUDE" in card.options for card in self._deck.up_to(step).find(*LOADS))
        return has_amplitude or bool(self._deck.steps[step - 1].find(*TRANSIENT))

    def _at(self, output: Output, time: float) -> float | list[float]:
        """Linear between increments, since their times change with the design."""
        values, spans = [], []
        for reading, fields in self._steps:
            total = np.array([frame.time for frame in fields.frames])
            times = total - (total[-1] - fields.duration) if output.case else total
            slack = _TIME_DIGITS * np.abs(total).max()
            spans.append(f"step {reading.step} from {times[0]:.6g} to {times[-1]:.6g}")
            if times[0] - slack <= time <= times[-1] + slack:
                place = np.interp(time, times, np.arange(len(times)))
                frames = fields.frames[int(place)], fields.frames[int(np.ceil(place))]
                before, after = (np.array(fields.value(output, reading, frame)) for frame in frames)
                values.append((before + (place % 1) * (after - before)).tolist())
        if len(values) != 1:
            clock = (
                "time within the step" if output.case else "total time (name a step to count from its start)"
            )
            problem = "several steps have" if values else "no step has"
            raise ValueError(f"{problem} results at time {time:g}. In {clock}, there are: {', '.join(spans)}")
        return values[0]
