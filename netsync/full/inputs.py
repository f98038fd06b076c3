"""A full system with delays or noise, as a still larger network of ordinary links.

Each delayed sender has a stand-in: an element with no motion of its own, whose variables the stepper sets to the
sender's past values. Each noisy variable receives from one more such element, which holds dW/dt.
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
from ..model.link import Link
from ..model.network import Network
from .joint import Edges, joint_network, places_in


@dataclass(frozen=True, eq=False)
class InputField:
    field: Field
    real: Array  # where the system's own state lies in this field's
    taps: Array
    sources: Array  # the components that hold dW/dt

    @classmethod
    def of(cls, real: Network, edges: Sequence[Edges], strengths: Array | None = None) -> "InputField":
        """`strengths` are those of the noise, for each component of the real network's state."""
        growing = _Growing(real)
        rewired = [growing.through_stand_ins(one) if one.delays.any() else one for one in edges]
        noisy = [] if strengths is None else growing.noise_edges(strengths)
        joint = joint_network(growing.networks, rewired + noisy)
        index = joint.layout.index
        taps = taps_of(
            np.array([index[copy.variable][copy.stand_in] for copy in growing.copies]),
            np.array([index[copy.variable][copy.sender] for copy in growing.copies]),
            np.array([copy.delay for copy in growing.copies]),
        )
        sources = np.concatenate([np.zeros(0, int), *(index[growing.noise_name][one.senders] for one in noisy)])
        return cls(Field(joint), places_in(joint, real, 0), taps, sources)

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
            state = self._widened(origin, rest=0.0)
            history = None
        # The error of a step is a mean over all components, and the inputs add none.
        share = np.sqrt(len(self.real) / self.field.size)
        control = control._replace(
            relative=share * self._widened(control.relative, rest=1.0),
            absolute=share * self._widened(control.absolute, rest=1.0),
        )
        return InputMotion(DrivenStepper(self.field, control, state, usual_step, history, noise), self.real)

    def _widened(self, values: Array | float, rest: float) -> Array:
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

    def copy(self) -> "InputMotion":
        return InputMotion(self.stepper.copy(), self.real)

    def kick(self, change: Array) -> None:
        self.stepper.state[self.real] += change


@functools.cache
def _input(variables: tuple[str, ...], parameters: tuple[str, ...] = ()) -> Element:
    return Element(dict.fromkeys(variables, "0"), parameters=dict.fromkeys(parameters, 0.0), name="input")


class _Copy(NamedTuple):
    variable: str
    stand_in: int
    sender: int
    delay: float


class _Growing:
    """The real network, and the inputs that are added after it."""

    def __init__(self, real: Network) -> None:
        self.real = real
        self.networks = [real]
        self.size = real.size
        self.copies: list[_Copy] = []
        self.noise_name = "noise"
        while self.noise_name in (*real.variables, *real.parameters):
            self.noise_name += "x"

    def _add(self, network: Network) -> Array:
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
            self.copies += [_Copy(name, self.size + k, j, delay) for name in variables]
        values = {name: real.parameters[name][senders] for one in set(elements) for name in one.parameters}
        rewired = edges.senders.copy()
        rewired[late] = self._add(Network(elements, parameters=values))[which.ravel()]
        return edges._replace(senders=rewired)

    def noise_edges(self, strengths: Array) -> list[Edges]:
        edges = []
        for name, places in self.real.layout.index.items():
            if len(noisy := np.flatnonzero((places >= 0) & (strengths[places] > 0))):
                sources = self._add(Network([_input((self.noise_name,))] * len(noisy)))
                link = Link({name: f"{self.noise_name}_j"})
                edges.append(Edges(link, strengths[places[noisy]], noisy, sources, np.zeros(len(noisy))))
        return edges
