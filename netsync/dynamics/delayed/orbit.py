"""A periodic orbit of a delay equation: Newton's method on a whole turn at once, and its Floquet multipliers."""

import functools
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from ...common.checks import Array, counted
from ...engine.entries import jacobian_entries
from ...engine.field import Field
from ...engine.jumps import Jump
from ...engine.trajectory import Trajectory
from ...errors import InputError, NetsyncError
from ..inputs import InputField
from ..krylov import arnoldi, largest_eigenvalue, random_vectors, ritz_values, solve_fixed_point
from ..orbit import NEUTRAL, Orbit
from ..scaling import Scaling
from .linear import Terms, Turn
from .mesh import DEGREE, Mesh, lagging

RESOLVED = 2e-8  # a piece's last Chebyshev coefficient, in its variable's unit; its error is some ten times less
ROUGH = 1e-4  # the same, for a guess, which is itself no better
DEEPEST = 1e-6  # of its unit: the least size that a variable is held to, since less would be rounding
FEWEST = 16  # intervals
MOST = 20_000
CONVERGED = 1e-7  # a Newton step after which the error is far below that of the mesh
NEAR = 3e-3  # a Newton step after which the orbit shows well enough where the mesh is too coarse
LONGEST_STEP = 0.2  # of each variable's unit, or of the period
REDUCTION = 1e-6  # of the residual in a linear solve; the slowest mode that can be told from neutral then shows
ITERATIONS = 40  # of Newton's method. A kink, as of max(x, 0), takes about ten refinements.
SMALLEST = 1e-9  # of the multipliers that can be told from the mesh's error
MESHES_AGREE = 1e-4  # relative difference between an exponent on one mesh and on a finer one
SETTLED = 1e-7  # relative error of an exponent, by its Arnoldi residual


@dataclass(frozen=True, eq=False)
class DelayedOrbit(Orbit):
    """Its `field` only measures states, since the rates need the past. `gap` is the last step of Newton's method."""

    inputs: InputField
    velocity: Trajectory

    @property
    def jumps(self) -> list[Jump]:
        return []

    @property
    def mesh(self) -> Mesh:
        return Mesh(self.path.knots)

    def with_inputs(self, times: Array) -> Array:
        """States of the field that has the delayed values as inputs."""
        inputs = self.inputs
        states = np.zeros((len(times), inputs.field.size))
        states[:, inputs.real] = self.path(times % self.period)
        states[:, inputs.taps["target"]] = lagging(self.path, times, inputs.taps["delay"], inputs.tapped)
        return states

    def terms(self, states: Array) -> Terms:
        """Of the linearised equation, at rows of `with_inputs`."""
        inputs = self.inputs
        rows, columns, values = jacobian_entries(inputs.field, states)
        own = inputs.copied(np.arange(self.field.size)).astype(int)
        delays = np.zeros(inputs.field.size)
        delays[inputs.taps["target"]] = inputs.taps["delay"]
        return Terms(own[rows], own[columns], delays[columns], values)

    def turn(self, mesh: Mesh, terms: Terms | None = None) -> Turn:
        unit = self.scaling.unit
        terms = self.terms(self.with_inputs(mesh.times)) if terms is None else terms
        return Turn(mesh, terms, unit, sparse.csr_array(self.field.totals.multiply(unit)))

    def flow(self, mesh: Mesh) -> Array:
        """The perturbation that only shifts the orbit in time, as a vector of a `Turn`."""
        return (self.velocity(mesh.times) / self.scaling.unit).ravel()

    @functools.cached_property
    def multiplier(self) -> complex:
        turn = self.turn(self.mesh)
        return largest_eigenvalue(turn.monodromy, normalised(turn.as_past(self.flow(turn.mesh))))

    def finer(self) -> "DelayedOrbit | None":
        """Closed again, on a mesh with twice as many intervals."""
        mesh = self.mesh.cut(2)
        gain = self.path.at(self.period) - self.path.at(0.0)
        gain -= self.field.wrapped(gain.copy())
        return closed(Guess(self.field, self.inputs, self.scaling, mesh, self.path(mesh.times), gain), NEAR)

    def exponents(self, count: int) -> Array:
        """Real parts of the `count` slowest, if two meshes agree on them. A mode may be finer than the orbit is."""
        coarse = self._logarithms(self.mesh, count)
        for parts in (2, 4):
            fine = self._logarithms(self.mesh.cut(parts), count)
            if np.all(abs(fine - coarse) <= np.maximum(MESHES_AGREE * abs(fine), NEUTRAL / 10)):
                return fine / self.period
            coarse = fine
        raise NetsyncError(
            f"The {counted(count, 'slowest Floquet exponent')} could not be resolved: a multiplier is below "
            f"{SMALLEST:g}, or they lie too close together. Ask for fewer."
        )

    def _logarithms(self, mesh: Mesh, count: int) -> Array:
        """Of the sizes of the largest multipliers; NaN if they cannot be had."""
        turn = self.turn(mesh)
        flow = normalised(turn.as_past(self.flow(mesh)))
        for _, H in arnoldi(turn.monodromy, random_vectors(count, len(flow)), flow):
            k = H.shape[1]
            if k < count or len(H) > k and (k <= 2 * count or k > 40 and k % 5):
                continue
            values, residuals = ritz_values(H)
            sizes = abs(values[:count])
            if sizes[-1] < SMALLEST:
                if k >= 4 * count + 8:
                    break
            elif np.all(residuals[:count] <= SETTLED * sizes * np.maximum(abs(np.log(sizes)), 1e-4)):
                return np.log(sizes)
        return np.full(count, np.nan)


