"""Two oscillating networks and the kind of link between them: the phase equation, before C is chosen."""

import functools
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from ..dynamics.cycle import Cycle
from ..engine.field import wrap
from ..engine.progress import working
from ..errors import InfeasibleError, InputError
from ..model.checks import Array, finite_array, number, positive, read_only, whole
from ..model.link import Link
from ..model.network import turns_freely
from ..model.summary import Summarised, digits
from . import exact
from .averaging import Channel, Matrix
from .direction import Direction
from .gamma import GammaA, LockedState
from .matrices import between, dense, is_two

MAX_MISMATCH = 0.1  # of the mean frequency; beyond it the phase difference is not slow, and cannot be averaged
SAME_FREQUENCY = 1e-9  # relative; two searches for one cycle agree to this


class Coupling(NamedTuple):
    """Weights into A from B and into B from A, and the lock and strength that they were designed for."""

    forward: Matrix
    backward: Matrix
    phase_difference: float | None = None
    epsilon: float | None = None


class Pair(Summarised):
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
    _directions: tuple[Direction, Direction]

    def __init__(
        self,
        cycle: Cycle,
        other: Cycle | None = None,
        *,
        link: Link | Sequence[Link] | None = None,
        where: Any = None,
        reverse_link: Link | Sequence[Link] | None = None,
        reverse_where: Any = None,
    ) -> None:
        a, b = cycle, cycle if other is None else other
        for one in (a, b):
            if not isinstance(one, Cycle):
                hint = "Give a link as link=..." if isinstance(one, Link) else "Call find_cycle on a network first."
                raise InputError(f"A Pair is made of cycles, not of a {type(one).__name__}. {hint}")
        apart = 2 * abs(a.omega - b.omega) / (a.omega + b.omega)
        if apart > MAX_MISMATCH:
            raise InputError(
                f"The frequencies {a.omega:.4g} and {b.omega:.4g} differ by {apart:.0%}: too far apart for "
                f"averaging, which needs them within {MAX_MISMATCH:.0%}. Tune a parameter to bring them closer."
            )
        if other is None and (reverse_link is not None or reverse_where is not None):
            raise InputError("For a link that differs between the directions, give both cycles: Pair(cycle, cycle).")
        forward = backward = _direction(a, b, link, where)
        if other is not None:
            if reverse_link is None:
                reverse_link, reverse_where = link, where if reverse_where is None else reverse_where
            backward = _direction(b, a, reverse_link, reverse_where)
        vars(self).update(
            cycles=(a, b),
            identical=other is None,
            mismatch=a.omega - b.omega if apart > SAME_FREQUENCY else 0.0,
            _directions=(forward, backward),
        )

    @property
    def links(self) -> tuple[Link, ...]:
        """The kinds of link into A."""
        return tuple(channel.link for channel in self._directions[0].channels)

    @functools.cached_property
    def slopes(self) -> Array:
        """V'(0) for the links into A, of shape (N_A, N_B). Lambda is -2 sum(C * slopes) for identical networks."""
        with working("Averaging over the cycle"):
            return read_only(self._directions[0].matrix(0.0, 1))

    @functools.cached_property
    def reverse_slopes(self) -> Array:
        """V'(0) for the links into B, of shape (N_B, N_A)."""
        with working("Averaging over the cycle"):
            return self.slopes if self.identical else read_only(self._directions[1].matrix(0.0, 1))

    def signal(self, receiver: int, sender: int, theta_a: Any, theta_b: Any) -> dict[str, Array]:
        """H_ij: what a link of weight one adds to each variable of A's element `receiver`, at these phases.

        The elements are indices from 0. Each value has the shape that the phases broadcast to.
        """
        phases = np.broadcast_arrays(finite_array(theta_a, "theta_a"), finite_array(theta_b, "theta_b"))
        for index, size, what in zip(
            (receiver, sender), self._directions[0].shape, ("receiver", "sender"), strict=True
        ):
            if whole(index, what, 0) >= size:
                raise InputError(f"The {what} must be an index below {size}, not {index}.")
        total: dict[str, Array] = {}
        for channel in self._directions[0].channels:
            for name, values in channel.signal(receiver, sender, phases[0].ravel(), phases[1].ravel()).items():
                total[name] = total.get(name, 0.0) + values.reshape(phases[0].shape)
        return total

    def stability(self, C: Any, *, epsilon: float | None = None, phase_difference: float | None = None) -> float:
        """Lambda = -Gamma_a'(phi) at the locked state.

        For identical networks and one matrix that is phi = 0, where Lambda may be negative. Otherwise it is
        the stable state nearest to `phase_difference`, which like `epsilon` defaults to a design's own.
        """
        return self._lock(self._coupling(C, epsilon, phase_difference)).stability

    def gamma_a(self, C: Any, phi: Any) -> Array:
        """Gamma_a = Gamma^A(phi) - Gamma^B(-phi), in the shape of `phi`. The mismatch is not included."""
        return self._gamma(self._coupling(C))(finite_array(phi, "phi"))[()]

    def locked_states(self, C: Any, *, epsilon: float | None = None) -> tuple[LockedState, ...]:
        """Every stable phase difference, in ascending order. Unlike networks need `epsilon`."""
        coupling = self._coupling(C, epsilon)
        return self._gamma(coupling).locked_states(self._offset(coupling.epsilon))

    def least_epsilon(self, C: Any) -> float:
        """The epsilon above which the phase equation has a locked state; infinite if it never has."""
        gamma = self._gamma(self._coupling(C))
        if self.mismatch == 0:
            return 0.0 if gamma.locked_states(0.0) else np.inf
        pull = float(np.max(-np.sign(self.mismatch) * gamma(gamma.grid)))
        return abs(self.mismatch) / pull if pull > gamma.noise else np.inf

    def exact_stability(self, C: Any, epsilon: float, *, phase_difference: float | None = None) -> float:
        """Minus the slowest Floquet exponent of the full pair's locked orbit, over epsilon.

        It is negative if that orbit is unstable. NoCycleError if there is no such orbit.
        """
        with working("Finding the locked orbit"):
            return exact.stability(self, self._coupling(C, positive(epsilon, "epsilon"), phase_difference))

    def largest_epsilon(self, C: Any, *, tolerance: float = 0.1) -> float:
        """The epsilon, to about 1%, up to which the exact stability stays within `tolerance` of Lambda, relatively."""
        with working("Testing stronger couplings"):
            return exact.largest_epsilon(self, self._coupling(C), positive(tolerance, "tolerance"))

    def _coupling(self, C: Any, epsilon: float | None = None, phase_difference: float | None = None) -> Coupling:
        a, b = (cycle.network for cycle in self.cycles)
        if isinstance(getattr(C, "_coupling", None), Coupling) and C.pair is self:
            coupling = C._coupling
        else:
            aims = ()
            if isinstance(getattr(C, "_coupling", None), Coupling):
                C, aims = C._coupling[:2], C._coupling[2:]
            if not is_two(C) and a.size != b.size:
                raise InputError("Networks of different size need two matrices: (into A, into B).")
            given = C if is_two(C) else (C, C)
            forward = between(given[0], a, b, "The coupling matrix")
            same = self.identical and given[0] is given[1]
            backward = forward if same else between(given[1], b, a, "The coupling matrix into B")
            if self.identical and not same and abs(forward - backward).sum() == 0:
                backward = forward
            coupling = Coupling(forward, backward, *aims)
            self._require_possible(coupling)
        if epsilon is not None:
            coupling = coupling._replace(epsilon=positive(epsilon, "epsilon"))
        if phase_difference is not None:
            coupling = coupling._replace(phase_difference=float(wrap(number(phase_difference, "phase_difference"))))
        return coupling

    def _require_possible(self, coupling: Coupling) -> None:
        for direction, matrix in zip(self._directions, coupling[:2], strict=True):
            if any(one.factor is None and all(map(np.all, one.fits)) for one in direction.channels):
                continue
            rows, columns = sparse.csr_array(matrix).nonzero()
            if len(bad := np.flatnonzero(~direction.possible(rows, columns))):
                one = direction.channels[0]
                raise InputError(
                    f"The coupling has a link into {one.receiver.network.names[rows[bad[0]]]} from "
                    f"{one.sender.network.names[columns[bad[0]]]}, and this pair has no kind of link between them."
                )

    def _gamma(self, coupling: Coupling) -> GammaA:
        with working("Averaging over the cycle"):
            return GammaA(self._directions, coupling.forward, coupling.backward)

    def _offset(self, epsilon: float | None) -> float:
        """The mismatch in the units of Gamma_a."""
        if self.mismatch and epsilon is None:
            raise InputError("These networks differ in frequency, so the answer depends on `epsilon`: give it.")
        return self.mismatch / epsilon if epsilon else 0.0

    def _lock(self, coupling: Coupling) -> LockedState:
        """The locked state that `stability` speaks of."""
        aim = coupling.phase_difference or 0.0
        if self.identical and coupling.forward is coupling.backward and aim in (0.0, np.pi):
            return LockedState(aim, -2 * self._directions[0].total(coupling.forward, aim, 1))
        if states := self._gamma(coupling).locked_states(self._offset(coupling.epsilon)):
            return min(states, key=lambda state: abs(wrap(state.phase - aim)))
        least = self.least_epsilon(coupling[:2])
        needs = f"It locks from epsilon = {least:.4g}." if np.isfinite(least) else "Choose other links."
        raise InfeasibleError(f"This coupling does not lock the networks at this strength. {needs}")

    def _summary(self) -> tuple[str, list[tuple[str, str]]]:
        a, b = self.cycles
        links = [" and ".join(str(one.link) for one in direction.channels) for direction in self._directions]
        if self.identical:
            rows = [("elements", f"{a.network.size:,} in each"), ("period", digits(a.period, 6)), ("link", links[0])]
            return "Pair of identical networks", rows
        return "Pair of unlike networks", [
            ("elements", f"{a.network.size:,} and {b.network.size:,}"),
            ("periods", f"{digits(a.period, 6)} and {digits(b.period, 6)}"),
            ("mismatch", f"omega_A - omega_B = {digits(self.mismatch, 3)}"),
            ("link into A", links[0]),
            ("link into B", links[1]),
        ]


