"""Running a file's own protocol of pulses and steps, so that the search for a cycle starts from where that ends."""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np
import sympy as sp

from ...common.checks import Array
from ...common.progress import working
from ...dynamics.vector_field import Motion
from ...engine.control import Breakdown
from ...engine.field import Field
from ...engine.kernels import evaluate
from ...errors import InputError, warn
from ...model.element import Element
from ...model.network import Network
from .stimuli import LATE, is_periodic, is_stimulus
from .terms import COMPARISONS, TIME, Term, evaluated, within

OFFSETS = np.geomspace(1e-6, 1e12, 73)  # from time zero, and from each moment that a formula names, for sampling
GONE = 1e-9  # of a stimulus's range
PAST = 1e-9  # of the time of the last event, to go beyond it; the motion keeps its own clock, with rounding errors
BUDGET = 3e9  # nanoseconds, by the programs' rough costs
LEAST_STEPS = 2000  # between two moments, however much of the budget is spent
NARROWINGS = 9  # by 64 each, which find the time of a stair to rounding
STEPS_A_STAIR = 200  # what that costs

Resets = dict[str, dict[str, str]]


class Ending(NamedTuple):
    state: Mapping[str, float]
    remark: str


def moments_of(rates: Iterable[Term], frozen: Mapping[str, float], end: float, events: Sequence[Term] = ()) -> Array:
    """Times at which to stop, so that no step passes over a pulse. It is empty if nothing happens before the end.

    `events` has the switches in time of the file's events.
    """
    last_event = max(moments_of(events, frozen, end), default=math.inf) if events else math.inf
    stimuli = [stimulus for rate in (*rates, *events) for stimulus in _stimuli_in(rate, frozen)]
    # The samples may all miss a train of brief pulses, but not the switches that turn it on and off.
    switches = [one for one in within(*filter(is_periodic, stimuli)) if one.kind in ("heav", "sign", *COMPARISONS)]
    stimuli += [one for one in switches if one.timed and not is_periodic(one)]
    named = np.array([0.0, *{moment for one in stimuli for moment in _moments_in(one, frozen)}])
    times = np.unique(named[:, None] + np.concatenate([-OFFSETS, OFFSETS]))
    times = np.concatenate([[0.0], times[(times > 0) & (times < end)], [min(end * (1 - 1e-12), LATE[0])]])
    changes = np.zeros(len(times) - 1, bool)
    for stimulus in stimuli:
        values = np.nan_to_num(evaluated(stimulus, {**frozen, TIME: times}), posinf=0.0, neginf=0.0)
        changes |= abs(np.diff(values)) > GONE * np.ptp(values)
        # An event may let in a stimulus that was far larger while it was shut out, as exp(50 - t) is before t = 50.
        if len(later := values[times >= last_event]) > 1:
            changes[1 - len(later) :] |= abs(np.diff(later)) > GONE * np.ptp(later)
    beyond = [last_event * (1 + PAST)] if last_event * (1 + PAST) < end else []
    return np.unique([*times[:-1][changes], *times[1:][changes], *beyond])


def _stimuli_in(term: Term, frozen: Mapping[str, float]) -> Iterator[Term]:
    """The largest parts that depend on time alone."""
    if is_stimulus(term, frozen):
        yield term
        return
    factors = [part for part in term.parts if is_stimulus(part, frozen)] if term.kind == "*" else []
    if factors:  # only together do they show whether a stimulus is on
        yield Term("*", term.line, (*factors, *(part for part in term.parts if part.is_constant)), timed=True)
    for part in term.parts:
        if part.timed and part not in factors:
            yield from _stimuli_in(part, frozen)


def _moments_in(stimulus: Term, frozen: Mapping[str, float]) -> Iterator[float]:
    """The zeros of the parts that are linear in time, such as t - 50, and where two such are compared."""
    state = {**frozen, TIME: np.array([0.0, 1e3, 2e3])}
    for term in within(stimulus):
        if not term.timed:
            continue
        if term.kind in (*COMPARISONS, "max", "min"):
            values = evaluated(term.parts[0], state) - evaluated(term.parts[1], state)
        else:
            values = evaluated(term, state)
        first, second, third = values.tolist()
        if first != second and math.isclose(second - first, third - second, rel_tol=1e-6):
            yield 1e3 * first / (first - second)


