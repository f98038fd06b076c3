"""A periodic input as a cycle that receives nothing, and the direction from it into a network.

    Gamma(phi) = mean over theta of the sum over i of P_i(n theta + phi) q_i(theta)

Here theta is the input's phase, and the network makes n turns while the input makes m. P is Q summed over the m phases
of the network that have the same phi; at 1:1 it is Q itself. Gamma's Fourier coefficients are products of P's and q's.
"""

import functools
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
import sympy as sp

from ..common.checks import Array, require_memory
from ..common.progress import tick
from ..dynamics.cycle import find_cycle
from ..dynamics.waveforms import Waveforms
from ..model.element import Element
from ..model.link import Link
from ..model.network import Network
from ..model.piecewise import TERMS, Piecewise, knots_at, nodes_of, through
from ..model.tabulated import as_expression
from .averaging import Channel
from .direction import SLOPE_ERROR, Direction

FEWEST_HARMONICS = 256
MOST_HARMONICS = 2**16  # which only a jump in Q, under a jump in the input, comes to
TAIL = 1e-7  # what the upper half of the harmonics may add to Gamma's slope, relatively


class Drive(NamedTuple):
    """One waveform, added to one variable's equation or to one parameter, in some elements."""

    name: str
    shape: Piecewise
    members: Array


def clock(network: Network, omega: float) -> Waveforms:
    """The input's own cycle: one angle that turns steadily. Its names are none of the network's."""
    phase = "input_phase"
    while any(name.startswith(phase) for name in (*network.variables, *network.parameters)):
        phase += "_"
    element = Element({phase: f"{phase}_rate"}, parameters={f"{phase}_rate": omega}, name="input")
    # A variable is known to be an angle by a sine of it, and this link of weight zero supplies one.
    turning = Network(element, np.zeros((1, 1)), Link({phase: f"sin({phase}_j - {phase}_i)"}))
    return find_cycle(turning).waveforms


def responses(cycle: Waveforms, name: str, members: Array) -> list[Piecewise]:
    """P for each of these elements. The cycle is geared, so its phases are m times its own."""
    knots = knots_at(np.append(cycle.state_knots, cycle.sensitivity_knots))
    require_memory(24.0 * TERMS * len(knots) * len(members), f"An input into {len(members):,} elements", "Drive fewer.")
    nodes = nodes_of(knots)
    turns = range(cycle.multiple)
    values = np.mean([cycle.response(name, members, nodes + 2 * np.pi * turn) for turn in turns], axis=0)
    return [through(knots, row) for row in values]


@dataclass(frozen=True, eq=False)
class Forcing(Direction):
    """Its matrix has one column, and its links have the weight one."""

    drives: tuple[Drive, ...] = field(kw_only=True)

    @classmethod
    def of(cls, cycle: Waveforms, clock: Waveforms, drives: Sequence[Drive]) -> "Forcing":
        phase = sp.Symbol(f"{clock.network.lead}_j")
        channels = []
        for drive in drives:
            factor = np.zeros((cycle.network.size, 1))
            factor[drive.members] = 1.0
            channels.append(Channel(cycle, clock, Link({drive.name: as_expression(drive.shape, phase)}), factor))
        return cls(tuple(channels), (cycle.network.size, 1), drives=tuple(drives))

    @functools.cached_property
    def _responses(self) -> list[Piecewise]:
        """For each drive, the sum over its elements."""
        found: dict[tuple[str, int], Piecewise] = {}
        for name in {drive.name for drive in self.drives}:
            members = np.unique(np.concatenate([drive.members for drive in self.drives if drive.name == name]))
            own = responses(self.receiver, name, members)
            found |= {(name, member): response for member, response in zip(members, own, strict=True)}
        return [Piecewise.sum([found[drive.name, member] for member in drive.members]) for drive in self.drives]

    @functools.cached_property
    def _size(self) -> float:
        """The most that Gamma could be, for waveforms of this area."""
        return sum(P.size * drive.shape.mean_size for P, drive in zip(self._responses, self.drives, strict=True))

    @property
    def slope_error(self) -> float:
        return SLOPE_ERROR * self._size / sum(len(drive.members) for drive in self.drives)

    def series(self) -> Array:
        """Gamma's Fourier coefficients."""
        count = FEWEST_HARMONICS
        while True:
            series = self._first_of_the_series(count)
            slopes = np.arange(count) * abs(series)
            if count == MOST_HARMONICS or slopes[count // 2 :].sum() <= TAIL * max(slopes.sum(), self._size):
                return series
            count *= 4

    def _first_of_the_series(self, count: int) -> Array:
        turns = self.sender.multiple
        total = np.zeros(count, complex)
        for drive, response in zip(self.drives, self._responses, strict=True):
            total += response.harmonics(count) * drive.shape.harmonics(turns * count)[::turns].conj()
            tick()
        return total
