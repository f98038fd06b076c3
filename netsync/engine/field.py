"""A network's compiled vector field: with `Stepper` and `Trajectory`, all that the other rooms see of the engine."""

import functools
from typing import Any

import numpy as np
from scipy import sparse

from ..common.angles import wrap
from ..common.checks import Array
from ..model.network import Network
from .layout import Pattern
from .lowering import Varied, lowered, parameter_places
from .program import Kind, Program, Workspace
from .sparsity import dependence, factorising_cost, pattern_of

TRICKLE = 1e-6  # of a rate
SIGN_PROBES = 16  # states at which an inflow must not be negative; a weak link may be as small, but has either sign


class Field:
    """dx/dt = f(x) for the flat state x of a network. Any number of threads may share one."""

    def __init__(self, network: Network, totals: sparse.csr_array | None = None) -> None:
        """`totals` has a row c for each sum c . x that is known never to change."""
        self.network, self.size = network, network.layout.size
        self.angles = np.concatenate([np.zeros(0, int), *map(network.layout.present, network.angles)])
        self.turns = np.array([turn for name, turn in network.angles.items() for _ in network.layout.present(name)])
        self.totals = sparse.csr_array((0, self.size)) if totals is None else totals
        self._operations, self._guarding, self._regions = lowered(network)
        self.guard_count = self._regions.guards.stop - self._regions.guards.start
        self.resets = self._regions.resets
        self.has_resets = len(self.resets.each) > 0
        self._gradients: dict[Varied, Program] = {}
        self._programs: dict[Kind, Program] = {}
        self._patterns: dict[bool, Pattern] = {}

    def __reduce__(self) -> tuple[Any, ...]:
        return Field, (self.network, self.totals)  # machine code means nothing in another process

    def __call__(self, states: Array) -> Array:
        """f at one state of shape (size,), or at each row of (count, size)."""
        return Workspace(self.program("rates"))(states)

    def jacobian_times(self, state: Array, vectors: Array, transposed: bool = False) -> Array:
        """J(state), or its transpose, times one vector or each row of `vectors`."""
        workspace = Workspace(self.program("adjoint" if transposed else "tangent"))
        workspace.state[:] = state
        return workspace(vectors)

    def parameter_gradient(self, name: str, states: Array, vectors: Array, in_links: bool) -> Array:
        """z . df/dp for each element's parameter p, at each row of `states` and `vectors`: shape (rows, N).

        Without `in_links` it is what a link that adds to p would do, which leaves alone the links that read p.
        """
        if (varied := Varied(name, in_links)) not in self._gradients:
            operations, _, regions = lowered(self.network, varied)
            self._gradients[varied] = Program(operations, regions, "adjoint")
        places, more = parameter_places(self.network), ((0, 0), (0, self.network.size))
        states = np.pad(states, more)
        states[:, places] = self.network.parameters[name]
        return Workspace(self._gradients[varied])(np.pad(vectors, more), states)[:, places]

    def guards(self, states: Array) -> Array:
        """For each row of states, the values whose signs set the switches."""
        return Workspace(self.program("rates")).guards(states)

    def reset_values(self, states: Array) -> tuple[Array, Array]:
        """For each row of states: whether each reset's condition holds, and the value of each assignment."""
        first = self._regions.guards.stop
        values = Workspace(self.program("rates")).values(states, first, self._regions.length - first)
        return values[:, self.resets.each["condition"] - first] > 0, values[:, self.resets.assignments["value"] - first]

    @functools.cached_property
    def guard_marks(self) -> sparse.csr_array:
        """The components on which each guard depends."""
        return dependence(self._operations + self._guarding, self._regions)[self._regions.guards]

    def program(self, kind: Kind) -> Program:
        if kind not in self._programs:
            guarding = self._guarding if kind == "rates" else []
            self._programs[kind] = Program(self._operations + guarding, self._regions, kind)
        return self._programs[kind]

    def pattern(self, transposed: bool = False) -> Pattern:
        """Of the Jacobian, for the implicit method."""
        if transposed not in self._patterns:
            first = self._regions.rates
            marks = dependence(self._operations, self._regions)[first : first + self.size]
            self._patterns[transposed] = pattern_of(marks.T.tocsr() if transposed else marks)
        return self._patterns[transposed]

    @functools.cached_property
    def implicit_cost(self) -> float:
        """Roughly the nanoseconds of an implicit step: a Jacobian, its factors, and four Newton iterations."""
        pattern = self.pattern()
        solving = 3 * len(pattern.columns) * (1 if pattern.complete else 10) + 40 * self.size
        return 2 * len(pattern.probe_starts) * self.cost + 3 * factorising_cost(pattern) + 4 * (7 * self.cost + solving)

    @property
    def cost(self) -> int:
        """Roughly the nanoseconds that one evaluation takes. Budgets count these, and never the clock."""
        return self.program("rates").cost

    @functools.cached_property
    def proportional(self) -> Array:
        """The components whose rate at zero is nothing or a trickle, like populations. They never change sign."""
        state = np.random.default_rng(0).uniform(0.3, 0.9, (SIGN_PROBES, self.size))
        rates = abs(self(state))
        found = np.zeros(self.size, bool)
        for places in map(self.network.layout.present, self.network.variables):
            probe = state.copy()
            probe[:, places] = 0
            inflow = self(probe)[:, places]
            found[places] = ~np.any(inflow < 0, axis=0) & (inflow[0] < TRICKLE * rates[0, places])
        found[self.angles] = False
        return found

    @functools.cached_property
    def flags(self) -> Array:
        """The components that only resets change. Equations may test them for equality, so nothing may disturb them."""
        found = np.zeros(self.size, bool)
        if self.has_resets:
            found[self.resets.assignments["target"]] = True
            found &= np.all(self(np.random.default_rng(0).uniform(0.3, 0.9, (4, self.size))) == 0, axis=0)
        return found

    def difference(self, a: Array, b: Array) -> Array:
        """a - b, with angles taken the short way round."""
        return self.wrapped(a - b)

    def wrapped(self, states: Array) -> Array:
        """The same states, with each angle within half a turn of zero. They are changed in place."""
        if len(self.angles):
            states[..., self.angles] = wrap(states[..., self.angles], self.turns)
        return states
