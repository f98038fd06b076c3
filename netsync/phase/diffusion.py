"""The phase difference under noise: dphi = (mismatch + epsilon Gamma_a) dt + sqrt(2 d) dW, on the circle.

With the potential U(phi) = -integral of the drift / d, the stationary Fokker-Planck equation has the solution

    p(phi) proportional to I(phi) = the integral from phi to phi + 2 pi of exp(U(y) - U(phi)) dy,

and slips forward come at the rate d / integral of I (Stratonovich). Those backward are rarer by exp(U(2 pi) - U(0)).
Weak noise makes U enormous, so everything is kept as logarithms.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import exprel, logsumexp

from ..common.angles import wrap
from ..common.checks import Array, listing
from ..engine.trajectory import gauss_nodes, rising_zeros
from ..errors import InfeasibleError, InputError, warn
from .gamma import GammaA
from .two_phases import SAME_LOCK, TwoPhases

EVEN_POINTS = 8193
AT_A_ZERO = np.linspace(-12, 12, 4001)  # more points round each zero of the drift, in widths of the peak there
ELSEWHERE = 0.01  # of the time, at other locks, that is worth a warning
WEAKEST = 1e-20  # d over the fastest drift; with less, the peak is narrower than phases can be told apart


@dataclass(frozen=True, eq=False)
class Diffusing:
    """On one turn of phi, measured from the lock."""

    offsets: Array
    log_masses: Array  # of I, times each point's share of the circle
    tilt: float  # U(2 pi) - U(0)
    d: float
    rivals: Array  # the other locks

    def jitter(self) -> float:
        shares = np.exp(self.log_masses - logsumexp(self.log_masses))
        to_rival = np.min(abs(wrap(self.offsets[:, None] - self.rivals)), axis=1, initial=np.inf)
        if len(self.rivals) and (elsewhere := shares[to_rival < abs(self.offsets)].sum()) > ELSEWHERE:
            warn(
                f"In the long run the phase difference spends {elsewhere:.0%} of its time at other locks "
                f"({listing(f'{phi:+.2f}' for phi in self.rivals)} from this one), and the jitter counts that. "
                "Design with a `margin`, which removes them."
            )
        return float(np.sqrt(shares @ self.offsets**2))

    def slip_time(self) -> float:
        with np.errstate(over="ignore", divide="ignore"):
            return float(np.exp(logsumexp(self.log_masses) - np.log(self.d) - np.logaddexp(0, self.tilt)))


def about_the_lock(model: TwoPhases, spread: float) -> Diffusing:
    """`spread` is the variance that the two phases together gain in unit time."""
    if (epsilon := model.coupling.epsilon) is None:
        raise InputError("The links work against the noise, so the answer depends on `epsilon`: give it.")
    lock = model.lock(epsilon)
    if lock.stability <= model.slope_error:
        raise InfeasibleError(f"This coupling does not hold the lock: its stability is {lock.stability:z.4g}.")
    d = spread / 2
    if d == 0:
        return Diffusing(offsets=np.zeros(1), log_masses=np.zeros(1), tilt=0.0, d=0.0, rivals=np.zeros(0))
    if d < WEAKEST * epsilon * lock.stability:
        raise InputError("This noise is too weak to tell from rounding: the jitter would be below 1e-10.")

    gamma = model.gamma
    phase = float(lock.phases[0])
    offset = model.offset(epsilon)
    offsets = _grid(gamma, offset, phase, d / epsilon)
    nodes, weights = gauss_nodes(offsets, 3)
    rises = -((offset + gamma(phase + nodes)) * weights).reshape(-1, 3).sum(axis=1) * epsilon / d
    # Summed outward from the lock, where the rounding of a large sum would show most.
    middle = int(np.searchsorted(offsets, 0.0))
    U = np.concatenate([-np.cumsum(rises[:middle][::-1])[::-1], [0.0], np.cumsum(rises[middle:])])
    tilt = 0.0 if gamma.is_odd else float(U[-1] - U[0])

    # The integral of exp(U) over each interval, exact for a U that is straight there.
    pieces = np.maximum(U[:-1], U[1:]) + np.log(np.diff(offsets) * exprel(-abs(rises)))
    before = np.append(-np.inf, np.logaddexp.accumulate(pieces))
    after = np.append(np.logaddexp.accumulate(pieces[::-1])[::-1], -np.inf)
    widths = np.diff(offsets, prepend=offsets[0]) + np.diff(offsets, append=offsets[-1])
    log_masses = np.logaddexp(after, before + tilt) - U + np.log(widths / 2)
    locks = wrap(np.array([state.phase for state in model.locked_states(epsilon)]) - phase)
    return Diffusing(offsets=offsets, log_masses=log_masses, tilt=tilt, d=d, rivals=locks[abs(locks) > SAME_LOCK])


def _grid(gamma: GammaA, offset: float, lock: float, d: float) -> Array:
    even = np.linspace(-np.pi, np.pi, EVEN_POINTS)
    zeros = {0.0, np.pi}
    for sign in (1, -1):
        zeros.update(rising_zeros(lambda psi, sign=sign: sign * (offset + gamma(lock + psi)), even))  # type: ignore[misc]
    close = [wrap(zero + AT_A_ZERO * np.sqrt(d / (abs(gamma(lock + zero, 1)) + d))) for zero in zeros]
    return np.unique(np.concatenate([even, np.zeros(1), *close]))
