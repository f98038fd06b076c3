"""Where on an orbit a state is nearest, and how far from it."""

import numpy as np
from scipy import sparse

from ..common.checks import Array
from ..model.layout import Layout
from .orbit import Orbit

SKETCH = 256  # random sums of a large state's components; this many keep squared distances to about 10%
BLOCK = 500_000  # values held at once
RIVALS = 4  # nearby points that are refined, since two loops of an orbit can lie closer than the table's points


class Proximity:
    """A table of points round the orbit. Each component is measured in its `unit`."""

    def __init__(self, orbit: Orbit, unit: Array) -> None:
        self.orbit, self.unit = orbit, unit
        # Every component takes part: any subset of them may pass the same values twice in a period.
        count, rng = orbit.field.size + len(orbit.field.angles), np.random.default_rng(0)
        sums = rng.choice([-1.0, 1.0], count), (rng.permutation(count) % SKETCH, np.arange(count))
        self._sketch = sparse.csr_array(sums, (SKETCH, count)) if count > SKETCH else None
        self._grid = orbit.path.grid(4)
        self._table = orbit.path(self._grid, self._coordinates)
        self._lengths = np.sum(self._table**2, axis=1)

    def _coordinates(self, states: Array) -> Array:
        scaled, angles = (states - self.orbit.scaling.low) / self.unit, self.orbit.field.angles
        if len(angles):
            radians = states[:, angles] * (2 * np.pi / self.orbit.field.turns)
            scaled[:, angles] = np.cos(radians) / 2
            scaled = np.hstack([scaled, np.sin(radians) / 2])
        return scaled if self._sketch is None else (self._sketch @ scaled.T).T

    def blocks(self, states: Array) -> list[Array]:
        return np.array_split(states, 1 + len(states) * max(self.orbit.field.size, len(self._grid)) // BLOCK)

    def _closeness(self, states: Array) -> Array:
        closeness = 2 * self._coordinates(states) @ self._table.T
        return np.subtract(closeness, self._lengths, out=closeness)

    def nearest_times(self, block: Array) -> Array:
        """For each state, the time of the table's nearest point."""
        return self._grid[np.argmax(self._closeness(block), axis=1)]

    def distances(self, states: Array) -> Array:
        """How far each state's furthest component is from the nearest point of the orbit itself."""
        orbit, found = self.orbit, []
        for block in self.blocks(states):
            times = self._grid[np.argpartition(self._closeness(block), -RIVALS, axis=1)[:, -RIVALS:]].ravel()
            block = np.repeat(block, RIVALS, axis=0)
            least = np.full(len(block), np.inf)
            for _ in range(4):
                offset = orbit.field.difference(block, orbit.path(times)) / self.unit
                least = np.minimum(least, np.max(abs(offset), axis=1))  # a later step may pass a reset
                velocity = orbit.path.rates(times) / self.unit  # with a delay, the field alone does not give it
                speeds = np.sum(velocity**2, axis=1)
                speeds[speeds == 0] = np.inf  # a delayed orbit can stand still for a while
                times = (times + np.sum(offset * velocity, axis=1) / speeds) % orbit.period
            found.append(least.reshape(-1, RIVALS).min(axis=1))
        return np.concatenate(found)


def by_variable(layout: Layout, values: Array) -> Array:
    """For each component, the largest of these values that its variable has in any element."""
    largest = np.empty(layout.size)
    for places in map(layout.present, layout.index):
        largest[places] = np.max(values[places])
    return largest


def widest(orbit: Orbit) -> Array:
    """For each component, its variable's range in the element where that is largest."""
    return by_variable(orbit.field.network.layout, orbit.scaling.unit)
