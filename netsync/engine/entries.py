"""The entries of a field's Jacobian at many states, from as few products as its pattern allows."""

import numpy as np

from ..common.checks import Array
from .field import Field
from .program import Workspace


def jacobian_entries(field: Field, states: Array) -> tuple[Array, Array, Array]:
    """Rows, columns, and values of shape (len(states), entries). Those that are zero at every state are left out.

    It goes by rows, since a receiver may have many inputs, while a delayed input mostly has one receiver.
    """
    pattern = field.pattern(transposed=True)
    workspace = Workspace(field.program("adjoint"))
    values = np.empty((len(states), len(pattern.entries)))
    for colour in range(len(pattern.probe_starts) - 1):
        seeds = np.zeros(states.shape)
        seeds[:, pattern.probes[slice(*pattern.probe_starts[colour : colour + 2])]] = 1
        found = slice(*pattern.entry_starts[colour : colour + 2])
        values[:, found] = workspace(seeds, states)[:, pattern.entry_rows[found]]
    used = values.any(axis=0)
    return pattern.order[pattern.columns[pattern.entries]][used], pattern.entry_rows[used], values[:, used]
