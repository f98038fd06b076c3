"""A network's collective rhythm and its phase sensitivity."""

import functools
from collections.abc import Mapping
from typing import Any

import numpy as np

from ..engine.field import Field, wrap
from ..engine.progress import working
from ..engine.stepping import Breakdown
from ..engine.trajectory import Trajectory, gauss_nodes
from ..errors import InputError, NoCycleError
from ..model.checks import Array, finite_array, listing, number, positive, read_only, require_memory, whole
from ..model.network import Network
from ..model.summary import Summarised, digits
from . import diagnosis, floquet, isochrons
from .adjoint import solve_adjoint
from .orbit import Orbit
from .search import search

ADJOINT_ERROR = 1e-5  # the most that Q may miss periodicity or its normalisation by
PERIOD_ERROR = 1e-6  # the most that closing the orbit's last gap may change the period by, as a share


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
    _orbit: Orbit
    _adjoint: Trajectory
    _origin: float

    def __init__(self, orbit: Orbit, adjoint: Trajectory) -> None:
        vars(self).update(
            network=orbit.field.network,
            period=orbit.period,
            omega=2 * np.pi / orbit.period,
            _orbit=orbit,
            _adjoint=adjoint,
            _origin=isochrons.origin(orbit),
        )

    def state(self, variable: str, theta: Any) -> Array:
        """A variable at phases `theta`, of shape (N, len(theta)); NaN for an element that lacks it."""
        values = self._sampled("state", variable, theta)
        return wrap(values) if variable in self.network._angles else values

    def sensitivity(self, variable: str, theta: Any) -> Array:
        """Q, the phase gained per unit kick to a variable, of shape (N, len(theta)). Appendix A."""
        return self._sampled("sensitivity", variable, theta)

    def point(self, theta: float) -> Array:
        """The whole state at one phase, as the flat vector that `VectorField` works on."""
        return self._orbit.path.at(self._times(number(theta, "theta"))).copy()

    def floquet_exponents(self, count: int = 1) -> Array:
        """Real parts of the `count` slowest Floquet exponents, slowest first, without the trivial zero."""
        most = self._orbit.field.size - 1
        if whole(count, "count", 1) > most:
            raise InputError(f"This cycle has {most} Floquet exponents besides the trivial one, not {count}.")
        known = vars(self).setdefault("_exponents", {})
        if count not in known:
            with working("Floquet exponents"):
                known[count] = read_only(floquet.exponents(self._orbit, count))
        return known[count]

    def phase(self, state: Mapping[str, Any] | Array) -> float:
        """The asymptotic phase, in [0, 2 pi), of {variable: a number, or one for each element} or a flat vector."""
        vector = self.network._state_vector(state)
        given = state if isinstance(state, Mapping) else () if state is None else self.network.variables
        if missing := [name for name in self.network.variables if name not in given]:
            raise InputError(f"The state needs a value for every variable, and lacks {listing(missing)}.")
        phase = self.phases(vector[None])[0]
        if np.isnan(phase):
            raise NoCycleError("This state does not return to the cycle, so it has no phase. Try a nearer one.")
        return float(phase)

    def phases(self, states: Any) -> Array:
        """The asymptotic phase of each row of flat states; NaN for one that does not return to the cycle."""
        states = finite_array(states, "The states")
        if states.ndim != 2 or states.shape[1] != self.network._dimension:
            raise InputError(f"The states must have shape (count, {self.network._dimension}), not {states.shape}.")
        with working("Reading the phases"):
            return self._phases(states, near=1e-6)[0]

    def _phases(self, states: Array, near: float) -> tuple[Array, Array]:
        times, distances = isochrons.asymptotic_times(self._orbit, self._adjoint, states, near)
        return (times - self._origin) * self.omega % (2 * np.pi) % (2 * np.pi), distances

    def _times(self, theta: Any) -> Any:
        return (self._origin + np.asarray(theta) / self.omega) % self.period

    def _knots(self, of: Trajectory) -> Array:
        """The phases between which the orbit, or the adjoint, is one polynomial."""
        times = of.knots if of is self._orbit.path else self.period - of.knots
        return (times - self._origin) * self.omega

    def _values(self, kind: str, places: Array, theta: Array) -> Array:
        """The "state", "velocity" (dx/dtheta) or "sensitivity" at places of the state vector: (places, theta)."""
        times, orbit = self._times(theta), self._orbit
        if kind == "sensitivity":
            return self._adjoint(self.period - times, lambda z: z[:, places] * self.omega).T
        if kind == "velocity":
            return orbit.path(times, lambda x: orbit.field(x)[:, places] / self.omega).T
        return orbit.path(times, lambda x: x[:, places]).T

    def _sampled(self, kind: str, variable: str, theta: Any) -> Array:
        places, theta = self.network._places(variable), finite_array(theta, "theta")
        require_memory(16 * len(places) * theta.size, f"Sampling {theta.size:,} phases", "Ask for fewer.")
        values = self._values(kind, places, theta.ravel())
        values[places < 0] = np.nan
        return values.reshape(len(places), *theta.shape)

    @functools.cached_property
    def _responsiveness(self) -> Array:
        """The root mean square of each element's Q in the leading variable."""
        theta, weights = gauss_nodes(np.sort(self._knots(self._adjoint)), 3)
        return np.sqrt(np.nan_to_num(self.sensitivity(self.network.lead, theta)) ** 2 @ weights / (2 * np.pi))

    def _most_sensitive(self, count: int) -> Array:
        sizes = self._responsiveness
        return np.argsort(-np.round(sizes / (sizes.max() or 1.0), 6), kind="stable")[:count]

    def _summary(self) -> tuple[str, list[tuple[str, str]]]:
        network, sizes = self.network, self._responsiveness
        ranked = ", ".join(f"{network.names[k]} ({digits(sizes[k], 3)})" for k in self._most_sensitive(3))
        return f"Limit cycle of {network.size:,} element{'s' * (network.size > 1)}", [
            ("period", digits(self.period, 6)),
            ("omega", digits(self.omega, 6)),
            ("most sensitive", f"{ranked}, by the root mean square of Q in {network.lead}"),
        ]


