"""The state of a delay equation is a stretch of its past: a `Trajectory` whose end is the present."""

from collections.abc import Callable, Sequence

import numpy as np

from ...common.checks import Array
from ...engine.history import through
from ...engine.trajectory import Trajectory

# Shares of a past at which two are compared. They are uneven, so that no period brings them all to one phase.
_LOOKS = np.array([0.0, 0.07, 0.17, 0.29, 0.44, 0.61, 0.79, 1.0])


def looking_back(span: float, period: float) -> Array:
    """Times before the present that stand for a past of this length."""
    return np.unique(np.outer([span, min(span, period)], _LOOKS))


def constant(state: Array, span: float) -> Trajectory:
    return through(np.array([0.0, span]), lambda times: np.tile(state, (len(times), 1)))


def repeated(
    paths: Sequence[Trajectory], ends: Sequence[float], span: float, join: Callable[[list[Array]], Array] = np.hstack
) -> Trajectory:
    """The past of motions that have each gone round its closed path for ever, and are now at these times on them."""
    inner = []
    for path, end in zip(paths, ends, strict=True):
        turns = path.duration * np.arange(np.ceil(span / path.duration))
        inner.append(span - ((end - path.knots[:-1]) % path.duration + turns[:, None]).ravel())
    knots = np.unique(np.clip(np.concatenate([[0.0, span], *inner]), 0, span))

    def states(times: Array) -> Array:
        return join([path((end - span + times) % path.duration) for path, end in zip(paths, ends, strict=True)])

    return through(knots, states)
