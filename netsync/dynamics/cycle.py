"""A network's collective rhythm and its phase sensitivity."""

from __future__ import annotations

import functools
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import ArrayLike

from ..common.angles import wrap
from ..common.checks import (
    Array,
    Frozen,
    counted,
    finite_array,
    known_names,
    listing,
    number,
    positive,
    read_only,
    require_memory,
    whole,
)
from ..common.progress import working
from ..common.summary import Summarised, Summary, digits
from ..engine.control import Breakdown
from ..engine.cores import one_blas_thread
from ..engine.trajectory import Trajectory, gauss_nodes
from ..errors import InputError, NoCycleError, warn
from ..model.element import discrete_variables
from ..model.network import Network, State
from . import amplitudes, diagnosis, floquet, isochrons
from .adjoint import solve_adjoint
from .delayed import adjoint as delayed_adjoint
from .delayed import search as delayed_search
from .delayed.motion import field_of
from .delayed.orbit import DelayedOrbit
from .delayed.pasts import constant, repeated
from .delayed.waveforms import DelayedWaveforms
from .noise import NoiseLike, phase_diffusion, strengths
from .orbit import ACCEPTABLE, Orbit, turned_again
from .search import search
from .totals import HOLDS, find_totals, hold, named
from .waveforms import Waveforms

ADJOINT_ERROR = 1e-5  # the most that Q may miss periodicity or its normalisation by
PERIOD_ERROR = 1e-6  # the most that closing the orbit's last gap may change the period by, as a share
FURTHER_TURNS = 3  # in which that may come right


