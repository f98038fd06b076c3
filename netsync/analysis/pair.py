"""Two oscillating networks and the kind of link between them: the phase equation, before C is chosen."""

import functools
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..common.angles import wrap
from ..common.checks import Array, Immutable, finite_array, number, positive, read_only, whole
from ..common.progress import working
from ..common.summary import Summarised, Summary, digits
from ..dynamics.cycle import Cycle
from ..dynamics.noise import Noises, phase_diffusion, strengths_in
from ..errors import InputError
from ..full import exact
from ..model.link import Link
from ..phase import delays, diffusion
from ..phase.delays import Delay, DelayLike
from ..phase.direction import Factors, Links, direction_between
from ..phase.gamma import LockedState
from ..phase.matrices import Coupling, CouplingLike, Designed, between, is_two
from ..phase.two_phases import PhaseEquation

MAX_MISMATCH = 0.1  # of the mean frequency; beyond it the phase difference is not slow, and cannot be averaged
SAME_FREQUENCY = 1e-9  # relative; two searches for one cycle agree to this


class Pair(Immutable, Summarised):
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

    Attributes
    ----------
    cycles : (Cycle, Cycle)
    identical : bool
        Whether B is a copy of A, as in the paper's main text.
    mismatch : float
        omega_A - omega_B.
    """

    cycles: tuple[Cycle, Cycle]
    identical: bool
    mismatch: float
    equation: PhaseEquation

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
    ) -> None:
        if more:
            raise InputError("A Pair is two networks, and a link goes by name. For more, use Assembly(cycles, graph).")
        a, b = (require_cycle(one, "A Pair") for one in (cycle, cycle if other is None else other))
        mismatch = mismatch_of(a, b)
        if other is None and (reverse_link is not None or reverse_where is not None):
            raise InputError("For a link that differs between the directions, give both cycles: Pair(cycle, cycle).")
        into_a, into_b = delays.both_ways(delay, a.network, b.network)
        if not np.array_equal(into_a, into_b):
            other = b
        forward = backward = direction_between(a.waveforms, b.waveforms, link, where, into_a)
        if other is not None:
            if reverse_link is None:
                reverse_link, reverse_where = link, where if reverse_where is None else reverse_where
            backward = direction_between(b.waveforms, a.waveforms, reverse_link, reverse_where, into_b)
        self.cycles, self.identical = (a, b), other is None
        self.mismatch = mismatch
        self.equation = PhaseEquation(forward, backward, self.mismatch)

    @property
    def links(self) -> tuple[Link, ...]:
        """The kinds of link into A."""
        return tuple(channel.link for channel in self.equation.forward.channels)

    @property
    def where(self) -> tuple[Array | None, ...]:
        """The fixed factors of each of `links`; None for one that has none."""
        return tuple(channel.factor for channel in self.equation.forward.channels)

    @property
    def delay(self) -> Delay:
        """Of the links into A: one time, or a matrix."""
        return self.equation.forward.delay

    def with_cycles(self, cycle: Cycle, other: Cycle | None = None) -> "Pair":
        """The same kinds of link and the same delays, between other cycles."""
        back = self.equation.backward
        into_a: dict[str, Any] = {"link": self.links, "where": self.where, "delay": (self.delay, back.delay)}
        if other is None and self.identical:
            return Pair(cycle, **into_a)
        links, where = [one.link for one in back.channels], [one.factor for one in back.channels]
        return Pair(cycle, other or cycle, reverse_link=links, reverse_where=where, **into_a)

    @functools.cached_property
    def slopes(self) -> Array:
        """V'(0) for the links into A, of shape (N_A, N_B). Lambda is -2 sum(C * slopes) for identical networks."""
        with working("Averaging over the cycle"):
            return read_only(self.equation.forward.matrix(0.0, 1))

    @functools.cached_property
    def reverse_slopes(self) -> Array:
        """V'(0) for the links into B, of shape (N_B, N_A)."""
        with working("Averaging over the cycle"):
            return self.slopes if self.identical else read_only(self.equation.backward.matrix(0.0, 1))

    def signal(self, receiver: int, sender: int, theta_a: ArrayLike, theta_b: ArrayLike) -> dict[str, Array]:
        """H_ij: what a link of weight one adds to each variable of A's element `receiver`, at these phases.

        The elements are indices from 0. Each value has the shape that the phases broadcast to.
        """
        phases = np.broadcast_arrays(finite_array(theta_a, "theta_a"), finite_array(theta_b, "theta_b"))
        for index, size, what in zip(
            (receiver, sender), self.equation.forward.shape, ("receiver", "sender"), strict=True
        ):
            if whole(index, what, 0) >= size:
                raise InputError(f"The {what} must be an index below {size}, not {index}.")
        signals = self.equation.forward.signal(receiver, sender, phases[0].ravel(), phases[1].ravel())
        return {name: values.reshape(phases[0].shape) for name, values in signals.items()}

    def stability(
        self, C: CouplingLike, *, epsilon: float | None = None, phase_difference: float | None = None
    ) -> float:
        """Lambda = -Gamma_a'(phi) at the locked state.

        For identical networks and one matrix that is phi = 0, where Lambda may be negative. Otherwise it is
        the stable state nearest to `phase_difference`, which like `epsilon` defaults to a design's own.
        """
        return self.equation.lock(self.coupling(C, epsilon, phase_difference)).stability

    def gamma_a(self, C: CouplingLike, phi: ArrayLike) -> Array:
        """Gamma_a = Gamma^A(phi) - Gamma^B(-phi), in the shape of `phi`. The mismatch is not included."""
        return self.equation.gamma(self.coupling(C))(finite_array(phi, "phi"))[()]

    def locked_states(self, C: CouplingLike, *, epsilon: float | None = None) -> tuple[LockedState, ...]:
        """Every stable phase difference, in ascending order. Unlike networks need `epsilon`."""
        return self.equation.locked_states(self.coupling(C, epsilon))

    def least_epsilon(self, C: CouplingLike) -> float:
        """The epsilon above which the phase equation has a locked state; infinite if it never has."""
        return self.equation.least_epsilon(self.coupling(C))

    def jitter(
        self, C: CouplingLike, *, noise: Noises, epsilon: float | None = None, phase_difference: float | None = None
    ) -> float:
        """The root mean square of phi about the lock, in radians, by the stationary Fokker-Planck equation.

        `noise` is {variable: s}, which adds s dW to that variable of every element, or (that of A, that of B).
        It warns if phi spends over a hundredth of its time at other locks, which then make up most of the answer.
        """
        return self._diffusing(C, noise, epsilon, phase_difference).jitter()

    def slip_time(
        self, C: CouplingLike, *, noise: Noises, epsilon: float | None = None, phase_difference: float | None = None
    ) -> float:
        """The mean time until noise has carried phi a whole turn from the lock, either way; infinite past 1e308."""
        return self._diffusing(C, noise, epsilon, phase_difference).slip_time()

    def _diffusing(
        self, C: CouplingLike, noise: Noises, epsilon: float | None, phase_difference: float | None
    ) -> diffusion.Diffusing:
        cycles = self.equation.cycles
        spread = sum(map(phase_diffusion, cycles, strengths_in(cycles, noise)))
        return diffusion.about_the_lock(self.equation, self.coupling(C, epsilon, phase_difference), spread)

    def exact_stability(self, C: CouplingLike, epsilon: float, *, phase_difference: float | None = None) -> float:
        """Minus the slowest Floquet exponent of the full pair's locked orbit, over epsilon.

        It is negative if that orbit is unstable. NoCycleError if there is no such orbit, and InputError with a delay.
        """
        with working("Finding the locked orbit"):
            return exact.stability(self.equation, self.coupling(C, positive(epsilon, "epsilon"), phase_difference))

    def largest_epsilon(self, C: CouplingLike, *, tolerance: float = 0.1) -> float:
        """The epsilon, to about 1%, up to which the exact stability stays within `tolerance` of Lambda, relatively.

        That is about the lock itself. Distant starts may fail far below it: see `safe_epsilon`.
        """
        with working("Testing stronger couplings"):
            return exact.largest_epsilon(self.equation, self.coupling(C), positive(tolerance, "tolerance"))

    def coupling(
        self, C: CouplingLike, epsilon: float | None = None, phase_difference: float | None = None
    ) -> Coupling:
        """Whatever a user gave as C, checked against this pair. The two options override a design's own."""
        if not isinstance(C, Designed):
            coupling = self._checked(C)
        elif getattr(C, "pair", None) is self:
            coupling = C.coupling
        else:
            checked = self._checked((C.coupling.forward, C.coupling.backward))
            coupling = replace(C.coupling, forward=checked.forward, backward=checked.backward)
        if epsilon is not None:
            coupling = replace(coupling, epsilon=positive(epsilon, "epsilon"))
        if phase_difference is not None:
            coupling = replace(coupling, phase_difference=float(wrap(number(phase_difference, "phase_difference"))))
        return coupling

    def _checked(self, C: Any) -> Coupling:
        a, b = (cycle.network for cycle in self.cycles)
        if not is_two(C) and a.size != b.size:
            raise InputError("Networks of different size need two matrices: (into A, into B).")
        into_a, into_b = C if is_two(C) else (C, C)
        forward = backward = between(into_a, a, b, "The coupling matrix")
        if not self.identical or into_b is not into_a:
            backward = between(into_b, b, a, "The coupling matrix into B")
            if self.identical and abs(forward - backward).sum() == 0:
                backward = forward
        self.equation.forward.require_possible(forward)
        self.equation.backward.require_possible(backward)
        return Coupling(forward, backward)

    def summary(self) -> Summary:
        a, b = self.cycles
        links = [" and ".join(str(one.link) for one in direction.channels) for direction in self.equation.directions]
        times = [direction.delay for direction in self.equation.directions]
        delay = [("delay", delays.described(*times))] if any(map(np.any, times)) else []
        if self.identical:
            rows = [("elements", f"{a.network.size:,} in each"), ("period", digits(a.period, 6)), ("link", links[0])]
            return "Pair of identical networks", rows + delay
        return "Pair of unlike networks", [
            ("elements", f"{a.network.size:,} and {b.network.size:,}"),
            ("periods", f"{digits(a.period, 6)} and {digits(b.period, 6)}"),
            ("mismatch", f"omega_A - omega_B = {digits(self.mismatch, 3)}"),
            ("link into A", links[0]),
            ("link into B", links[1]),
            *delay,
        ]