def find_cycle(network: Network, *, initial: Mapping[str, Any] | Array | None = None, effort: float = 1.0) -> Cycle:
    """Find the attracting limit cycle that `initial` leads to, with its phase sensitivity.

    Parameters
    ----------
    network : Network
    initial : {variable: a number, or one for each element}, optional
        Where several cycles coexist, this chooses. The default is the elements' own initial state.
    effort : float
        Multiplies the work spent waiting for the motion to settle.

    Raises
    ------
    NoCycleError
        If the motion comes to rest, does not repeat, repeats without attracting, or blows up.
    """
    if not isinstance(network, Network):
        raise InputError(f"find_cycle takes a Network, not a {type(network).__name__}. Try Network(element).")
    start, effort = network._state_vector(initial), positive(effort, "effort")
    with working("Finding the cycle"):
        orbit = search(Field(network), start, effort)
        try:
            with working("Finding the phase sensitivity"):
                path, error = solve_adjoint(orbit)
        except Breakdown:
            raise diagnosis.inaccurate(orbit, "phase sensitivity", np.inf) from None
    # Beside a saddle's loop an orbit closes as well as any cycle does, while each turn is longer than the last.
    gap = orbit.field.difference(orbit.path.at(orbit.period), orbit.path.states()[0])
    if not (delay := abs(path.states()[0] @ gap) / orbit.period) < PERIOD_ERROR:
        raise diagnosis.inaccurate(orbit, "period", delay)
    if not error < ADJOINT_ERROR:
        raise diagnosis.inaccurate(orbit, "phase sensitivity", error)
    return Cycle(orbit, path)