@dataclass(frozen=True, eq=False, repr=False)
class Cycle(Summarised):
    """An attracting limit cycle, as `find_cycle` returns it.

    Attributes
    ----------
    network : Network
    period, omega : float
    """

    network: Network
    period: float
    omega: float
    waveforms: Waveforms
    _exponents: dict[int, Array] = field(default_factory=dict, init=False)
    _modes: dict[int, amplitudes.Mode] = field(default_factory=dict, init=False)

    def state(self, variable: str, theta: ArrayLike) -> Array:
        """A variable at phases `theta`, of shape (N, len(theta)); NaN for an element that lacks it."""
        values = self._sampled(self.waveforms.state, variable, theta)
        return wrap(values, self.network.angles[variable]) if variable in self.network.angles else values

    def sensitivity(self, variable: str, theta: ArrayLike) -> Array:
        """Q, the phase gained per unit kick to a variable, of shape (N, len(theta)). Appendix A.

        For a parameter p it is Q . df/dp, the change of frequency at each phase, whose mean is d omega / dp.
        With conserved totals, Q is for a kick after which they are restored, by the least change of their members.
        """
        network, waveforms = self.network, self.waveforms
        known_names({variable: None}, (*network.variables, *network.parameters), "variable or parameter")
        if variable not in network.parameters:
            values = self._sampled(waveforms.sensitivity, variable, theta)
            values[[variable in discrete_variables(element) for element in network.elements]] = np.nan
            return values
        waveforms.require_smooth_in(variable, in_links=True)
        if self.conserved:
            change, size = abs(waveforms.changes_totals(variable, np.arange(7.0), in_links=True))
            if change.max() > HOLDS * size.max():
                raise InputError(
                    f"A change of {variable} would make a conserved total drift, so it has no sensitivity."
                )
        theta = finite_array(theta, "theta")
        require_memory(16 * network.size * theta.size, f"Sampling {theta.size:,} phases", "Ask for fewer.")
        values = waveforms.response(variable, np.arange(network.size), theta.ravel(), in_links=True)
        return values.reshape(network.size, *theta.shape)

    def phase_diffusion(self, noise: NoiseLike) -> float:
        """The variance that the phase gains in unit time, the mean of the sum of (s Q)^2.

        `noise` is {variable: s}, with one s or one for each element. Each element has a Wiener process of its own.
        """
        return phase_diffusion(self.waveforms, strengths(self.waveforms, noise))

    @functools.cached_property
    def conserved(self) -> Mapping[str, float]:
        """{each conserved total or frozen variable, as text: the value at which it is held}"""
        return Frozen(named(self.waveforms.orbit.field, self.point(0.0)))

    def amplitude_sensitivity(self, variable: str, theta: ArrayLike, mode: int = 0) -> Array:
        """I, how much of a slow Floquet mode a unit kick to a variable excites, of shape (N, len(theta)).

        This is the isostable response. The modes count from 0, in the order of `floquet_exponents`. I is complex
        if the mode's exponent is. Over all variables, `|I|` has a root mean square of 1 round the cycle, and the
        largest entry at phase zero is positive.
        """
        found = self._mode(mode)
        return self._sampled(lambda places, theta: found(self.waveforms.times(theta), places), variable, theta)

    def amplitude_exponent(self, mode: int = 0) -> complex:
        """The Floquet exponent of that mode, with an imaginary part of at most omega / 2 in size."""
        return self._mode(mode).exponent

    def _mode(self, mode: int) -> amplitudes.Mode:
        if self.network.longest_delay:
            raise InputError("This network has a delay, and netsync finds amplitude responses only without one.")
        if whole(mode, "mode", 0) not in self._modes:
            decays, waveforms = self.floquet_exponents(mode + 1), self.waveforms
            with working("Finding the amplitude response"):
                found = amplitudes.slowest_modes(waveforms.orbit, waveforms.adjoint, decays)[mode]
            at_zero = found(waveforms.times(np.zeros(1)), np.arange(self.network.layout.size))[:, 0]
            largest = at_zero[np.argmax(np.round(abs(at_zero) / np.max(abs(at_zero)), 6))]
            self._modes[mode] = replace(found, scale=found.scale * abs(largest) / largest)
        return self._modes[mode]

    def point(self, theta: float) -> Array:
        """The whole state at one phase, as the flat vector that `VectorField` works on."""
        return self.waveforms.points(np.array([number(theta, "theta")]))[0].copy()

    def floquet_exponents(self, count: int = 1) -> Array:
        """Real parts of the `count` slowest Floquet exponents, without the zeros of the phase and of any totals."""
        orbit = self.waveforms.orbit
        most = np.inf if self.network.longest_delay else self.network.layout.size - 1 - orbit.field.totals.shape[0]
        if whole(count, "count", 1) > most:
            raise InputError(f"This cycle has {most} Floquet exponents besides the trivial ones, not {count}.")
        if count not in self._exponents:
            with working("Floquet exponents"):
                found = orbit.exponents(count) if isinstance(orbit, DelayedOrbit) else floquet.exponents(orbit, count)
            self._exponents[count] = read_only(found)
        return self._exponents[count]

    def phase(self, state: State) -> float:
        """The asymptotic phase, in [0, 2 pi), of {variable: a number, or one for each element} or a flat vector."""
        vector = self.network.state_vector(state)
        given = state if isinstance(state, Mapping) else () if state is None else self.network.variables
        if missing := [name for name in self.network.variables if name not in given]:
            raise InputError(f"The state needs a value for every variable, and lacks {listing(missing)}.")
        held = self.waveforms.orbit.field.totals
        if np.any(abs(held @ (vector - self.point(0.0))) > 1e-6 * (abs(held) @ abs(self.point(0.0)))):
            raise NoCycleError("This state has other conserved totals than the cycle, so it goes to another cycle.")
        phase = self.phases(vector[None])[0]
        if np.isnan(phase):
            raise NoCycleError("This state does not return to the cycle, so it has no phase. Try a nearer one.")
        return float(phase)

    def phases(self, states: ArrayLike) -> Array:
        """The asymptotic phase of each row of flat states; NaN for one that does not return to the cycle."""
        states = finite_array(states, "The states")
        if states.ndim != 2 or states.shape[1] != self.network.layout.size:
            raise InputError(f"The states must have shape (count, {self.network.layout.size}), not {states.shape}.")
        with working("Reading the phases"):
            return self.waveforms.read(states, near=1e-6)[0]

    def _sampled(self, waveform: Callable[[Array, Array], Array], variable: str, theta: ArrayLike) -> Array:
        places, theta = self.network.layout.places(variable), finite_array(theta, "theta")
        require_memory(16 * len(places) * theta.size, f"Sampling {theta.size:,} phases", "Ask for fewer.")
        values = waveform(places, theta.ravel())
        values[places < 0] = np.nan
        return values.reshape(len(places), *theta.shape)

    @functools.cached_property
    def responsiveness(self) -> Array:
        """The root mean square of each element's Q in `network.lead`, of shape (N,)."""
        theta, weights = gauss_nodes(np.sort(self.waveforms.sensitivity_knots), 3)
        squares = np.nan_to_num(self.sensitivity(self.network.lead, theta)) ** 2
        return read_only(np.sqrt(squares @ weights / (2 * np.pi)))

    def most_sensitive(self, count: int = 1) -> Array:
        """The indices of the `count` most responsive elements. Those equal to six digits keep their order."""
        sizes = self.responsiveness / (self.responsiveness.max() or 1.0)
        return np.argsort(-np.round(sizes, 6), kind="stable")[: whole(count, "count", 1)]

    def summary(self) -> Summary:
        network, sizes = self.network, self.responsiveness
        ranked = ", ".join(f"{network.names[k]} ({digits(sizes[k], 3)})" for k in self.most_sensitive(3))
        rows = [
            ("period", digits(self.period, 6)),
            ("omega", digits(self.omega, 6)),
            ("most sensitive", f"{ranked}, by the root mean square of Q in {network.lead}"),
        ]
        if self.conserved:
            rows.append(
                ("held fixed", listing((f"{text} = {digits(value)}" for text, value in self.conserved.items()), 8))
            )
        return f"Limit cycle of {counted(network.size, 'element')}", rows


