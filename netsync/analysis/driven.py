"""A network under a periodic input: the phase equation, before the waveform is chosen."""

from __future__ import annotations

from collections.abc import Hashable, Mapping, Sequence
from numbers import Integral
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from ..common.angles import principal
from ..common.checks import Array, finite_array, known_names, listing, number, positive
from ..common.progress import working
from ..common.summary import Summary, digits
from ..dynamics.cycle import Cycle
from ..dynamics.totals import HOLDS
from ..errors import InputError, warn
from ..full import exact, tongue
from ..model.expressions import require_few_jumps
from ..model.network import Network
from ..model.piecewise import Piecewise
from ..model.signal import Signal
from ..phase.coupled import INTO_A, CoupledCycles, Coupling, Ends
from ..phase.forcing import Drive, Forcing, clock
from ..phase.gamma import LockedState
from ..phase.matrices import Matrix
from ..phase.two_phases import TwoPhases
from .networks import MAX_MISMATCH, CoupledNetworks, Phases, checked_ratio, frequency_gap, require_cycle

Signals: TypeAlias = Signal | Mapping[str, Signal]  # one, or one for each of several names that are driven

SAME_PERIOD = 1e-6  # relative


class Driven(CoupledNetworks):
    """A network on its limit cycle, to be entrained by the weak input epsilon * q_i(theta) in each element i.

    The network's phase ahead of the input's, phi, obeys dphi/dt = mismatch + epsilon * Gamma(phi).
    `simulate`, `confirm` and `safe_epsilon` take this in the place of a pair, and a `Signal` in that of the links.

    Parameters
    ----------
    cycle : Cycle
    into : str, or a list of names
        The variable to whose equation the input is added, or the parameter to which it is added.
        With several names, give the signals as {name: Signal}.
    period : float, optional
        Of the input. By default it is the resonant one.
    ratio : (n, m)
        The network is to make n turns while the input makes m. Then phi = m theta_network - n theta_input.

    Attributes
    ----------
    cycle : Cycle
    into : tuple of str
    period, omega : float
        Of the input.
    mismatch : float
        m omega_network - n omega_input.
    """

    cycle: Cycle
    into: tuple[str, ...]
    period: float
    omega: float
    ratio: tuple[int, int]
    mismatch: float
    is_period_given: bool

    def __init__(
        self, cycle: Cycle, into: str | Sequence[str], period: float | None = None, ratio: tuple[int, int] = (1, 1)
    ) -> None:
        self.cycle = require_cycle(cycle, "Driven")
        self.into = tuple(into) if isinstance(into, list | tuple | Mapping) and into else (str(into),)
        for name in self.into:
            _require_drivable(cycle, name)
        self.ratio = checked_ratio(ratio)
        n, m = self.ratio
        self.is_period_given = period is not None
        self.period = cycle.period * n / m if period is None else positive(period, "period")
        self.omega = 2 * np.pi / self.period
        self.cycles = (cycle,)
        # The direction from the input is made for each signal.
        self.coupled = CoupledCycles((cycle.waveforms.geared(m), clock(cycle.network, self.omega).geared(n)), {})
        self.mismatch = 0.0 - float(self.coupled.detunings[1])

    def gamma(self, signal: Signals, phi: ArrayLike) -> Array:
        """Gamma, in the shape of `phi`. The mismatch is not included."""
        return self._model(signal).gamma(finite_array(phi, "phi"))[()]

    def locked_states(self, signal: Signals, *, epsilon: float | None = None) -> tuple[LockedState, ...]:
        """Every stable phi, in ascending order. Away from resonance they depend on `epsilon`."""
        coupling = self.coupling(signal, epsilon)
        self._warn_if_far_from_resonance()
        return TwoPhases(coupling).locked_states(coupling.epsilon)

    def stability(self, signal: Signals, *, epsilon: float | None = None) -> float:
        """Lambda = -Gamma'(phi) at the most stable locked state. A perturbation decays at epsilon times that rate."""
        return self._lock(signal, epsilon).stability

    def entrainment_phase(self, signal: Signals, *, epsilon: float | None = None) -> float:
        """phi at the most stable locked state. At 1:1, the network passes its phase zero when theta is -phi."""
        return self._lock(signal, epsilon).phase

    def _lock(self, signal: Signals, epsilon: float | None) -> LockedState:
        coupling = self.coupling(signal, epsilon)
        self._warn_if_far_from_resonance()
        lock = TwoPhases(coupling).lock(coupling.epsilon)
        return LockedState(float(lock.phases[0]), lock.stability)

    def least_epsilon(self, signal: Signals) -> float:
        """The epsilon above which the phase equation locks at this period; infinite if it never does."""
        return TwoPhases(self.coupling(signal)).least_epsilon()

    def locking_range(self, signal: Signals, *, epsilon: float | None = None) -> tuple[float, float]:
        """(low, high) of the input's angular frequency, between which the phase equation locks."""
        model = self._model(signal, epsilon)
        return tongue.first_order_range(model, _strength(model.coupling))

    def exact_locking_range(self, signal: Signals, *, epsilon: float | None = None) -> tuple[float, float]:
        """(low, high) of the input's angular frequency, between which the full system has an attracting locked orbit.

        The edges are good to 0.1% of the width. Whether distant starts reach that orbit is for `confirm` to say.

        Raises
        ------
        InfeasibleError
            If no such orbit is found, or if the input is so strong that the range has no edge.
        """
        model = self._model(signal, epsilon)
        with working("Following the locked orbit to the edges of the tongue"):
            return tongue.exact_range(model, _strength(model.coupling))

    def exact_stability(self, signal: Signals, epsilon: float) -> float:
        """Minus the slowest Floquet exponent of the full system's locked orbit, over epsilon."""
        epsilon = positive(epsilon, "epsilon")
        with working("Finding the locked orbit"):
            return exact.stability(TwoPhases(self.coupling(signal, epsilon)), epsilon)

    def _model(self, signal: Signals, epsilon: float | None = None) -> TwoPhases:
        """For answers that do not depend on the input's period."""
        return TwoPhases(self._coupling(signal, epsilon))

    def _warn_if_far_from_resonance(self) -> None:
        if (gap := frequency_gap(self.coupled.cycles)) > MAX_MISMATCH:
            warn(
                f"The input is {gap:.0%} from resonance, where the phase equation is rough. "
                "Let `confirm` or `exact_locking_range` decide, or choose another `ratio`."
            )

    def summary(self) -> Summary:
        n, m = self.ratio
        rows = [
            ("elements", f"{self.cycle.network.size:,}"),
            ("input into", listing(self.into)),
            ("own period", digits(self.cycle.period, 6)),
            ("input's period", digits(self.period, 6) + ("" if self.mismatch else ", which is resonant")),
        ]
        if n != m:
            rows.append(("ratio", f"{n} of the network's turns to {m} of the input's"))
        return "Network under a periodic input", rows

    # How the core's functions read their arguments for an input. See `CoupledNetworks`.

    def coupling(
        self, C: Any, epsilon: float | None = None, phase_difference: float | None = None, phases: Phases | None = None
    ) -> Coupling:
        coupling = self._coupling(C, epsilon, self.aim(phase_difference, phases))
        for signal in self._by_name(C).values():
            if signal.period and not self.is_period_given and abs(signal.period / self.period - 1) > SAME_PERIOD:
                warn(
                    f"This signal comes with a period of {signal.period:.6g}, and is played at the resonant one, "
                    f"{self.period:.6g}. To choose, give Driven(..., period=...)."
                )
        return coupling

    def _coupling(self, given: Any, epsilon: float | None, aim: Array | None = None) -> Coupling:
        signals = self._by_name(given)
        drives = [drive for name, signal in signals.items() for drive in self._drives(name, signal)]
        cycles = self.coupled.cycles
        coupled = CoupledCycles(cycles, {INTO_A: Forcing.of(cycles[0], cycles[1], drives)})
        weights = np.zeros((self.cycle.network.size, 1))
        weights[np.concatenate([drive.members for drive in drives])] = 1.0
        if epsilon is None:  # a designed input has its own
            epsilon = getattr(given, "epsilon", None)
        strength = None if epsilon is None else positive(epsilon, "epsilon")
        return Coupling(coupled, {INTO_A: sparse.csr_array(weights)}, aim=aim, epsilon=strength)

    def _by_name(self, given: Any) -> Mapping[str, Signal]:
        if isinstance(given, Signal) and len(self.into) == 1:
            return {self.into[0]: given}
        if isinstance(given, Mapping) and given and all(isinstance(one, Signal) for one in given.values()):
            return known_names(given, self.into, "driven name")
        wanted = 'a Signal, such as Signal("cos(theta)")' if len(self.into) == 1 else "{name: Signal}"
        raise InputError(f"An input into {listing(self.into)} is given as {wanted}, not as a {type(given).__name__}.")

    def _drives(self, name: str, signal: Signal) -> list[Drive]:
        members = self.members(name, signal.elements)
        shapes = signal.shapes * len(members) if signal.elements is None else signal.shapes
        groups: dict[Piecewise, list[int]] = {}
        for shape, member in zip(shapes, members.tolist(), strict=True):
            groups.setdefault(shape, []).append(member)
        return [Drive(name, shape, np.array(group)) for shape, group in groups.items()]

    def members(self, name: str, elements: Sequence[Hashable] | None) -> Array:
        """The positions of these elements. None stands for all that have the variable or parameter."""
        network = self.cycle.network
        has_it = np.array([name in (*one.variables, *one.parameters) for one in network.elements])
        if elements is None:
            return np.flatnonzero(has_it)
        members = np.array([_position(network, element) for element in elements])
        if len(set(members.tolist())) < len(members):
            raise InputError(f"An element is named twice among {listing(elements)}.")
        if len(lacking := members[~has_it[members]]):
            raise InputError(f"Element {network.names[lacking[0]]} has no {name} to drive.")
        return members

    @property
    def names(self) -> tuple[str, ...]:
        return ("network", "input")

    def aim(self, phase_difference: float | None, phases: Phases | None) -> Array | None:
        if phases is not None:
            raise InputError("For an input, say which lock is meant with `phase_difference`, not phases.")
        if phase_difference is None:
            return None
        return np.array([principal(number(phase_difference, "phase_difference")), 0.0])

    def start(self, coupling: Coupling, phase_difference: float, phases: Phases | None, seed: int) -> Array:
        self.aim(None, phases)
        return np.array([number(phase_difference, "phase_difference"), 0.0])

    def reported(self, ahead: Array) -> Array:
        return -ahead[:, 1]

    def rebuilt(self, cycles: Sequence[Cycle]) -> Driven:
        return Driven(cycles[0], self.into, self.period, self.ratio)

    def masks(self, allowed: Any) -> dict[Ends, Matrix | None]:
        raise InputError("This designs links between networks. For an input, use design_input.")