def normalised(vector: Array) -> Array:
    return vector / np.linalg.norm(vector)


@dataclass(frozen=True, eq=False)
class Guess:
    """A closed curve on a mesh, on its way to being an orbit."""

    field: Field
    inputs: InputField
    scaling: Scaling
    mesh: Mesh
    values: Array
    gain: Array  # the whole turns that each angle makes

    @classmethod
    def of(cls, field: Field, inputs: InputField, scaling: Scaling, path: Trajectory, period: float) -> "Guess":
        """From the last `period` of a motion, whose gap is spread over that time."""
        begin = path.duration - period
        change = path.at(path.duration) - path.at(begin)
        gap = field.wrapped(change.copy())
        mesh: Mesh | None = _first_mesh(path.knots - begin, inputs)
        while mesh is not None:
            values = path(begin + mesh.times) - np.outer(mesh.times / period, gap)
            guess = cls(field, inputs, scaling, mesh, values, change - gap)
            guess.require_smooth()
            errors = mesh.roughness(values, guess.gain) / (ROUGH * scaling.unit)
            mesh = mesh.refined(errors) if len(mesh.steps) < MOST else None
        return guess

    def orbit(self, gap: float) -> DelayedOrbit:
        velocity = self.mesh.path(self.mesh.slopes(self.values, self.gain))
        return DelayedOrbit(
            self.field, self.mesh.path(self.values, self.gain), self.scaling, gap, self.inputs, velocity
        )

    def require_smooth(self) -> None:
        if not self.inputs.field.guard_count:
            return
        sides = self.inputs.field.guards(self.orbit(np.inf).with_inputs(self.mesh.times)) >= 0
        if self.field.network.resets or np.any(sides != sides[0]):
            raise InputError(
                "This orbit has both a delay and a switch or reset, and netsync does not linearise such an equation. "
                "Smooth the switch, as with logistic(k*x). The motion itself can still be simulated."
            )

    def refined(self) -> "Guess | None":
        # A variable that comes near zero, and grows back from there, is held to its own size.
        sizes = abs(self.values).reshape(-1, DEGREE, self.field.size).max(axis=1)
        least = np.maximum(self.scaling.finest, DEEPEST * self.scaling.unit)
        allowed = RESOLVED * np.minimum(self.scaling.unit, sizes + least)
        if (mesh := self.mesh.refined(self.mesh.errors(self.values, self.gain) / allowed)) is None:
            return None
        return replace(self, mesh=mesh, values=self.mesh.path(self.values, self.gain)(mesh.times))

    def newton_step(self) -> tuple[Array, float]:
        """The change of the values, in their units, and the share by which the period changes."""
        mesh, unit = self.mesh, self.scaling.unit
        orbit = self.orbit(np.inf)
        states = orbit.with_inputs(mesh.times)
        terms = orbit.terms(states)
        slopes = mesh.slopes(self.values, self.gain)
        residual = self.inputs.field(states)[:, self.inputs.real] - slopes
        if not np.isfinite(residual).all() or not np.isfinite(terms.values).all():
            return residual * np.nan, np.nan
        # A longer period slows the curve, and makes each delay a smaller share of it.
        late = terms.where(terms.delays > 0)
        shifts = late.delays * late.values * lagging(orbit.velocity, mesh.times, late.delays, late.columns)
        slowing = slopes + shifts @ sparse.eye_array(len(unit), format="csr")[late.rows]

        turn = orbit.turn(mesh, terms)
        flow = normalised(orbit.flow(mesh))
        pushed = turn.forced(residual / unit)
        stretched = turn.forced(slowing / unit)

        def across(vector: Array) -> Array:
            """With the change of period that keeps it from moving along the orbit."""
            return vector - stretched * (flow @ vector) / (flow @ stretched)

        step = solve_fixed_point(lambda vector: across(turn.again(vector)), across(pushed), flow, REDUCTION)
        stretch = -flow @ (turn.again(step) + pushed) / (flow @ stretched)
        return step.reshape(self.values.shape), float(stretch)


def closed(guess: Guess, reach: float) -> DelayedOrbit | None:
    """Newton's method, moving no further than `reach` in each variable's unit; None if it fails."""
    moved = 0.0
    previous = np.inf
    for _ in range(ITERATIONS):
        step, stretch = guess.newton_step()
        length = max(float(np.max(abs(step))), abs(stretch))
        moved += min(length, LONGEST_STEP)
        if not moved <= reach or length > max(2 * previous, NEAR):
            return None
        share = min(1.0, LONGEST_STEP / (length + 1e-300))
        mesh = Mesh(guess.mesh.knots * (1 + share * stretch))
        guess = replace(guess, mesh=mesh, values=guess.values + share * step * guess.scaling.unit)
        previous = length
        if length < NEAR and (finer := guess.refined()):
            if len(finer.mesh.steps) > MOST:
                return None
            guess = finer
            previous = np.inf
        elif length < CONVERGED:
            return guess.orbit(length)
    return None


def _first_mesh(knots: Array, inputs: InputField) -> Mesh:
    """As fine as the stepper's own steps from time zero on, but for those that only the shortest delay held back."""
    steps = np.diff(knots)[knots[1:] > 0]
    knots = np.append(0.0, knots[knots > 0])
    least = FEWEST / knots[-1]
    density = np.where(steps > 0.9 * inputs.taps["delay"].min(), least, np.maximum(least, 1 / steps))
    counts = np.append(0, np.cumsum(density * np.diff(knots)))
    return Mesh(np.interp(np.linspace(0, counts[-1], round(counts[-1]) + 1), counts, knots))
