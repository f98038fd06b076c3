"""The amplitude (isostable) response I: how much of a slow Floquet mode a small kick excites.

A mode with the complex exponent lambda has dI/dt = (lambda - J^T) I, and I is periodic. So exp(-lambda t) I
solves the adjoint equation, and is an eigenvector of its map over one period. Integrated backward, it would be
swamped by any trace of Q or of a slower mode. Those are therefore taken out at the end of each short segment,
and the share of them that truly belongs to I is put back afterwards.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ..common.checks import Array
from ..engine.stepping import Stepper
from ..engine.trajectory import Trajectory, gauss_nodes
from ..errors import NetsyncError
from .krylov import arnoldi, random_vectors
from .orbit import TIGHT, Orbit

MOST_DECAY = 400  # factors e in a period; the segments, one for every two, are solved for together
CONVERGED = 1e-8  # the residual of a mode, relative to its multiplier
AGREEMENT = 1e-3  # between this mode's exponent and the one that was found by the tangent equation
REAL = 1e-6  # an angle of the multiplier below this is rounding


@dataclass(frozen=True, eq=False)
class Mode:
    exponent: complex
    ends: Array  # of the segments, in backward time
    parts: tuple[Trajectory, ...]  # the adjoint solution's real and any imaginary part, restarted in each segment
    scale: complex

    def __call__(self, times: Array, places: Array) -> Array:
        """I at these times on the orbit, of shape (len(places), len(times))."""
        back = self.ends[-1] - times
        since = back - self.ends[np.searchsorted(self.ends[:-1], back, side="right") - 1]
        values = sum(1j**k * part(back, lambda z: z[:, places]) for k, part in enumerate(self.parts))
        values = (self.scale * values * np.exp(-self.exponent * since)[:, None]).T
        return values if len(self.parts) == 2 else values.real


def slowest_modes(orbit: Orbit, adjoint: Trajectory, decays: Array) -> list[Mode]:
    """One mode for each of these real parts, which are the slowest. The second of a complex pair is the conjugate."""
    if (steepest := -decays[-1] * orbit.period) > MOST_DECAY:
        raise NetsyncError(
            f"This mode dies by a factor of exp({steepest:.3g}) in a period, too fast to resolve its response."
        )
    segments = _Segments(orbit, adjoint, max(4, int(np.ceil(steepest / 2))))
    modes: list[Mode] = []
    while len(modes) < len(decays):
        modes.append(mode := segments.next_mode(decays[len(modes)]))
        if REAL < abs(mode.exponent.imag) * orbit.period < np.pi - REAL:
            real, imaginary = mode.parts
            negated = Trajectory(imaginary.knots, -imaginary.pieces, imaginary.size)
            modes.append(Mode(mode.exponent.conjugate(), mode.ends, (real, negated), mode.scale.conjugate()))
    return modes[: len(decays)]


class _Segments:
    """Vectors here are scaled, z * unit. `slower[k]` is an orthonormal basis of what is taken out at `ends[k]`."""

    def __init__(self, orbit: Orbit, adjoint: Trajectory, count: int) -> None:
        self.orbit, self.unit, self.count = orbit, orbit.scaling.unit, count
        self.ends = np.linspace(0, orbit.period, count + 1)
        self.stepper = orbit.stepper("adjoint", TIGHT)
        sensitivity = adjoint(self.ends[:-1]) * self.unit
        totals = np.repeat((orbit.field.totals.toarray() * self.unit).T[None], count, axis=0)
        self.slower = np.linalg.qr(np.dstack([totals, sensitivity]))[0]

    def _carried(self, k: int, vector: Array) -> Array:
        if np.iscomplexobj(vector):
            return self._carried(k, vector.real) + 1j * self._carried(k, vector.imag)
        if (length := np.linalg.norm(vector)) == 0:
            return vector
        start = vector / (length * self.unit)
        return self.stepper.start(start, self.ends[k]).reach(self.ends[k + 1]) * self.unit * length

    def _round(self, vector: Array, exponent: complex) -> list[Array]:
        """The vector at each end, without the slower modes, and without the decay at this exponent."""
        vectors = [vector]
        for k in range(self.count):
            basis, carried = self.slower[(k + 1) % self.count], self._carried(k, vectors[-1])
            vectors.append((carried - basis @ (basis.T @ carried)) * np.exp(-exponent * self.ends[1]))
        return vectors

    def next_mode(self, decay: float) -> Mode:
        multiplier, vector = self._eigenpair(decay)
        if abs(np.log(abs(multiplier))) > AGREEMENT * max(1.0, abs(decay) * self.orbit.period):
            raise NetsyncError("The response of this Floquet mode could not be resolved. Ask for a slower one.")
        exponent = decay + np.log(complex(multiplier)) / self.orbit.period
        if abs(exponent.imag) * self.orbit.period < REAL:
            exponent, vector = exponent.real, vector.real
        vectors = np.array(self._round(vector, exponent)[:-1])
        vectors = vectors + self._slower_shares(vectors, exponent)
        new = [vectors.real, vectors.imag] if np.iscomplexobj(vectors) else [vectors]
        if abs(exponent.imag) * self.orbit.period > np.pi - REAL:  # a negative multiplier: one real direction
            new = [(vectors * np.exp(exponent.imag * 1j * self.ends[:-1, None])).real]
        self.slower = np.linalg.qr(np.dstack([self.slower, *new]))[0]
        return self._stored(vectors, exponent)

    def _eigenpair(self, decay: float) -> tuple[complex, Array]:
        """The largest multiplier that is left, over exp(decay * period), with its eigenvector."""
        start = random_vectors(1, len(self.unit), seed=self.slower.shape[2])
        for basis, H in arnoldi(lambda vector: self._round(vector, decay)[-1], start, self.slower[0].T):
            k = H.shape[1]
            values, vectors = np.linalg.eig(H[:k])
            best = max(range(k), key=lambda n: (abs(values[n]), values[n].imag))
            if np.linalg.norm(H[k:] @ vectors[:, best]) < CONVERGED * abs(values[best]):
                return values[best], vectors[:, best] @ basis[:k]
        raise NetsyncError("The Floquet multipliers lie too close together to resolve one mode's response.")

    def _slower_shares(self, vectors: Array, exponent: complex) -> Array:
        """The combinations c of `slower` that make each vector plus its own the image of the one before."""
        count, _, rank = self.slower.shape
        system, right = np.zeros((count, rank, count, rank), vectors.dtype), np.zeros((count, rank), vectors.dtype)
        for k in range(count):
            after = self.slower[(k + 1) % count].T * np.exp(-exponent * self.ends[1])
            system[k, :, (k + 1) % count] = np.eye(rank)
            system[k, :, k] -= np.column_stack([after @ self._carried(k, column) for column in self.slower[k].T])
            right[k] = after @ self._carried(k, vectors[k])
        # Least squares, since any share of a mode with the same exponent would do.
        shares = np.linalg.lstsq(system.reshape(count * rank, -1), right.ravel(), rcond=100 * CONVERGED)[0]
        return np.einsum("kir,kr->ki", self.slower, shares.reshape(count, rank))

    def _stored(self, vectors: Array, exponent: complex) -> Mode:
        """Scaled so that |I| has a root mean square of 1."""
        vectors = vectors / np.max(np.linalg.norm(vectors, axis=1))
        parts = tuple(map(self._path, [vectors.real, vectors.imag] if np.iscomplexobj(vectors) else [vectors]))
        times, weights = gauss_nodes(self.orbit.period - parts[0].knots[::-1], 4)
        plain = Mode(complex(exponent), self.ends, parts, 1.0)
        squares = np.sum(abs(plain(times, np.arange(len(self.unit)))) ** 2, axis=0)
        return Mode(complex(exponent), self.ends, parts, 1 / np.sqrt(squares @ weights / self.orbit.period))

    def _path(self, vectors: Array) -> Trajectory:
        def restarts(stepper: Stepper) -> Iterator[float]:
            for k, vector in enumerate(vectors):
                stepper.start(vector / self.unit, self.ends[k])
                yield self.ends[k + 1]

        return self.stepper.trajectory(vectors[0] / self.unit, restarts(self.stepper))