def find_cycle(network: Network, *, initial: State | None = None, effort: float = 1.0) -> Cycle:
    """Find the attracting limit cycle that `initial` leads to, with its phase sensitivity.

    Parameters
    ----------
    network : Network
    initial : {variable: a number, or one for each element}, optional
        Where several cycles coexist, this chooses. The default is the elements' own initial state.
        With a delay, the state has been constant until then.
    effort : float
        Multiplies the work spent waiting for the motion to settle.

    Raises
    ------
    NoCycleError
        If the motion comes to rest, does not repeat, repeats without attracting, or blows up.

    Examples
    --------
    >>> cycle = ns.find_cycle(ns.Network(ns.elements.van_der_pol.with_parameters(mu=1)))
    >>> round(cycle.period, 5)
    6.66329
    >>> cycle.sensitivity("x", [0.0, 1.0, 2.0]).shape  # a row for each element
    (1, 3)
    """
    if not isinstance(network, Network):
        raise InputError(f"find_cycle takes a Network, not a {type(network).__name__}. Try Network(element).")
    start, effort = network.state_vector(initial), positive(effort, "effort")
    if network.longest_delay:
        return cycle_after(network, constant(start, network.longest_delay), effort)
    with working("Finding the cycle"):
        orbit = _orbit_from(network, start, effort)
        path, error, delay = _with_its_sensitivity(orbit)
        for _ in range(FURTHER_TURNS):
            if delay < PERIOD_ERROR or (later := turned_again(orbit)) is None or later.gap > ACCEPTABLE:
                break
            orbit = later
            path, error, delay = _with_its_sensitivity(orbit)
    if not delay < PERIOD_ERROR:
        raise diagnosis.inaccurate(orbit, "period", delay)
    if not error < ADJOINT_ERROR:
        raise diagnosis.inaccurate(orbit, "phase sensitivity", error)
    if any(jump.tangled and jump.resets for jump in orbit.jumps):
        warn(
            "On this cycle, elements that act on one another reset at the same moment. Which resets first then depends "
            "on the kick, so each element's Q and the exponents rest on two opposite orders. The period and "
            "the sum of their Q are exact. Let `confirm` check any design."
        )
    elif any(jump.tangled for jump in orbit.jumps):
        warn(
            "On this cycle, switches that act on one another flip at the same moment. Which flips first then depends "
            "on the kick, so Q and the exponents hold only for one of the orders. Make the elements differ a little."
        )
    return Cycle(network, orbit.period, 2 * np.pi / orbit.period, Waveforms(orbit, path, isochrons.origin(orbit)))


def cycle_after(network: Network, past: Trajectory, effort: float = 1.0) -> Cycle:
    """For a network with delays, the cycle that this past leads to."""
    diagnosis.require_finite(field_of(network), past.at(past.duration))
    with working("Finding the cycle"), one_blas_thread():
        orbit = delayed_search.search(network, past, effort)
        with working("Finding the phase sensitivity"):
            orbit, found = delayed_adjoint.with_adjoint(orbit, ADJOINT_ERROR)
    waveforms = DelayedWaveforms(orbit=orbit, adjoint=found.path, origin=isochrons.origin(orbit), memory=found)
    return Cycle(network, orbit.period, 2 * np.pi / orbit.period, waveforms)


def cycle_near(network: Network, cycle: Cycle, effort: float) -> Cycle:
    """That of a slightly different network, which starts on this cycle."""
    if not network.longest_delay:
        return find_cycle(network, initial=cycle.point(0.0), effort=effort)
    waveforms = cycle.waveforms
    return cycle_after(network, repeated([waveforms.orbit.path], [waveforms.origin], network.longest_delay), effort)


def _with_its_sensitivity(orbit: Orbit) -> tuple[Trajectory, float, float]:
    """The adjoint and its error, and the share by which closing the orbit's last gap would change the period.

    Beside a saddle's loop an orbit closes as well as any cycle does, while each turn is longer than the last.
    """
    try:
        with working("Finding the phase sensitivity"):
            path, error = solve_adjoint(orbit)
    except Breakdown:
        raise diagnosis.inaccurate(orbit, "phase sensitivity", np.inf) from None
    gap = orbit.field.difference(orbit.path.at(orbit.period), orbit.path.states()[0])
    return path, error, float(abs(path.states()[0] @ gap) / orbit.period)


def _orbit_from(network: Network, start: Array, effort: float) -> Orbit:
    """A total that holds near the start can fail on the orbit, as behind a switch. Then they are sought there."""
    plain, around = field_of(network), start[None]
    diagnosis.require_finite(plain, start)
    for _ in range(2):
        totals = find_totals(plain, around)
        orbit = search(field_of(network, totals) if totals.shape[0] else plain, start, effort)
        if not totals.shape[0] or hold(totals, plain(around := orbit.path.states())):
            return orbit
    return search(plain, start, effort)
