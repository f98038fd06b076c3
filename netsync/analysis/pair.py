"""Two oscillating networks and the kind of link between them: the phase equation, before C is chosen."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..common.angles import principal
from ..common.checks import Array, finite_array, number, positive, whole
from ..common.progress import working
from ..common.summary import Summary, digits
from ..dynamics.cycle import Cycle
from ..dynamics.noise import Noises, phase_diffusion, strengths_in
from ..errors import InputError
from ..full import exact
from ..model.link import Link
from ..phase import delays, diffusion
from ..phase.coupled import INTO_A, INTO_B, CoupledCycles, Coupling, Ends
from ..phase.delays import Delay, DelayLike
from ..phase.direction import Direction, Factors, Links, direction_between
from ..phase.gamma import LockedState
from ..phase.matrices import Matrix, is_two, mask, way_back
from ..phase.two_phases import TwoPhases
from .networks import CoupledNetworks, CouplingLike, Phases, checked_ratio, require_cycle, require_near_frequencies


class Pair(CoupledNetworks):
    """Two networks on their limit cycles, to be joined by weak links epsilon * C.

    The phase difference phi = theta_A - theta_B obeys dphi/dt = mismatch + epsilon * Gamma_a(phi).
    Wherever a method takes C, it takes a design, one matrix for both directions, or (into A, into B).

    Parameters
    ----------
    cycle : Cycle
        Network A, and network B too unless `other` is given.
    other : Cycle, optional
        An unlike network B, whose frequency is within a tenth of A's (Appendix B).
    link : Link, or a sequence of them, optional
        H in the paper. The default is the networks' own link.
    where : matrix, or one for each link, optional
        A fixed factor of the link for each pair of elements, such as a mask of where that kind is used.
    reverse_link, reverse_where : optional
        For unlike networks, the same into B, if they differ from those into A.
    delay : time, matrix of shape (N_A, N_B), or (into A, into B)
        How long a sender's signal takes to arrive. The receiver's own variables are not delayed.
        Where it is NaN or infinite there can be no link. `read_delays` reads it from a file.
    ratio : (n, m)
        A is to make n turns while B makes m. The phase difference is then phi = m theta_A - n theta_B.

    Attributes
    ----------
    cycles : (Cycle, Cycle)
    identical : bool
        Whether B is a copy of A, as in the paper's main text.
    mismatch : float
        omega_A - omega_B, or m omega_A - n omega_B.

    Examples
    --------
    >>> pair = ns.Pair(ns.read_study("random").cycle)
    >>> pair.identical, pair.slopes.shape
    (True, (10, 10))
    """

    cycles: tuple[Cycle, Cycle]
    identical: bool
    mismatch: float
    ratio: tuple[int, int]

    def __init__(
        self,
        cycle: Cycle,
        other: Cycle | None = None,
        *more: Cycle,
        link: Links | None = None,
        where: Factors = None,
        reverse_link: Links | None = None,
        reverse_where: Factors = None,
        delay: DelayLike = 0.0,
        ratio: tuple[int, int] = (1, 1),
    ) -> None:
        if more:
            raise InputError("A Pair is two networks, and a link goes by name. For more, use Assembly(cycles, graph).")
        a = require_cycle(cycle, "A Pair")
        b = a if other is None else require_cycle(other, "A Pair")
        self.ratio = checked_ratio(ratio)
        geared_a = a.waveforms.geared(self.ratio[1])
        geared_b = b.waveforms.geared(self.ratio[0])
        require_near_frequencies([geared_a, geared_b])
        if other is None and (reverse_link is not None or reverse_where is not None):
            raise InputError("For a link that differs between the directions, give both cycles: Pair(cycle, cycle).")
        if reverse_link is None:
            reverse_link = link
            reverse_where = where if reverse_where is None else reverse_where
        delay_into_a, delay_into_b = delays.both_ways(delay, a.network, b.network)
        self.identical = other is None and np.array_equal(delay_into_a, delay_into_b, equal_nan=True)

        into_a = direction_between(geared_a, geared_b, link, where, delay_into_a)
        if self.identical:
            into_b = into_a
        else:
            into_b = direction_between(geared_b, geared_a, reverse_link, reverse_where, delay_into_b)
        self.cycles = (a, b)
        self.coupled = CoupledCycles((geared_a, geared_b), {INTO_A: into_a, INTO_B: into_b})
        self.mismatch = 0.0 - float(self.coupled.detunings[1])

    @property
    def _into_a(self) -> Direction:
        return self.coupled.directions[INTO_A]

    @property
    def _into_b(self) -> Direction:
        return self.coupled.directions[INTO_B]

    @property
    def links(self) -> tuple[Link, ...]:
        """The kinds of link into A."""
        return self._into_a.links

    @property
    def where(self) -> tuple[Array | None, ...]:
        """The fixed factors of each of `links`; None for one that has none."""
        return self._into_a.factors

    @property
    def delay(self) -> Delay:
        """Of the links into A: one time, or a matrix."""
        return self._into_a.delay

    @property
    def slopes(self) -> Array:
        """V'(0) for the links into A, of shape (N_A, N_B). Lambda is -2 sum(C * slopes) for identical networks."""
        return self._into_a.slopes

    @property
    def reverse_slopes(self) -> Array:
        """V'(0) for the links into B, of shape (N_B, N_A)."""
        return self._into_b.slopes

    def with_cycles(self, cycle: Cycle, other: Cycle | None = None) -> Pair:
        """The same kinds of link and the same delays, between other cycles."""
        if other is None and self.identical:
            return Pair(cycle, link=self.links, where=self.where, delay=self.delay)
        return Pair(
            cycle,
            other or cycle,
            link=self.links,
            where=self.where,
            reverse_link=self._into_b.links,
            reverse_where=self._into_b.factors,
            delay=(self.delay, self._into_b.delay),
            ratio=self.ratio,
        )

    def signal(self, receiver: int, sender: int, theta_a: ArrayLike, theta_b: ArrayLike) -> dict[str, Array]:
        """H_ij: what a link of weight one adds to each variable of A's element `receiver`, at these phases.

        The elements are indices from 0. Each value has the shape that the phases broadcast to.
        """
        phases = np.broadcast_arrays(finite_array(theta_a, "theta_a"), finite_array(theta_b, "theta_b"))
        receivers, senders = self._into_a.shape
        for what, index, size in (("receiver", receiver, receivers), ("sender", sender, senders)):
            if whole(index, what, 0) >= size:
                raise InputError(f"The {what} must be an index below {size}, not {index}.")
        signals = self._into_a.signal(receiver, sender, phases[0].ravel(), phases[1].ravel())
        return {name: values.reshape(phases[0].shape)[()] for name, values in signals.items()}

    def stability(
        self, C: CouplingLike, *, epsilon: float | None = None, phase_difference: float | None = None
    ) -> float:
        """Lambda = -Gamma_a'(phi) at the locked state.

        For identical networks and one matrix that is phi = 0, where Lambda may be negative. Otherwise it is
        the stable state nearest to `phase_difference`, which like `epsilon` defaults to a design's own.
        """
        coupling = self.coupling(C, epsilon, phase_difference)
        return TwoPhases(coupling).lock(coupling.epsilon).stability

    def gamma_a(self, C: CouplingLike, phi: ArrayLike) -> Array:
        """Gamma_a = Gamma^A(phi) - Gamma^B(-phi), in the shape of `phi`. The mismatch is not included."""
        return TwoPhases(self.coupling(C)).gamma(finite_array(phi, "phi"))[()]

    def locked_states(self, C: CouplingLike, *, epsilon: float | None = None) -> tuple[LockedState, ...]:
        """Every stable phase difference, in ascending order. Unlike networks need `epsilon`."""
        coupling = self.coupling(C, epsilon)
        return TwoPhases(coupling).locked_states(coupling.epsilon)

    def least_epsilon(self, C: CouplingLike) -> float:
        """The epsilon above which the phase equation has a locked state; infinite if it never has."""
        return TwoPhases(self.coupling(C)).least_epsilon()

    def jitter(
        self, C: CouplingLike, *, noise: Noises, epsilon: float | None = None, phase_difference: float | None = None
    ) -> float:
        """The root mean square of phi about the lock, in radians, by the stationary Fokker-Planck equation.

        `noise` is {variable: s}, which adds s dW to that variable of every element, or (that of A, that of B).
        It warns if phi spends over a hundredth of its time at other locks, which then make up most of the answer.
        Like `slip_time`, it also warns if the full system's own stability is far from Lambda at this epsilon.
        """
        return self._diffusing(self.coupling(C, epsilon, phase_difference), noise, "jitter").jitter()

    def slip_time(
        self, C: CouplingLike, *, noise: Noises, epsilon: float | None = None, phase_difference: float | None = None
    ) -> float:
        """The mean time until noise has carried phi a whole turn from the lock, either way; infinite past 1e308."""
        return self._diffusing(self.coupling(C, epsilon, phase_difference), noise, "slip time").slip_time()

    def _diffusing(self, coupling: Coupling, noise: Noises, what: str) -> diffusion.Diffusing:
        cycles = self.coupled.cycles
        spread = sum(map(phase_diffusion, cycles, strengths_in(cycles, noise)))
        model = TwoPhases(coupling)
        diffusing = diffusion.about_the_lock(model, spread)
        if spread and coupling.epsilon:
            with working("Comparing with the full system"):
                exact.warn_if_far_from_the_full_system(model, coupling.epsilon, what)
        return diffusing

    def exact_stability(self, C: CouplingLike, epsilon: float, *, phase_difference: float | None = None) -> float:
        """Minus the slowest Floquet exponent of the full pair's locked orbit, over epsilon.

        It is negative if that orbit is unstable. NoCycleError if there is no such orbit.
        """
        epsilon = positive(epsilon, "epsilon")
        with working("Finding the locked orbit"):
            return exact.stability(TwoPhases(self.coupling(C, epsilon, phase_difference)), epsilon)

    def largest_epsilon(self, C: CouplingLike, *, tolerance: float = 0.1) -> float:
        """The epsilon, to about 1%, up to which the exact stability stays within `tolerance` of Lambda, relatively.

        That is about the lock itself. Distant starts may fail far below it: see `safe_epsilon`.
        """
        with working("Testing stronger couplings"):
            return exact.largest_epsilon(TwoPhases(self.coupling(C)), positive(tolerance, "tolerance"))

    @property
    def _mismatch_formula(self) -> str:
        n, m = self.ratio
        return "omega_A - omega_B" if n == m else f"at {n}:{m}, {m} omega_A - {n} omega_B"

    def summary(self) -> Summary:
        a, b = self.cycles
        into_a = " and ".join(map(str, self._into_a.links))
        into_b = " and ".join(map(str, self._into_b.links))
        if self.identical:
            title = "Pair of identical networks"
            rows = [("elements", f"{a.network.size:,} in each"), ("period", digits(a.period, 6)), ("link", into_a)]
        else:
            title = "Pair of unlike networks"
            rows = [
                ("elements", f"{a.network.size:,} and {b.network.size:,}"),
                ("periods", f"{digits(a.period, 6)} and {digits(b.period, 6)}"),
                ("mismatch", f"{self._mismatch_formula} = {digits(self.mismatch, 3)}"),
                ("link into A", into_a),
                ("link into B", into_b),
            ]
        if delay_range := self.coupled.delay_range:
            rows.append(("delay", delays.described(delay_range)))
        return title, rows

    # How a pair reads the arguments that an assembly reads in another way. See `CoupledNetworks`.

    @property
    def names(self) -> tuple[str, ...]:
        return ("A", "B")

    def _by_direction(self, C: Any) -> Mapping[Ends, Any]:
        if is_two(C):
            return {INTO_A: C[0], INTO_B: C[1]}
        if self._into_a.shape != self._into_b.shape:
            raise InputError("Networks of different size need two matrices: (into A, into B).")
        return {INTO_A: C, INTO_B: C}

    def _matrix_name(self, a: int, b: int) -> str:
        return "The coupling matrix" if (a, b) == INTO_A else "The coupling matrix into B"

    def masks(self, allowed: Any) -> dict[Ends, Matrix | None]:
        a, b = (cycle.network for cycle in self.cycles)
        if allowed is None:
            return {INTO_A: None, INTO_B: None}
        if is_two(allowed):
            return {INTO_A: mask(allowed[0], a, b), INTO_B: mask(allowed[1], b, a)}
        into_a = mask(allowed, a, b)
        return {INTO_A: into_a, INTO_B: into_a if a is b else mask(way_back(allowed, a, b), b, a)}

    def aim(self, phase_difference: float | None, phases: Phases | None) -> Array | None:
        if phases is not None:
            raise InputError("For a pair, say which lock is meant with `phase_difference`, not phases.")
        if phase_difference is None:
            return None
        return np.array([principal(number(phase_difference, "phase_difference")), 0.0])

    def start(self, coupling: Coupling, phase_difference: float, phases: Phases | None, seed: int) -> Array:
        if phases is None:
            return np.array([number(phase_difference, "phase_difference"), 0.0])
        start = finite_array(phases, "phases")
        if start.shape != (2,):
            raise InputError(f"For a pair, phases must be those of A and B, and they have shape {start.shape}.")
        return start * self.ratio[::-1]

    def reported(self, ahead: Array) -> Array:
        return -ahead[:, 1]

    def rebuilt(self, cycles: Sequence[Cycle]) -> Pair:
        a, b = cycles
        return self.with_cycles(a, None if b is a else b)


def require_pair(pair: object) -> Pair:
    if not isinstance(pair, Pair):
        hint = "Try Pair(cycle)."
        if isinstance(pair, CoupledNetworks):
            hint = "This design is for one phase difference. For an assembly, use design_pattern."
        raise InputError(f"The first argument must be a Pair, not a {type(pair).__name__}. {hint}")
    return pair
