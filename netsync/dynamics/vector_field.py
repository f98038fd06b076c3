"""A network's equations for use with other tools, and its motion from any start."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy.sparse.linalg import LinearOperator

from ..engine.field import Field
from ..engine.progress import working
from ..engine.stepping import Breakdown, Stepper
from ..errors import InputError
from ..model.checks import Array, Immutable, finite_array, require_memory
from ..model.network import Network
from . import diagnosis
from .scaling import Scaling
from .search import implicit_is_cheaper


class VectorField(Immutable):
    """dx/dt = f(x), where the flat vector x holds every variable of every element. Call it as `field(x)`."""

    network: Network
    size: int
    _field: Field

    def __init__(self, network: Network) -> None:
        if not isinstance(network, Network):
            raise InputError(f"A VectorField is made of a Network, not of a {type(network).__name__}.")
        self.network, self.size, self._field = network, network.layout.size, Field(network)

    def __call__(self, x: Any) -> Array:
        return self._field(self._checked(x))

    def _checked(self, x: Any) -> Array:
        if (x := np.asarray(x, float)).shape != (self.size,):
            raise InputError(f"A flat state of this network has shape ({self.size},), not {x.shape}.")
        return x

    def index(self, variable: str) -> Array:
        """Where each element's `variable` is in x, of shape (N,); -1 for an element that lacks it."""
        return self.network.layout.places(variable).copy()

    def vector(self, state: Mapping[str, Any] | None = None) -> Array:
        """x for {variable: values}. What is left out takes the elements' initial values."""
        return self.network.state_vector(state)

    def jacobian(self, x: Any) -> LinearOperator:
        """J = df/dx at x, as an operator: `J @ y`, `J.T @ z`, or `J @ np.eye(field.size)` for the matrix."""
        x = self._checked(x).copy()
        return LinearOperator(
            (self.size, self.size),
            matvec=lambda y: self._field.linear_at(x, "tangent")(0.0, y.ravel()),
            rmatvec=lambda z: self._field.linear_at(x, "adjoint")(0.0, z.ravel()),
            dtype=float,
        )

    def run(self, time: Any, *, initial: Mapping[str, Any] | Array | None = None) -> dict[str, Array]:
        """The motion from `initial` at time zero, as {variable: array of shape (N, len(time))}."""
        time, start, field = finite_array(time, "time"), self.network.state_vector(initial), self._field
        if time.ndim != 1 or not len(time) or np.any(np.diff(time, prepend=0.0) < 0):
            raise InputError("time must be a list of times that rise from zero or later.")
        require_memory(24.0 * len(time) * self.size, f"Keeping {len(time):,} samples", "Ask for fewer.")
        diagnosis.require_finite(field, start)
        scaling = Scaling.of(field, start, start, abs(start), stiff=False)
        stepper, states = Stepper(field, scaling.control(1e-10)).start(start), []
        try:
            with working("Integrating"):
                for t in time:
                    while stepper.t < t:
                        before, steps = stepper.t, stepper.advance(t, 5000)
                        if steps > 1000 and not stepper.control.stiff:
                            stiff = implicit_is_cheaper(field, stepper.state, scaling, (stepper.t - before) / steps)
                            stepper.control = stepper.control._replace(stiff=stiff)
                    states.append(stepper.state.copy())
        except Breakdown as failure:
            raise diagnosis.breakdown(field, start, failure.state, failure.t) from None
        values = np.array(states)
        return {name: np.where(k >= 0, values[:, k], np.nan).T for name, k in self.network.layout.index.items()}