def run(timed: Element, resets: Resets, clock: str, moments: Array, end: float) -> Ending:
    """`timed` has the file's equations, with the parameter `clock` for t. An infinite `end` is the last moment."""
    if timed.lags:
        raise InputError(
            "It has both a delay and a protocol in time, which is not supported: an element starts from a constant "
            "past. Remove the protocol, and give the values that hold afterwards."
        )
    stops = moments if end == math.inf else np.append(moments, end)
    clocked = _Clocked(timed, resets, clock)
    motion = clocked.motion
    is_cut_short = False
    try:
        with working("Running the file's protocol"):
            for stop in stops:
                most_steps = motion.steps + max(LEAST_STEPS, BUDGET / motion.step_cost - motion.steps)
                clocked.reach(stop, stops[-1], most_steps)
                # After the last moment nothing is lost by stopping, since the search goes on from there.
                if clocked.t < stop <= moments[-1]:
                    if resets:
                        raise InputError(f"Its protocol of events is too long to follow beyond t = {clocked.t:.6g}.")
                    is_cut_short = True
                    clocked.skip_to(stop)
    except Breakdown as failure:
        t = clocked.origin + failure.t
        if resets:  # the equations themselves would not be those that the events leave
            raise InputError(f"Its protocol of events cannot be followed beyond t = {t:.6g}.") from None
        warn(
            f"The file's own protocol cannot be followed beyond t = {t:.6g}, so the search starts from the "
            "file's initial values. That matters if it changes a conserved total or chooses between attractors."
        )
        return Ending(timed.initial, "the file's protocol could not be run, so the start is the file's own")
    if is_cut_short:
        warn("The file's own protocol is too long to follow in full, so its longest stretches were cut short.")
    state = {name: float(motion.state[clocked.places[name]]) for name in timed.variables}
    how = ", with its longest stretches cut short" if is_cut_short else ""
    return Ending(state, f"the file's protocol was run to t = {clocked.t:.6g}{how}, and the start is the state there")


class _Clocked:
    """The element in motion, with time as one more variable. So is each staircase in time, as in mod(t, 24)."""

    def __init__(self, timed: Element, resets: Resets, clock: str) -> None:
        self.clock = clock
        self.has_resets = bool(resets)
        self.t = 0.0
        self.origin = 0.0  # the time from which the motion counts its own
        self.values = {sp.Symbol(name): value for name, value in timed.parameters.items()}
        self.stairs = sorted(
            (one for one in sp.Tuple(*timed.rates).atoms(sp.floor) if one.has(sp.Symbol(clock))), key=str
        )
        self.names = [f"{clock}_step_{k}" for k in range(len(self.stairs))]
        held = dict(zip(self.stairs, map(sp.Symbol, self.names), strict=True))
        rates = {name: rate.xreplace(held) for name, rate in zip(timed.variables, timed.rates, strict=True)}
        element = Element(
            rates | {clock: "1"} | dict.fromkeys(self.names, "0"),
            parameters={name: value for name, value in timed.parameters.items() if name != clock},
            initial={**timed.initial, clock: 0.0},
            definitions=timed.definitions,
            resets=resets,
        )
        network = Network(element)
        self.places = {name: int(index[0]) for name, index in network.layout.index.items()}
        self.motion = Motion(Field(network), network.state_vector(None))

    def reach(self, stop: float, end: float, most_steps: float) -> None:
        motion = self.motion
        while self.t < stop and motion.steps < most_steps:
            goal = self._until_the_next_stair(stop) if self.stairs else stop
            motion.reach(goal - self.origin, end - self.origin, most_steps)
            self.t = goal if motion.t >= goal - self.origin else self.origin + motion.t

    def skip_to(self, t: float) -> None:
        self.t = t
        self._set({})

    def _until_the_next_stair(self, stop: float) -> float:
        """Set the staircases to their present levels, and say how long those hold."""
        low = self.t
        high = stop
        levels = self._levels(np.array([low]))
        self._set(dict(zip(self.names, levels[:, 0], strict=True)))
        self.motion.steps += STEPS_A_STAIR
        for _ in range(NARROWINGS):
            times = np.linspace(low, high, 65)
            has_changed = np.any(self._levels(times) != levels, axis=0)
            if not has_changed.any():
                break
            low, high = times[np.argmax(has_changed) + np.array([-1, 0])]
        return high

    def _levels(self, times: Array) -> Array:
        values = self.values | {sp.Symbol(self.clock): times}
        return np.array([evaluate(stair, values, times.shape) for stair in self.stairs])

    def _set(self, values: Mapping[str, float]) -> None:
        # To correct the clock's rounding could take it across the time of an event, which would then not fire.
        values = values if self.has_resets else {**values, self.clock: self.t}
        state = self.motion.state
        state[[self.places[name] for name in values]] = list(values.values())
        # The motion's time starts anew: a variable that leaves 0 needs first steps below the rounding of a late t.
        self.origin = self.t
        self.motion.jump(state, 0.0)


def free_name(taken: Iterable[str]) -> str:
    """For the clock."""
    taken = set(taken)
    name = "time"
    while name in taken:
        name += "_"
    return name
