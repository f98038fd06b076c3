"""A network with delays or noise, as a still larger network of ordinary links.

Each delayed sender has a stand-in: an element with no motion of its own, whose variables the stepper sets to the
sender's past values. Each delay(x, tau) in an element is one more variable of that element, set likewise. Each noisy
variable receives from one more element, which holds dW/dt.
"""

import functools
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..common.checks import Array
from ..engine.control import Control
from ..engine.driven import DrivenStepper
from ..engine.field import Field
from ..engine.history import History, taps_of
from ..engine.trajectory import Trajectory
from ..engine.white_noise import WhiteNoise
from ..model.element import Element
from ..model.joint import Edges, joint_network, own_edges, places_in
from ..model.lags import lag_times, with_lags_as_variables
from ..model.link import Link
from ..model.network import Network


@dataclass(frozen=True, eq=False)
class InputField:
    field: Field
    real: Array  # where the system's own state lies in this field's
    taps: Array
    sources: Array  # the components that hold dW/dt
    owners: Array  # for each element, the real one whose parameters it has; -1 for a source of noise

    @classmethod
    def of(cls, real: Network, edges: Sequence[Edges], strengths: Array | None = None) -> "InputField":
        """`strengths` are those of the noise, for each component of the real network's state."""
        growing = _Growing(real)
        rewired = [growing.through_stand_ins(one) if one.delays.any() else one for one in edges]
        noisy = [] if strengths is None else growing.noise_edges(strengths)
        joint = joint_network(growing.networks, rewired + noisy)
        index = joint.layout.index
        taps = taps_of(
            np.array([index[copy.name][copy.stand_in] for copy in growing.copies]),
            np.array([index[copy.variable][copy.sender] for copy in growing.copies]),
            np.array([copy.delay for copy in growing.copies]),
        )
        sources = np.concatenate([np.zeros(0, int), *(index[growing.noise_name][one.senders] for one in noisy)])
        return cls(Field(joint), places_in(joint, real, 0), taps, sources, np.array(growing.owners))

    @classmethod
    def of_network(cls, network: Network) -> "InputField":
        return cls.of(network, list(own_edges(network, 0)))

    @functools.cached_property
    def tapped(self) -> Array:
        """For each tap, the component of the system's own state that it reads."""
        own = np.full(self.field.size, -1)
        own[self.real] = np.arange(len(self.real))
        return own[self.taps["source"]]

    @property
    def longest_delay(self) -> float:
        return float(self.taps["delay"].max(initial=0.0))

    def start(
        self, origin: Array | Trajectory, control: Control, usual_step: float, noise: WhiteNoise | None
    ) -> "InputMotion":
        """From the system's state at time zero; or, with delays, from its motion up to then."""
        if isinstance(origin, Trajectory):
            pieces = np.zeros((*origin.pieces.shape[:2], self.field.size))
            pieces[:, :, self.real] = origin.pieces[:, :, : origin.size]
            past = Trajectory.of(origin.knots, pieces)
            state = past.at(past.duration)
            history = History(past, self.taps)
        else:
            state = self.widened(origin, rest=0.0)
            history = None
        stepper = DrivenStepper(self.field, self.control(control), state, usual_step, history, noise)
        return InputMotion(stepper, self.real)

    def control(self, own: Control) -> Control:
        # The error of a step is a mean over all components, and the inputs add none.
        share = np.sqrt(len(self.real) / self.field.size)
        return own._replace(
            relative=share * self.widened(own.relative, rest=1.0),
            absolute=share * self.widened(own.absolute, rest=1.0),
        )

    def copied(self, values: Array) -> Array:
        """A value for each of this field's components. Each delayed one has that of its source."""
        widened = self.widened(values, rest=0.0)
        widened[self.taps["target"]] = values[self.tapped]
        return widened

    def widened(self, values: Array | float, rest: float) -> Array:
        widened = np.full(self.field.size, rest)
        widened[self.real] = values
        return widened