def _direction(receiver: Cycle, sender: Cycle, link: Any, where: Any) -> Direction:
    into, out_of = receiver.network, sender.network
    if link is None:
        own = list(dict.fromkeys(into.links or out_of.links))
        if len(own) != 1:
            raise InputError(
                f"The network has {len(own) or 'no'} kinds of link of its own, so say which joins the pair: "
                f'Pair(cycle, link=diffusive("{into.lead}")).'
            )
        link = own[0]
    links, factors = ([link], [where]) if isinstance(link, Link) else (link, where)
    if not isinstance(links, list | tuple) or {type(one) for one in links} != {Link}:
        raise InputError(f"The link must be a Link or a list of them, not {link!r}.")
    factors = [None] * len(links) if factors is None else factors
    if not isinstance(factors, list | tuple) or len(factors) != len(links):
        raise InputError(f"With {len(links)} links, `where` must be a list of {len(links)} matrices.")
    channels = []
    for one, factor in zip(links, factors, strict=True):
        factor = None if factor is None else np.array(dense(between(factor, into, out_of, "where")))
        for axis, (end, network) in enumerate([("i", into), ("j", out_of)]):
            network._require_end(one, end, np.zeros(0, int) if factor is None else factor.nonzero()[axis])
            for name in set(network._angles) & set(one._uses[end]):
                if not turns_freely(name, one._rates):
                    raise InputError(
                        f"{name} is an angle, so the link must be periodic in it, like sin({name}_j - {name}_i)."
                    )
        channels.append(Channel(receiver, sender, one, factor))
    return Direction(tuple(channels), (into.size, out_of.size))