def _position(network: Network, element: Hashable) -> int:
    """Text, as from a file, goes by the names that tables show. A whole number that is no label is an index."""
    if isinstance(element, str) and element in network.names:
        return network.names.index(element)
    has_names = all(isinstance(label, str) for label in network.labels or ())
    if has_names and isinstance(element, Integral) and 0 <= int(element) < network.size:
        return int(element)
    return network.position(element)


def _strength(coupling: Coupling) -> float:
    if coupling.epsilon is None:
        raise InputError("The locking range grows with the input's strength: give `epsilon`.")
    return coupling.epsilon


def _require_drivable(cycle: Cycle, name: str) -> None:
    network = cycle.network
    known_names({name: None}, (*network.variables, *network.parameters), "variable or parameter")
    if name in network.parameters:
        cycle.waveforms.require_smooth_in(name)
        for group in network.layout.groups:
            require_few_jumps(group.element.rates, [name], "the element's equations")
    if cycle.conserved:
        change, size = abs(cycle.waveforms.changes_totals(name, np.arange(7.0)))
        if change.max() > HOLDS * size.max():
            raise InputError(
                f"An input into {name} would change a conserved total (cycle.conserved lists them), and the period "
                "would drift with it. Drive another variable, or a parameter."
            )


def require_driven(driven: object) -> Driven:
    if not isinstance(driven, Driven):
        raise InputError(f'The first argument must be a Driven, not a {type(driven).__name__}. Try Driven(cycle, "v").')
    return driven
