"""A network's equations for use with other tools, and its motion from any start."""

from __future__ import annotations

from dataclasses import replace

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
from .delayed.motion import DelayedMotion, field_of
from .scaling import Scaling
from .stiffness import implicit_is_cheaper, step_cost

TOLERANCE = 1e-10
LONG_RUN = 1000  # steps between two samples, from which the model may be stiff
LABORIOUS = 1e5  # steps to the end, at the present pace, from which rounding may be what holds them back
HOPELESS = 1e11  # the same, from which it would take days
STALLS = 200  # long runs of steps at such a pace, before giving up


class VectorField(Immutable):
    """dx/dt = f(x), where the flat vector x holds every variable of every element. Call it as `field(x)`.

    Attributes
    ----------
    network : Network
    size : int
        The length of x.
    """

    network: Network
    size: int
    _field: Field

    def __init__(self, network: Network) -> None:
        if not isinstance(network, Network):
            raise InputError(f"A VectorField is made of a Network, not of a {type(network).__name__}.")
        self.network, self.size, self._field = network, network.layout.size, field_of(network)

    def __call__(self, x: ArrayLike) -> Array:
        return self._field(self._checked(x))

    def _checked(self, x: ArrayLike) -> Array:
        if self.network.longest_delay:
            raise InputError(
                "This network has a delay, so its rates and their Jacobian depend on the past, and not on one state. "
                "`run` integrates it."
            )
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
        """The motion from `initial` at time zero, as {variable: array of shape (N, len(time))}.

        With a delay, the state has been constant until then.
        """
        time, start, field = finite_array(time, "time"), self.network.state_vector(initial), self._field
        if time.ndim != 1 or not len(time) or np.any(np.diff(time, prepend=0.0) < 0):
            raise InputError("time must be a list of times that rise from zero or later.")
        require_memory(24.0 * len(time) * self.size, f"Keeping {len(time):,} samples", "Ask for fewer.")
        diagnosis.require_finite(field, start)
        try:
            with working("Integrating"):
                motion = motion_from(field, start)
                states = np.array([motion.reach(t, time[-1]) for t in time])
        except Breakdown as failure:
            raise diagnosis.breakdown(field, start, failure.state, failure.t) from None
        return {name: self.network.layout.series(states, name) for name in self.network.variables}


def motion_from(field: Field, start: Array) -> Motion | DelayedMotion:
    """`field` is what `field_of` gives. With a delay, the state has been constant until time zero."""
    if field.network.longest_delay:
        return DelayedMotion.from_state(field, start, TOLERANCE)
    return Motion(field, start)


class Motion:
    """From a state of which nothing is known. Steps are explicit, until implicit ones prove cheaper."""

    def __init__(self, field: Field, start: Array) -> None:
        self.field = field
        self.steps = 0
        self._stalls = 0
        self._go_on(Scaling.of(field, start, start, abs(start), stiff=False), start, 0.0)

    @property
    def t(self) -> float:
        return self._stepper.t

    @property
    def state(self) -> Array:
        return self._stepper.state.copy()

    @property
    def step_cost(self) -> float:
        return step_cost(self.field, self._scaling.stiff)

    def reach(self, t: float, end: float, most_steps: float = np.inf) -> Array:
        """`end` is how far the whole run goes. It stops early once `steps` comes to `most_steps`."""
        while (before := self.t) < t and self.steps < most_steps:
            try:
                steps = self._stepper.advance(t, 5 * LONG_RUN)
            except Breakdown as failure:
                if not self._has_made_room(failure.state, failure.t, span=failure.t):
                    raise
                continue
            self.steps += steps
            if steps > LONG_RUN or self.t < t:
                self._review(step=(self.t - before) / max(steps, 1), left=end - self.t)
        return self.state

    def jump(self, state: Array, t: float) -> None:
        self._stepper.start(state, t)

    def _review(self, step: float, left: float) -> None:
        if left > LABORIOUS * step and self._has_made_room(self.state, self.t, span=min(left, 1e6 * step)):
            return
        if not self._scaling.stiff and implicit_is_cheaper(self.field, self.state, self._scaling, step):
            self._go_on(replace(self._scaling, stiff=True), self.state, self.t)
        self._stalls = self._stalls + 1 if left > HOPELESS * step else 0
        if self._stalls > STALLS:
            raise Breakdown(self.t, self.state)

    def _has_made_room(self, state: Array, t: float, span: float) -> bool:
        roomier = self._scaling.above_rounding(self.field, state, span, TOLERANCE)
        if not np.any(roomier.finest > 10 * self._scaling.finest):
            return False
        self._go_on(roomier, state, t)
        return True

    def _go_on(self, scaling: Scaling, state: Array, t: float) -> None:
        self._scaling = scaling
        self._stepper = Stepper(self.field, scaling.control(TOLERANCE)).start(state, t)
