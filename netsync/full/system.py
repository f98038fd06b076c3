"""Coupled cycles as one larger network, the paper's equation (1), with its delays and its noise."""

import functools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from ..common.checks import Array, require_memory
from ..dynamics.delayed.motion import field_of
from ..dynamics.delayed.pasts import repeated
from ..dynamics.inputs import InputField, InputMotion
from ..dynamics.proximity import by_variable
from ..dynamics.scaling import Scaling
from ..dynamics.stiffness import step_cost
from ..dynamics.waveforms import Waveforms, common_periods, common_turns
from ..engine.driven_ensemble import DrivenEnsemble
from ..engine.field import Field
from ..engine.stepping import Stepper
from ..engine.trajectory import Trajectory
from ..engine.white_noise import WhiteNoise
from ..model.joint import Edges, first_elements, joint_network, own_edges, places_in
from ..phase.coupled import Coupling
from ..phase.matrices import link_count
from .ensembles import Ensemble, LaneEnsemble, Look, MotionEnsemble, StateEnsemble

PROBES = (1.0, 2.4)  # radians between successive networks, in the starts that measure how far the links move a variable
WIDER = 3.0  # times its range on the cycle: a variable that the links move further is measured against that motion
SAME_RATES = 1e-9  # of each variable's range, in a period


@dataclass(frozen=True, eq=False)
class Noise:
    """`noise.py` makes it."""

    inputs: InputField
    interval: float  # over which the noise is held constant
    seed: int
    halved: bool = False  # the same paths, seen half as finely

    def path(self, number: int) -> WhiteNoise:
        return WhiteNoise(self.inputs.sources, self.interval, (self.seed, number), self.halved)


