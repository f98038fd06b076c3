"""A watch on variables that regrow from nearer to zero than the integration follows them."""

import sys

import numpy as np

from ..common.checks import Array
from ..engine.field import Field
from .diagnosis import near_extinction
from .scaling import DEPTH

RECOVERED = 1e-3  # share of its highest value so far
RECOVERIES = 3  # a transient may dip that far once or twice, and still lead to a sound cycle


class Populations:
    """Below DEPTH the integration's error sets when a population comes back, and even with which sign."""

    def __init__(self, field: Field, start: Array) -> None:
        self.field, self.places = field, np.flatnonzero(field.proportional)
        self.sign, self.peak = np.sign(start[self.places]), abs(start[self.places])
        self.sunk, self.recoveries = np.zeros(len(self.places), bool), np.zeros(len(self.places), int)
        # The most steps between two looks: too few to sink, regrow and break down unseen.
        self.glance = 100 if len(self.places) else sys.maxsize

    def follow(self, states: Array) -> None:
        """Take in the next steps; NoCycleError if they cannot be trusted."""
        values = states[:, self.places]
        peaks = np.maximum(self.peak, np.maximum.accumulate(abs(values)))
        deep, back = abs(values) < DEPTH * peaks, abs(values) > RECOVERED * peaks
        self.peak = peaks[-1]
        for k in np.flatnonzero(self.sunk | deep.any(axis=0)):
            marks = np.flatnonzero(deep[:, k] | back[:, k])
            sunk = np.append(self.sunk[k], deep[marks, k])
            recoveries = marks[sunk[:-1] & ~sunk[1:]]
            self.sunk[k] = sunk[-1]
            self.recoveries[k] += len(recoveries)
            if self.recoveries[k] >= RECOVERIES or np.any(values[recoveries, k] * self.sign[k] < 0):
                raise near_extinction(self.field, int(self.places[k]))
