"""The steps from a file's forced rates to its inputs, checked against the file's own rates."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from ....common.checks import Array
from ....model.signal import Signal
from .. import protocol
from ..stimuli import stopped_at
from ..terms import TIME, Term, evaluated, names_in
from .inputs import Inputs, Rewriting, fewest_sources
from .lasting import Lasting, refuse
from .sampling import GOLDEN, Sampled

ADVICE = "If it is periodic, read the file with forcing=True (in a study, forcing = true under [element])."

SAME_RATE = 1e-4  # of its size; loose, as t has few digits to spare after a long protocol, and a wrong limit is far off
CHECKS = 257  # times at which the rates are compared with the file's own
MOST_STOPS = 1000  # one in each period of a protocol, for as long as this allows


@dataclass(frozen=True)
class Forced:
    """A file's rates, with a parameter in the place of each periodic input.

    Attributes
    ----------
    rates : {variable: Term}
        Without t.
    means, signals : {input: ...}
    sources : tuple of Term
        The formulas in t that were replaced.
    held : set of str
        Parameters whose values the inputs rest on.
    moments : array
        Where to stop in running the one-off protocol. It is empty if there is none.
    """

    rates: dict[str, Term]
    means: dict[str, float]
    signals: dict[str, Signal]
    sources: tuple[Term, ...]
    held: frozenset[str]
    moments: Array

    def remarks(self) -> list[str]:
        if not self.signals:
            return ["the forcing in time comes to a constant"]
        period = next(iter(self.signals.values())).period
        means = ", ".join(f"{name} = {mean:.6g}" for name, mean in self.means.items())
        return [f"forcing of period {period:.6g} is held at its mean, {means}, and .forcing has the signal about that"]


def forced(
    rates: Mapping[str, Term],
    taken: Iterable[str],
    frozen: Mapping[str, float],
    *,
    beginning: float = 0.0,
    end: float = math.inf,
    stimuli: Sequence[Term] = (),
) -> Forced:
    """Take the periodic inputs out of these rates, or say why that cannot be done.

    `taken` has the file's names, and `frozen` the values of variables that never change. In the rates, time is counted
    from the file's time `beginning`, and the file's run stops at `end` by that count. `stimuli` are the switches
    in time of its events.
    """
    stopped = {name: stopped_at(end, rate, frozen) if end < math.inf else rate for name, rate in rates.items()}
    lasting = Lasting(frozen)
    late = {name: lasting.rate(name, rate) for name, rate in stopped.items()}
    sources = fewest_sources(late.values(), lasting.courses)
    periods = {period for source in sources for period in lasting.courses[source].periods}
    sampled = Sampled(sources, periods, frozen, beginning)

    # The protocol is run on to a whole number of periods, so that the start belongs to theta = 0.
    moments = protocol.moments_of(lasting.one_offs, frozen, end, stimuli)
    if len(moments) and sources:
        moments = _to_a_whole_period(moments, sampled.period, beginning, end)
    for name in rates:
        if rates[name].timed:
            _require_agreement(name, stopped[name], late[name], frozen, sampled.period, max(moments, default=0.0))

    inputs = Inputs(sampled, taken)
    # The file's own names come first, so that the others are put in terms of them.
    for source in sorted(sources, key=lambda one: one.kind != "named"):
        inputs.add(source, lasting.courses)
    rewriting = Rewriting(inputs.replacements, lasting.courses)
    return Forced(
        rates={name: rewriting.of(rate) for name, rate in late.items()},
        means=inputs.means,
        signals=inputs.signals,
        sources=tuple(sources),
        held=frozenset(lasting.held | names_in("parameter", *sources)),
        moments=moments,
    )


def _to_a_whole_period(moments: Array, period: float, beginning: float, end: float) -> Array:
    """With a stop at each whole period of the file's time, up to the first after the protocol if the run lasts."""
    # A switch at a whole period, as in t > 0, has its last moment just after that.
    last = math.ceil((moments[-1] - 2 * protocol.OFFSETS[0] + beginning) / period)
    first = math.floor(beginning / period) + 1
    turns = np.array([*range(first, min(last, first + MOST_STOPS)), last])
    stops = turns * period - beginning
    return np.union1d(moments, stops[(stops > 0) & (stops <= end)])


def _require_agreement(
    variable: str, rate: Term, late: Term, frozen: Mapping[str, float], period: float, over: float
) -> None:
    """Compare the file's own rate, long after its protocol is `over`, with the late form in its first period."""
    random = np.random.default_rng(0)
    state = {name: random.uniform(0.5, 1.5, CHECKS) for name in sorted(names_in("variable", rate))} | dict(frozen)
    times = period * (GOLDEN * np.arange(1, CHECKS + 1) % 1)
    turns = math.ceil(2 * over / period) + 1 + np.arange(CHECKS)
    own = np.broadcast_to(evaluated(rate, {**state, TIME: times + turns * period}), CHECKS)
    ours = np.broadcast_to(evaluated(late, {**state, TIME: times}), CHECKS)
    is_finite = np.isfinite(own) & np.isfinite(ours)  # a state at random may be outside the rate's domain
    own = own[is_finite]
    ours = ours[is_finite]
    # Rounding may put one time on the other side of a jump.
    if np.count_nonzero(abs(own - ours) > SAME_RATE * abs(own).max(initial=1.0)) > 1:
        refuse(variable, rate.line, f"does not come to repeat with the period {period:.6g} that its form suggests")