def require_cycle(cycle: object, whose: str) -> Cycle:
    if not isinstance(cycle, Cycle):
        hint = "Give a link as link=..." if isinstance(cycle, Link) else "Call find_cycle on a network first."
        raise InputError(f"{whose} is made of cycles, not of a {type(cycle).__name__}. {hint}")
    return cycle


def _apart(a: Cycle, b: Cycle) -> float:
    return 2 * abs(a.omega - b.omega) / (a.omega + b.omega)


def near_in_frequency(a: Cycle, b: Cycle) -> bool:
    return _apart(a, b) <= MAX_MISMATCH


def mismatch_of(a: Cycle, b: Cycle) -> float:
    """omega_A - omega_B, if that is small enough for averaging."""
    if not near_in_frequency(a, b):
        raise InputError(
            f"The frequencies {a.omega:.4g} and {b.omega:.4g} differ by {_apart(a, b):.0%}: too far apart for "
            f"averaging, which needs them within {MAX_MISMATCH:.0%}. Tune a parameter to bring them closer."
        )
    return a.omega - b.omega if _apart(a, b) > SAME_FREQUENCY else 0.0


def require_pair(pair: object) -> Pair:
    if not isinstance(pair, Pair):
        hint = (
            "An assembly goes with design_pattern, simulate and confirm."
            if hasattr(pair, "graph")
            else "Try Pair(cycle)."
        )
        raise InputError(f"The first argument must be a Pair, not a {type(pair).__name__}. {hint}")
    return pair
