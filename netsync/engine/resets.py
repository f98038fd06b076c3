"""The resets that fire at one moment, with their derivatives. The steppers have their own loop, in `native/`."""

from typing import NamedTuple

import numpy as np
import sympy as sp

from ..common.checks import Array
from ..model.element import discrete_variables
from ..model.numerical import values_of
from .calculus import derivative
from .field import Field


class Fired(NamedTuple):
    element: int
    sources: Array  # where its variables lie in the state
    targets: Array  # those that it sets
    slopes: Array  # (targets, sources)

    def carry(self, vector: Array, backward: bool) -> None:
        """Multiply in place by the reset's derivative, or by its transpose."""
        if backward:
            gained = vector[self.targets] @ self.slopes
            vector[self.targets] = 0.0
            vector[self.sources] += gained
        else:
            vector[self.targets] = self.slopes @ vector[self.sources]


def fire(field: Field, state: Array, held: Array) -> tuple[Fired, ...]:
    """Carry out the resets whose conditions hold and were not `held` before. Both arrays are changed in place."""
    fired: list[Fired] = []
    while field.has_resets and len(fired) <= 100 + 4 * len(held):
        (holds,), (values,) = field.reset_values(state[None])
        held &= holds
        if not len(due := np.flatnonzero(holds & ~held)):
            break
        held[due[0]] = True
        reset = field.resets.each[due[0]]
        own = slice(reset["first"], reset["stop"])
        targets = field.resets.assignments["target"][own]
        fired.append(_with_slopes(field, state, int(reset["element"]), int(reset["kind"]), targets))
        state[targets] = values[own]
    return tuple(fired)


def _with_slopes(field: Field, state: Array, member: int, kind: int, targets: Array) -> Fired:
    network = field.network
    element = network.elements[member]
    variables = list(map(sp.Symbol, element.variables))
    sources = np.array([network.layout.index[name][member] for name in element.variables])
    given = dict(zip(variables, state[sources], strict=True))
    given |= {sp.Symbol(name): network.parameters[name][member] for name in element.parameters}
    slopes = np.zeros((len(targets), len(sources)))
    reset = element.jumps[kind]
    exact = discrete_variables(element)
    for row, name, value in zip(slopes, reset.variables, reset.values, strict=True):
        if name in exact:
            continue
        for k, variable in enumerate(variables):
            slope = derivative(value, variable)
            row[k] = float(slope) if slope.is_Number else values_of(slope, given)
    return Fired(member, sources, targets, slopes)
