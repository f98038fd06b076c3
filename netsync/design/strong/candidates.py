"""Which links are worth trying at a strength where the phase equation no longer holds.

A link pulls the phases together through Q. It also drives the networks off their cycles, through the amplitude
response I of the slowest modes, and that is what defeats the phase equation. So links are ranked by their pull,
and also by their pull for the disturbance that they cause.
"""

import contextlib
from collections.abc import Sequence

import numpy as np

from ...common.checks import Array
from ...dynamics.cycle import Cycle
from ...errors import NetsyncError
from ..goal import Goal

PHASES = np.pi * np.array([1, 3, 5, 7]) / 8  # at which a link's pull from afar is measured
SHORTLIST = 600  # links whose disturbance is computed
GRID = 24  # phases of each network, over which it is
MODES = 2


def ranked_links(goal: Goal, cycles: Sequence[Cycle], nonnegative: bool) -> tuple[Array, Array]:
    """Places in the goal's vector of links, the most promising first, and the sign with which each pulls."""
    phases = PHASES if goal.shared else np.append(PHASES, -PHASES)
    from_afar = -2 * sum(goal.gamma_row(goal.phase + phi, 0) * np.sin(phi) for phi in phases) / len(phases)
    pulls = np.array([goal.gains, from_afar])
    if nonnegative:
        pulls = np.maximum(pulls, 0)
    if not goal.shared:  # a link may also serve by cancelling the mismatch
        pulls = np.vstack([pulls, -np.sign(goal.offset) * goal.gamma_row(goal.phase, 0)])
    links = _interleaved(abs(pulls))[:SHORTLIST]
    if not len(links):
        return links, np.zeros(0)
    pulls = pulls[:, links]
    order = _interleaved(np.vstack([abs(pulls), abs(pulls) / _disturbances(goal, cycles, links)]))
    signs = np.where(nonnegative | (pulls.sum(axis=0) >= 0), 1.0, -1.0)
    return links[order], signs[order]


def _interleaved(scores: Array) -> Array:
    """The columns with any positive score, by their best rank in any row."""
    ranks = np.argsort(np.argsort(-scores, axis=1, kind="stable"), axis=1)
    best = np.where(scores > 0, ranks, np.inf).min(axis=0)
    return np.argsort(best, kind="stable")[: np.count_nonzero(np.isfinite(best))]


def _disturbances(goal: Goal, cycles: Sequence[Cycle], links: Array) -> Array:
    """The root mean square of I . H over both phases, summed over the modes, each for as long as it lasts."""
    theta = 2 * np.pi * np.arange(GRID) / GRID
    theta_a, theta_b = (grid.ravel() for grid in np.meshgrid(theta, theta))
    responses = [_responses(cycle, theta) for cycle in cycles]
    found = np.zeros(len(links))
    for n, link in enumerate(links):
        ends, i, j = goal.place(link)
        into = ends[0]
        signals = goal.coupled.directions[ends].signal(i, j, theta_a, theta_b)
        for response in responses[into]:
            # A link to a parameter is taken to disturb as one to the leading variable would.
            lead = response[cycles[into].network.lead]
            drive = sum(np.tile(response.get(name, lead)[i], GRID) * signal for name, signal in signals.items())
            found[n] += np.sqrt(np.mean(abs(drive) ** 2))
    return found + 1e-3 * found.max() if found.any() else np.ones(len(links))


def _responses(cycle: Cycle, theta: Array) -> list[dict[str, Array]]:
    responses = []
    with contextlib.suppress(NetsyncError):  # a mode that is too fast to resolve is too fast to matter
        for mode in range(min(MODES, cycle.network.layout.size - 1)):
            lasts = -1 / cycle.amplitude_exponent(mode).real
            names = cycle.network.variables
            responses.append({name: lasts * cycle.amplitude_sensitivity(name, theta, mode) for name in names})
    return responses