@dataclass(frozen=True, eq=False)
class FullSystem:
    """`field` leaves out any delays and noise, so set it in motion with `start` or `ensemble`."""

    cycles: tuple[Waveforms, ...]
    field: Field
    places: tuple[Array, ...]  # where each network's state vector lies within the joint one
    scaling: Scaling
    epsilon: float
    edges: tuple[Edges, ...]
    noise: Noise | None = None

    @classmethod
    def of(cls, coupling: Coupling, epsilon: float) -> "FullSystem":
        count = sum(map(link_count, coupling.weights.values()))
        require_memory(80.0 * count, f"The full system with {count:,} links", "Use a sparse design.")
        cycles = coupling.coupled.cycles
        networks = [cycle.network for cycle in cycles]
        placed = list(zip(networks, first_elements(networks), strict=True))
        edges = [one for network, start in placed for one in own_edges(network, start)]
        edges += _edges_between(coupling, epsilon)
        joint = joint_network(networks, edges)
        places = tuple(places_in(joint, network, start) for network, start in placed)
        field = field_of(joint, _joint_totals(cycles, places))
        return cls(tuple(cycles), field, places, _joint_scaling(field, cycles, places), epsilon, tuple(edges))

    def with_measured_ranges(self) -> "FullSystem":
        """The same system, in which no variable is measured against a range that says nothing of it.

        A synapse that only the links drive, or a radius, is all but constant on the cycle. Its unit of distance is
        then how far it moves in a period with the networks out of step.
        """
        starts = np.outer(PROBES, np.arange(len(self.cycles)))
        times = self.period * np.arange(1, 17) / 16
        samples = self.ensemble(starts, tolerance=1e-4).follow(times, most_steps=100 * self.quiet_steps).samples
        beyond = np.maximum(samples - self.scaling.high, self.scaling.low - samples)
        beyond[..., self.field.angles] = 0
        # The lesser of the probes, so that one that runs away does not set the scale.
        moved = np.nan_to_num(beyond.max(axis=1), nan=0.0, posinf=0.0).min(axis=0)
        # One that is exactly zero on the cycle has only a guessed unit, which may also be far too large.
        is_silent = self.scaling.size == 0
        if not np.any(moved > np.where(is_silent, 0.0, WIDER * self.ranges)):
            return self
        cycles = []
        for cycle, places in zip(self.cycles, self.places, strict=True):
            layout = cycle.network.layout
            motion = by_variable(layout, moved[places])
            least = WIDER * self.ranges[places] * (by_variable(layout, self.scaling.size[places]) > 0)
            cycles.append(cycle.with_units(np.where(motion > least, motion, cycle.orbit.scaling.unit)))
        return replace(self, cycles=tuple(cycles), scaling=_joint_scaling(self.field, cycles, self.places))

    # What kind of system it is, and what following it costs

    @functools.cached_property
    def longest_delay(self) -> float:
        return max([self.inner_delay, *(float(one.delays.max(initial=0.0)) for one in self.edges)])

    @functools.cached_property
    def inner_delay(self) -> float:
        """The longest inside any one network. So much of the past decides that network's phase."""
        return max(cycle.network.longest_delay for cycle in self.cycles)

    @property
    def is_delayed(self) -> bool:
        return self.longest_delay > 0

    @functools.cached_property
    def are_alike(self) -> bool:
        """Whether all the networks have the same variables in the same places, so that their states can be equal."""
        if common_turns(self.cycles) > 1:
            return False
        first = self.cycles[0].network
        variables = [element.variables for element in first.elements]
        others = [cycle.network for cycle in self.cycles if cycle.network is not first]
        return all([element.variables for element in network.elements] == variables for network in others)

    @functools.cached_property
    def keeps_equal_states(self) -> bool:
        """Whether networks whose states are equal stay so. With a delay that is not tested, and the answer is no."""
        if self.is_delayed or not self.are_alike:
            return False
        points = self.cycles[0].points(np.linspace(0, 2 * np.pi, 23))
        rates = self.field(self.joined([points] * len(self.cycles)))
        gaps = rates - self.joined([rates[:, self.places[0]]] * len(self.cycles))
        return bool(np.all(abs(gaps) <= SAME_RATES * self.ranges / self.period + 1e-13 * abs(rates)))

    @property
    def period(self) -> float:
        """That of the first network alone; or at a ratio, the time of its turns in the common period."""
        return common_periods(self.cycles)[0]

    @property
    def memory(self) -> float:
        """The time in which the slowest of the networks, alone, forgets a perturbation by a factor e."""
        return max(cycle.period / (1 - abs(cycle.orbit.multiplier)) for cycle in self.cycles)

    @functools.cached_property
    def ranges(self) -> Array:
        """For each component, its variable's range on its own network's cycle, in the element where that is largest."""
        return self.joined([cycle.locator.widest for cycle in self.cycles])

    @property
    def quiet_steps(self) -> int:
        """In a period, at most, about: networks that are out of step have their fast stretches at different times."""
        turns = common_turns(self.cycles)
        return 2 * max(len(cycle.orbit.path.pieces) * turns // cycle.multiple for cycle in self.cycles)

    @property
    def steps_a_period(self) -> float:
        """A step also ends wherever the noise changes."""
        return self.quiet_steps + (self.period / self.noise.interval if self.noise else 0)

    @property
    def cost_a_period(self) -> float:
        """Of one start among many, roughly in nanoseconds. They need fewer steps, and explicit ones share vectors."""
        stiff = self.scaling.stiff
        saving = 3 if stiff or self.is_delayed else 12
        return self.steps_a_period * step_cost(self.field, stiff) / saving

    # Setting it in motion. Each network is at its phase at time zero, and has been on its own cycle until then.

    def start(self, phases: Array, tolerance: float) -> Stepper | InputMotion:
        if self.inputs is None:
            state = self.on_cycles(phases[None])[0]
            return Stepper(self.field, self.scaling.control(tolerance)).start(state)
        return self._input_motion(self.inputs, phases, tolerance, number=0)

    def ensemble(self, starts: Array, tolerance: float, look: Look | None = None) -> Ensemble:
        """From rows of phases. Under noise, each has a path of its own. `look` is for motions with a past."""
        if self.inputs is None:
            return StateEnsemble(self.field, self.scaling.control(tolerance), self.on_cycles(starts))
        motions = [self._input_motion(self.inputs, phases, tolerance, number) for number, phases in enumerate(starts)]
        if not self.inner_delay and DrivenEnsemble.suits([motion.stepper for motion in motions]):
            return LaneEnsemble(motions)
        return MotionEnsemble(motions, look)

    @functools.cached_property
    def inputs(self) -> InputField | None:
        if self.noise is not None:
            return self.noise.inputs
        return InputField.of(self.field.network, self.edges) if self.is_delayed else None

    def _input_motion(self, inputs: InputField, phases: Array, tolerance: float, number: int) -> InputMotion:
        origin = self._past(phases, inputs.longest_delay)
        path = self.noise.path(number) if self.noise else None
        return inputs.start(origin, self.scaling.control(tolerance), self.period / self.quiet_steps, path)

    def _past(self, phases: Array, span: float) -> Array | Trajectory:
        """The networks' own motion up to these phases. With no span, that is one state."""
        if not span:
            return self.on_cycles(phases[None])[0]
        ends = [float(cycle.times(theta)) for cycle, theta in zip(self.cycles, phases, strict=True)]
        return repeated([cycle.orbit.path for cycle in self.cycles], ends, span, self.joined)

    # From phases to states. `reading.py` goes back.

    def joined(self, parts: Sequence[Array]) -> Array:
        """A joint vector, from one for each network."""
        return _joined(self.places, parts)

    def on_cycles(self, phases: Array) -> Array:
        """A joint state for each row of `phases`, which gives each network its own."""
        return self.joined([cycle.points(theta) for cycle, theta in zip(self.cycles, phases.T, strict=True)])

    def distances(self, states: Array) -> Array:
        """How far the furthest network is from the nearest point of its cycle."""
        parts = zip(self.cycles, self.places, strict=True)
        return np.max([cycle.locator.distances(states[:, places]) for cycle, places in parts], axis=0)

    def amplitudes(self, motions: Array) -> Array:
        """For motions of shape (count, samples, size), how far each network moves: the most of any variable's range."""
        spans = np.ptp(self.field.difference(motions, motions[:, :1]), axis=1) / self.ranges
        return np.column_stack([np.max(spans[:, places], axis=1) for places in self.places])


def _edges_between(coupling: Coupling, epsilon: float) -> Iterator[Edges]:
    starts = first_elements([cycle.network for cycle in coupling.coupled.cycles])
    for (a, b), matrix in coupling.weights.items():
        direction = coupling.coupled.directions[a, b]
        for channel in direction.channels:
            rows, columns, weights = channel.restricted(matrix)
            used = sparse.coo_array(weights)
            receivers = rows[used.row]
            senders = columns[used.col]
            yield Edges(
                link=channel.link,
                weights=epsilon * used.data,
                receivers=starts[a] + receivers,
                senders=starts[b] + senders,
                delays=direction.delays(receivers, senders),
            )


def _joint_scaling(field: Field, cycles: Sequence[Waveforms], places: Sequence[Array]) -> Scaling:
    return Scaling.of(
        field,
        low=_joined(places, [cycle.orbit.scaling.low for cycle in cycles]),
        high=_joined(places, [cycle.orbit.scaling.high for cycle in cycles]),
        floor=_joined(places, [cycle.orbit.scaling.unit for cycle in cycles]),
        stiff=any(cycle.stiff for cycle in cycles),
    )


def _joined(places: Sequence[Array], parts: Sequence[Array]) -> Array:
    joint = np.empty((*parts[0].shape[:-1], sum(map(len, places))))
    for where, part in zip(places, parts, strict=True):
        joint[..., where] = part
    return joint


def _joint_totals(cycles: Sequence[Waveforms], places: Sequence[Array]) -> sparse.csr_array | None:
    """Each network's conserved totals, as rows on the joint state."""
    totals = sparse.csr_array(sparse.block_diag([cycle.orbit.field.totals for cycle in cycles], format="csr"))
    if not totals.shape[0]:
        return None
    return totals[:, np.argsort(np.concatenate(places))]
