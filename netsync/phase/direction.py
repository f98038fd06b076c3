"""All the kinds of link that run one way between two networks, as one matrix V(phi)."""

import functools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import TypeAlias

import numpy as np
from scipy import sparse
from scipy.interpolate import PPoly

from ..common.angles import wrap
from ..common.checks import Array, read_only, require_memory
from ..common.progress import working
from ..dynamics.totals import HOLDS
from ..dynamics.waveforms import Waveforms
from ..errors import InputError
from ..model.angles import repeats_after
from ..model.link import Link
from ..model.network import Network
from ..model.weights import WeightsLike
from .averaging import BLOCK, Channel
from .delays import Average, Delay, delayed
from .matrices import Matrix, between, dense, labelled, turned_to_fit

SLOPE_ERROR = 1e-7  # a slope below this share of the terms that it averages is zero, for all that Q can tell

Links: TypeAlias = Link | Sequence[Link]
Factors: TypeAlias = WeightsLike | Sequence[WeightsLike | None] | None


@dataclass(frozen=True, eq=False)
class Direction:
    channels: tuple[Channel, ...]
    shape: tuple[int, int]
    delay: Delay = 0.0
    given_factors: tuple[Array | None, ...] = ()  # the user's `where`, before any gaps in the delay
    known_curves: dict[tuple[object, ...], PPoly] = field(default_factory=dict, init=False, repr=False)

    @functools.cached_property
    def averages(self) -> tuple[Average, ...]:
        """The channels, with the delay."""
        return tuple(delayed(channel, self.delay) for channel in self.channels)

    @functools.cached_property
    def instant_among_delayed(self) -> Array | None:
        """The possible links that have no delay, if others have one. In a table of tracts, such a zero means none."""
        if not isinstance(self.delay, np.ndarray) or not self.delay.any():
            return None
        instant = (self.delay == 0) & self.possible(*np.indices(self.shape))
        return instant if instant.any() else None

    @property
    def delay_with_gaps(self) -> Delay:
        """With NaN where there can be no link, as a user may give it."""
        if not isinstance(self.delay, np.ndarray):
            return self.delay
        return np.where(self.possible(*np.indices(self.shape)), self.delay, np.nan)

    @functools.cached_property
    def delay_range(self) -> tuple[float, float]:
        """Of the possible links."""
        times = self.delay[self.possible(*np.indices(self.shape))] if isinstance(self.delay, np.ndarray) else self.delay
        return (float(np.min(times)), float(np.max(times))) if np.size(times) else (0.0, 0.0)

    def delays(self, rows: Array, columns: Array) -> Array:
        return np.broadcast_to(self.delay, self.shape)[rows, columns]

    @property
    def receiver(self) -> Waveforms:
        return self.channels[0].receiver

    @property
    def sender(self) -> Waveforms:
        return self.channels[0].sender

    @property
    def links(self) -> tuple[Link, ...]:
        return tuple(channel.link for channel in self.channels)

    @property
    def factors(self) -> tuple[Array | None, ...]:
        return tuple(channel.factor for channel in self.channels)

    @property
    def slope_error(self) -> float:
        """For a link of weight one."""
        return SLOPE_ERROR * sum(channel.size for channel in self.channels)

    def kinks(self, C: Matrix) -> Array:
        """The phase differences at which resets may give the sum of C_ij V_ij a kink."""
        if not self.has_resets:
            return np.zeros(0)
        lags = self.sender.omega * np.unique(self.delays(*sparse.csr_array(C).nonzero()))
        return np.unique(np.round(wrap(np.subtract.outer(self.channels[0].kinks, lags)), 9))

    @property
    def has_resets(self) -> bool:
        return self.channels[0].has_resets

    def is_like(self, other: "Direction") -> bool:
        return self.channels == other.channels and np.array_equal(self.delay, other.delay)

    @functools.cached_property
    def slopes(self) -> Array:
        """V'(0), which is kept."""
        with working("Averaging over the cycle"):
            return read_only(self.matrix(0.0, 1))

    def slope_blocks(self, phi: float) -> Iterator[tuple[slice, Array]]:
        """V'(phi), some rows at a time. A large matrix is never held whole, unless it is there already."""
        is_at_hand = self.shape[0] * self.shape[1] <= BLOCK or "slopes" in vars(self)
        if phi == 0 and is_at_hand:
            return ((span, self.slopes[span]) for span in self._spans())
        return self.blocks(phi, 1)

    def _spans(self) -> list[slice]:
        rows = self.shape[0]
        step = max(1, BLOCK // self.shape[1])
        return [slice(start, min(start + step, rows)) for start in range(0, rows, step)]

    def blocks(self, phi: float, order: int) -> Iterator[tuple[slice, Array]]:
        spans = self._spans()
        for span, *parts in zip(spans, *(one.blocks(spans, phi, order) for one in self.averages), strict=True):
            yield span, _finite(functools.reduce(np.add, parts))

    def matrix(self, phi: float, order: int) -> Array:
        what = f"A dense {self.shape[0]:,} x {self.shape[1]:,} matrix of slopes"
        require_memory(8.0 * self.shape[0] * self.shape[1], what, "design_sparse with only a cap does without it.")
        result = np.empty(self.shape)
        for span, block in self.blocks(phi, order):
            result[span] = block
        return result

    def total(self, C: Matrix, phi: float, order: int) -> float:
        return float(_finite(np.sum([one.total(C, phi, order) for one in self.averages])))

    def signal(self, i: int, j: int, theta_i: Array, theta_j: Array) -> dict[str, Array]:
        """What a link of weight one into i from j adds to each of i's variables, at their own present phases."""
        theta_i = self.receiver.multiple * theta_i
        theta_j = self.sender.multiple * theta_j - self.sender.omega * self.delays(np.array(i), np.array(j))
        total: dict[str, Array] = {}
        for channel in self.channels:
            for name, values in channel.signal(i, j, theta_i, theta_j).items():
                total[name] = total.get(name, 0.0) + values
        return total

    def possible(self, rows: Array, columns: Array) -> Array:
        """Whether any kind of link can join each receiver to each sender."""
        return np.any(
            [
                one.fits[0][rows]
                & one.fits[1][columns]
                & (True if one.factor is None else one.factor[rows, columns] != 0)
                for one in self.channels
            ],
            axis=0,
        )

    def require_possible(self, C: Matrix) -> None:
        if any(one.factor is None and all(map(np.all, one.fits)) for one in self.channels):
            return
        rows, columns = sparse.csr_array(C).nonzero()
        if len(bad := np.flatnonzero(~self.possible(rows, columns))):
            raise InputError(
                f"The coupling has a link into {self.receiver.network.names[rows[bad[0]]]} from "
                f"{self.sender.network.names[columns[bad[0]]]}, and there is no kind of link between them."
            )


def _finite(values: Array) -> Array:
    if not np.isfinite(values).all():
        raise InputError("The link is not finite everywhere on the cycles. Check its divisions and roots.")
    return values


def direction_between(
    receiver: Waveforms, sender: Waveforms, link: Links | None, where: Factors, delay: Delay = 0.0
) -> Direction:
    """From a user's `link` and `where`. The default link is the networks' own.

    Where the delay is NaN there can be no link, as if `where` were zero.
    """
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
    is_missing = np.isnan(delay)
    delay = np.nan_to_num(delay) if is_missing.any() else delay
    channels = []
    given_factors = []
    for one, factor in zip(links, factors, strict=True):
        factor = (
            None
            if factor is None
            else np.array(dense(between(turned_to_fit(labelled(factor), into, out_of), into, out_of, "where")))
        )
        for axis, (end, network) in enumerate([("i", into), ("j", out_of)]):
            network.require_end(one, end, np.zeros(0, int) if factor is None else factor.nonzero()[axis])
            _require_periodic(one, end, network)
            network.require_few_jumps(one)
        given_factors.append(factor)
        if is_missing.any():
            factor = (1.0 if factor is None else factor) * ~is_missing
        for name in set(one.equations) & set(into.parameters):
            receiver.require_smooth_in(name)
        channels.append(Channel(receiver, sender, one, factor))
        _require_totals_kept(channels[-1])
    return Direction(tuple(channels), (into.size, out_of.size), delay, tuple(given_factors))


def _require_periodic(link: Link, end: str, network: Network) -> None:
    for name in set(network.angles) & set(link.uses[end]):
        found, turn = network.frequencies(name, link), network.angles[name]
        if found is None or not repeats_after(turn, found):
            difference = f"{name}_j - {name}_i" if turn == 2 * np.pi else f"2*pi*({name}_j - {name}_i)/{turn:.6g}"
            raise InputError(f"{name} is an angle, so the link must be periodic in it, like sin({difference}).")


def _require_totals_kept(channel: Channel) -> None:
    """The phase equation has no place for a total that drifts, and the period with it."""
    receiver, (can_receive, can_send) = channel.receiver, channel.fits
    if not receiver.orbit.field.totals.shape[0]:
        return
    theta = np.linspace(0, 2 * np.pi, 23)
    effects = {name: receiver.changes_totals(name, theta) for name in channel.link.equations}
    involved = np.any([effect[1] != 0 for effect in effects.values()], axis=(0, 2))
    for i in np.flatnonzero(can_receive & involved).tolist():
        senders = can_send if channel.factor is None else can_send & (channel.factor[i] != 0)
        for j in np.flatnonzero(senders)[:3].tolist():
            terms = [effects[name][:, i] * value for name, value in channel.signal(i, j, theta, 1 + 3 * theta).items()]
            if np.max(abs(sum(term[0] for term in terms))) > HOLDS * np.max(sum(abs(term[1]) for term in terms)):
                raise InputError(
                    f"The link '{channel.link}' into {receiver.network.names[i]} would change a conserved total "
                    "(cycle.conserved lists them). The period would then drift, which no phase equation describes. "
                    "Link through another variable, through a parameter, or by terms that cancel within the total."
                )
