"""The motion of a delayed network of which nothing is known, and what can be said of it without its past."""

import functools
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse

from ...common.checks import Array
from ...engine.control import Breakdown
from ...engine.field import SIGN_PROBES, Field
from ...engine.trajectory import Trajectory
from ...model.lags import with_lags_as_variables
from ...model.network import Network
from ..inputs import InputField
from ..scaling import Scaling
from ..stiffness import implicit_is_cheaper, largest_rate, step_cost
from .pasts import constant

USUAL_STEP = 0.3  # of the fastest time scale; about what the explicit method takes at a tight tolerance
LONG_RUN = 1000  # steps between two reviews of the method
HOPELESS = 1e11  # steps to the end, at the present pace, from which it would take days
STALLS = 200  # long runs of steps at such a pace, before giving up


class SteadyField(Field):
    """The rates of a delayed network whose past has been constant. It has the same equilibria, but other motions."""

    def __init__(self, network: Network, totals: sparse.csr_array | None = None) -> None:
        elements = list(network.elements)
        for k, group in enumerate(network.layout.groups):
            steady = with_lags_as_variables(group.element, (), mark=f"kind {k}")
            for member in group.members:
                elements[member] = steady
        weights = list(network.weights) or None
        self._steady = Network(elements, weights, network.links or None, parameters=network.parameters)
        super().__init__(self._steady, totals)
        self.network = network
        self.angles = np.concatenate([np.zeros(0, int), *map(network.layout.present, network.angles)])
        self.turns = np.array([turn for name, turn in network.angles.items() for _ in network.layout.present(name)])

    def __reduce__(self) -> tuple[Any, ...]:
        return SteadyField, (self.network, self.totals)

    def parameter_gradient(self, name: str, states: Array, vectors: Array, in_links: bool) -> Array:
        return Field(self._steady).parameter_gradient(name, states, vectors, in_links)

    @functools.cached_property
    def proportional(self) -> Array:
        """A rate that vanishes with a constant past may still carry its variable across zero, so any past is tried."""
        inputs = InputField.of_network(self.network)
        states = np.random.default_rng(0).uniform(0.3, 0.9, (SIGN_PROBES, inputs.field.size))
        found = np.zeros(self.size, bool)
        for places in map(self.network.layout.present, self.network.variables):
            probes = states.copy()
            probes[:, inputs.real[places]] = 0
            found[places] = np.all(inputs.field(probes)[:, inputs.real[places]] == 0, axis=0)
        found[self.angles] = False
        return found


def field_of(network: Network, totals: sparse.csr_array | None = None) -> Field:
    """With delays it serves to measure states, and only `InputField` can move them."""
    return (SteadyField if network.is_delayed else Field)(network, totals)


class DelayedMotion:
    """From a past that ends at time zero. Steps are explicit, until implicit ones prove cheaper."""

    def __init__(self, field: Field, inputs: InputField, past: Trajectory, tolerance: float) -> None:
        self.field = field
        self.inputs = inputs
        self.tolerance = tolerance
        self._stalls = 0
        start = past.at(past.duration)
        states = np.vstack([past.states(), start])
        self.scaling = Scaling.of(field, states.min(axis=0), states.max(axis=0), abs(start), stiff=False)
        self.motion = inputs.start(past, self.scaling.control(tolerance), self._usual_step(start), None)

    @classmethod
    def from_state(cls, field: Field, state: Array, tolerance: float) -> "DelayedMotion":
        """Which has been constant until time zero."""
        inputs = InputField.of_network(field.network)
        return cls(field, inputs, constant(state, inputs.longest_delay), tolerance)

    @property
    def t(self) -> float:
        return self.motion.t

    @property
    def state(self) -> Array:
        return self.motion.state

    @property
    def steps(self) -> int:
        return self.motion.stepper.steps

    @property
    def usual_step(self) -> float:
        return self.motion.stepper.ordinary

    @property
    def step_cost(self) -> float:
        return step_cost(self.inputs.field, self.scaling.stiff)

    def reach(self, t: float, end: float, most_steps: float = np.inf) -> Array:
        """`end` is how far the whole run goes. It stops early once `steps` comes to `most_steps`."""
        while (before := self.t) < t and self.steps < most_steps:
            last = self.steps + LONG_RUN
            while self.t < t and self.steps < last:
                self.motion.stepper.advance(t)
            if self.t < t:
                step = (self.t - before) / (self.steps - last + LONG_RUN)
                self.review(self.scaling, step)
                self._stalls = self._stalls + 1 if end - self.t > HOPELESS * step else 0
                if self._stalls > STALLS:
                    raise Breakdown(self.t, self.state)
        return self.state

    def review(self, scaling: Scaling, step: float) -> None:
        """Go on in these units, by whichever method is the cheaper. `step` is the mean of the latest."""
        if not scaling.stiff and implicit_is_cheaper(self.inputs.field, *self._opened(self.state, scaling), step):
            scaling = replace(scaling, stiff=True)
        self.scaling = scaling
        # Where the shortest delay did not hold the steps back, they show their own length.
        is_held_back = step > 0.5 * self.inputs.taps["delay"].min() or self.motion.stepper.iterates
        usual = max(step, self._usual_step(self.state)) if is_held_back or scaling.stiff else step
        self.motion.stepper.set_control(self.inputs.control(scaling.control(self.tolerance)), usual)

    def _opened(self, state: Array, scaling: Scaling) -> tuple[Array, Scaling]:
        """For the field that has the inputs, as if the past had been constant."""
        low, high, unit = map(self.inputs.copied, (scaling.low, scaling.high, scaling.unit))
        return self.inputs.copied(state), replace(scaling, low=low, high=high, unit=unit, finest=unit)

    def _usual_step(self, state: Array) -> float:
        """The delayed terms may cancel the others, so the rates are taken both with them and without."""
        with_them = largest_rate(self.field, state, self.scaling)
        without = largest_rate(self.inputs.field, *self._opened(state, self.scaling))
        step = USUAL_STEP / (np.nan_to_num(max(with_them, without), nan=np.inf) + 1e-300)
        return float(min(step, 1e6 * self.inputs.longest_delay))
