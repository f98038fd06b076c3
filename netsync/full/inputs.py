"""A full system with delays or noise, as a still larger network of ordinary links.

Each delayed sender has a stand-in: an element with no motion of its own, whose variables the stepper sets to the
sender's past values. Each noisy variable receives from one more such element, which holds dW/dt.
"""

import functools
from dataclasses import dataclass

import numpy as np

from ..common.checks import Array
from ..engine.control import Control
from ..engine.driven import DrivenStepper
from ..engine.field import Field
from ..engine.history import History, taps_of
from ..engine.stepping import Stepper
from ..engine.trajectory import Trajectory
from ..engine.white_noise import WhiteNoise
from ..model.element import Element
from ..model.link import Link
from ..model.network import Network
from .joint import Edges, joint_network, places_in
from .system import FullSystem


@dataclass(frozen=True, eq=False)
class Driven:
    system: FullSystem
    field: Field
    real: Array  # where the system's own state lies in this field's
    taps: Array
    sources: Array  # the components that hold dW/dt

    @classmethod
    def of(cls, system: FullSystem, strengths: Array | None = None) -> "Driven":
        """`strengths` are those of the noise, for each component of the system's state."""
        real = system.field.network
        growing = _Growing(real)
        edges = [growing.through_stand_ins(one) if one.delays.any() else one for one in system.edges]
        noisy = [] if strengths is None else growing.noise_edges(strengths)
        joint = joint_network(growing.networks, edges + noisy)
        index = joint.layout.index
        tapped = [(index[name][to], index[name][of], delay) for name, to, of, delay in growing.copies]
        taps = taps_of(*(np.array([tap[k] for tap in tapped]) for k in range(3)))
        sources = np.concatenate([np.zeros(0, int), *(index[growing.noise_name][one.senders] for one in noisy)])
        return cls(system, Field(joint), places_in(joint, real, 0), taps, sources)

    def start(self, phases: Array, control: Control, noise: WhiteNoise | None = None) -> "DrivenMotion":
        """Each network is at its phase at time zero, and has been on its own cycle until then."""
        state, history = self._spread(self.system.on_cycles(phases[None])[0], 0.0), None
        if len(self.taps):
            past = self._past(phases, control)
            state, history = past.at(past.duration), History(past, self.taps)
        # The error of a step is a mean over all components, and the inputs add none.
        share = np.sqrt(len(self.real) / self.field.size)
        relative, absolute = (share * self._spread(one, 1.0) for one in (control.relative, control.absolute))
        control = control._replace(relative=relative, absolute=absolute)
        ordinary = self.system.period / self.system.steps_a_period
        return DrivenMotion(DrivenStepper(self.field, control, state, ordinary, history, noise), self.real)

    def _spread(self, values: Array | float, rest: float) -> Array:
        spread = np.full(self.field.size, rest)
        spread[self.real] = values
        return spread

    @functools.cached_property
    def _uncoupled(self) -> FullSystem:
        return FullSystem.of(self.system.cycles, (), 0.0)

    def _past(self, phases: Array, control: Control) -> Trajectory:
        system, span = self._uncoupled, float(self.taps["delay"].max())
        earlier = phases - span * np.array([cycle.omega for cycle in system.cycles])
        path = Stepper(system.field, control).trajectory(system.on_cycles(earlier[None])[0], [span])
        pieces = np.zeros((*path.pieces.shape[:2], self.field.size))
        pieces[:, :, self.real] = path.pieces[:, :, : path.size]
        return Trajectory.of(path.knots, pieces)


@dataclass(frozen=True, eq=False)
class DrivenMotion:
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

    def copy(self) -> "DrivenMotion":
        return DrivenMotion(self.stepper.copy(), self.real)

    def kick(self, change: Array) -> None:
        self.stepper.state[self.real] += change


@functools.cache
def _input(variables: tuple[str, ...], parameters: tuple[str, ...] = ()) -> Element:
    return Element(dict.fromkeys(variables, "0"), parameters=dict.fromkeys(parameters, 0.0), name="input")


class _Growing:
    """The real network, and the inputs that are added after it."""

    def __init__(self, real: Network) -> None:
        self.real, self.networks, self.size = real, [real], real.size
        self.copies: list[tuple[str, int, int, float]] = []  # a variable, its stand-in, its sender, and the delay
        self.noise_name = "noise"
        while self.noise_name in (*real.variables, *real.parameters):
            self.noise_name += "x"

    def _add(self, network: Network) -> Array:
        self.networks.append(network)
        self.size += network.size
        return np.arange(self.size - network.size, self.size)

    def through_stand_ins(self, edges: Edges) -> Edges:
        real, read = self.real, edges.link.uses["j"]
        moving = np.array([any(name in real.elements[j].variables for name in read) for j in edges.senders])
        if not (late := moving & (edges.delays > 0)).any():
            return edges
        distinct, which = np.unique(np.column_stack([edges.senders, edges.delays])[late], axis=0, return_inverse=True)
        senders, elements = distinct[:, 0].astype(int), []
        for k, (j, delay) in enumerate(zip(senders.tolist(), distinct[:, 1].tolist(), strict=True)):
            variables = tuple(name for name in read if name in real.elements[j].variables)
            elements.append(_input(variables, tuple(name for name in read if name not in variables)))
            self.copies += [(name, self.size + k, j, delay) for name in variables]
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