@dataclass(frozen=True, eq=False)
class InputMotion:
    """A stepper, seen only in the system's own components."""

    stepper: DrivenStepper
    real: Array

    @property
    def t(self) -> float:
        return self.stepper.t

    @property
    def state(self) -> Array:
        return self.stepper.state[self.real]

    def reach(self, end: float, most_steps: float = np.inf) -> Array:
        return self.stepper.reach(end, most_steps)[self.real]

    def trajectory(self, duration: float, most_steps: float) -> Trajectory:
        return self.stepper.trajectory(duration, self.real, most_steps)

    def past(self, span: float) -> Trajectory:
        """Up to now, over a span that is no more than the longest delay."""
        history = self.stepper.history
        assert history is not None
        knots, pieces = history.since(self.t - span, self.real)
        return Trajectory.of(knots - knots[0], pieces)

    def copy(self) -> "InputMotion":
        return InputMotion(self.stepper.copy(), self.real)

    def kick(self, change: Array) -> None:
        self.stepper.state[self.real] += change


@functools.cache
def _input(variables: tuple[str, ...], parameters: tuple[str, ...] = ()) -> Element:
    return Element(dict.fromkeys(variables, "0"), parameters=dict.fromkeys(parameters, 0.0), name="input")


class _Copy(NamedTuple):
    name: str  # of the variable that holds the copy
    variable: str
    stand_in: int
    sender: int
    delay: float


class _Growing:
    """The real network, and the inputs that are added after it."""

    def __init__(self, real: Network) -> None:
        self.real = real
        self.size = real.size
        self.copies: list[_Copy] = []
        self.owners = list(range(real.size))
        self.networks = [self._with_lags_as_variables() if real.is_delayed else real]
        self.noise_name = "noise"
        while self.noise_name in (*real.variables, *real.parameters):
            self.noise_name += "x"

    def _with_lags_as_variables(self) -> Network:
        """The real elements, without links. A lag whose time is zero is the variable itself."""
        elements = list(self.real.elements)
        opened = functools.cache(with_lags_as_variables)
        for group in self.real.layout.groups:
            for k, times in zip(group.members.tolist(), lag_times(group, self.real.parameters).T, strict=True):
                late = {lag: time for lag, time in zip(group.element.lags, times, strict=True) if time > 0}
                elements[k] = opened(group.element, tuple(late))
                self.copies += [_Copy(str(lag), lag.args[0].name, k, k, time) for lag, time in late.items()]
        return Network(elements, parameters=self.real.parameters)

    def _add(self, network: Network, owners: Array) -> Array:
        self.owners += owners.tolist()
        self.networks.append(network)
        self.size += network.size
        return np.arange(self.size - network.size, self.size)

    def through_stand_ins(self, edges: Edges) -> Edges:
        real = self.real
        read = edges.link.uses["j"]
        moving = np.array([any(name in real.elements[j].variables for name in read) for j in edges.senders])
        if not (late := moving & (edges.delays > 0)).any():
            return edges
        distinct, which = np.unique(np.column_stack([edges.senders, edges.delays])[late], axis=0, return_inverse=True)
        senders = distinct[:, 0].astype(int)
        elements = []
        for k, (j, delay) in enumerate(zip(senders.tolist(), distinct[:, 1].tolist(), strict=True)):
            variables = tuple(name for name in read if name in real.elements[j].variables)
            elements.append(_input(variables, tuple(name for name in read if name not in variables)))
            self.copies += [_Copy(name, name, self.size + k, j, delay) for name in variables]
        values = {name: real.parameters[name][senders] for one in set(elements) for name in one.parameters}
        rewired = edges.senders.copy()
        rewired[late] = self._add(Network(elements, parameters=values), senders)[which.ravel()]
        return edges._replace(senders=rewired)

    def noise_edges(self, strengths: Array) -> list[Edges]:
        edges = []
        for name, places in self.real.layout.index.items():
            if len(noisy := np.flatnonzero((places >= 0) & (strengths[places] > 0))):
                sources = self._add(Network([_input((self.noise_name,))] * len(noisy)), np.full(len(noisy), -1))
                link = Link({name: f"{self.noise_name}_j"})
                edges.append(Edges(link, strengths[places[noisy]], noisy, sources, np.zeros(len(noisy))))
        return edges
