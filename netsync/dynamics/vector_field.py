"""A network's equations for use with other tools, and its motion from any start."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse.linalg import LinearOperator

from ..common.checks import Array, Immutable, finite_array, require_memory
from ..common.progress import working
from ..engine.control import Breakdown
from ..engine.field import Field
from ..engine.stepping import Stepper
from ..errors import InputError
from ..model.network import Network, State
from . import diagnosis
from .scaling import Scaling
from .stiffness import implicit_is_cheaper

TOLERANCE = 1e-10
LONG_RUN = 1000  # steps between two samples, from which the model may be stiff


class VectorField(Immutable):
    """dx/dt = f(x), where the flat vector x holds every variable of every element. Call it as `field(x)`."""

    network: Network
    size: int
    _field: Field

    def __init__(self, network: Network) -> None:
        if not isinstance(network, Network):
            raise InputError(f"A VectorField is made of a Network, not of a {type(network).__name__}.")
        self.network, self.size, self._field = network, network.layout.size, Field(network)

    def __call__(self, x: ArrayLike) -> Array:
        return self._field(self._checked(x))

    def _checked(self, x: ArrayLike) -> Array:
        if (x := np.asarray(x, float)).shape != (self.size,):
            raise InputError(f"A flat state of this network has shape ({self.size},), not {x.shape}.")
        return x

    def index(self, variable: str) -> Array:
        """Where each element's `variable` is in x, of shape (N,); -1 for an element that lacks it."""
        return self.network.layout.places(variable).copy()

    def vector(self, state: State | None = None) -> Array:
        """x for {variable: values}. What is left out takes the elements' initial values."""
        return self.network.state_vector(state)

    def jacobian(self, x: ArrayLike) -> LinearOperator:
        """J = df/dx at x, as an operator: `J @ y`, `J.T @ z`, or `J @ np.eye(field.size)` for the matrix."""
        x = self._checked(x).copy()
        return LinearOperator(
            (self.size, self.size),
            matvec=lambda y: self._field.jacobian_times(x, y.ravel()),
            rmatvec=lambda z: self._field.jacobian_times(x, z.ravel(), transposed=True),
            dtype=float,
        )

    def run(self, time: ArrayLike, *, initial: State | None = None) -> dict[str, Array]:
        """The motion from `initial` at time zero, as {variable: array of shape (N, len(time))}."""
        time, start, field = finite_array(time, "time"), self.network.state_vector(initial), self._field
        if time.ndim != 1 or not len(time) or np.any(np.diff(time, prepend=0.0) < 0):
            raise InputError("time must be a list of times that rise from zero or later.")
        require_memory(24.0 * len(time) * self.size, f"Keeping {len(time):,} samples", "Ask for fewer.")
        diagnosis.require_finite(field, start)
        try:
            with working("Integrating"):
                states = np.array(list(_states_at(field, start, time)))
        except Breakdown as failure:
            raise diagnosis.breakdown(field, start, failure.state, failure.t) from None
        return {name: self.network.layout.series(states, name) for name in self.network.variables}


def _states_at(field: Field, start: Array, times: Array) -> Iterator[Array]:
    """Explicit steps, until a long run of them proves dearer than implicit ones."""
    scaling = Scaling.of(field, start, start, abs(start), stiff=False)
    stepper = Stepper(field, scaling.control(TOLERANCE)).start(start)
    for t in times:
        while (before := stepper.t) < t:
            steps = stepper.advance(t, 5 * LONG_RUN)
            if steps > LONG_RUN and implicit_is_cheaper(field, stepper.state, scaling, (stepper.t - before) / steps):
                stepper = Stepper(field, stepper.control._replace(stiff=True)).start(stepper.state, stepper.t)
        yield stepper.state.copy()
