"""What a step costs, and whether implicit steps would be the cheaper."""

from dataclasses import replace

import numpy as np

from ..common.checks import Array
from ..engine.control import FOREVER, Breakdown
from ..engine.field import Field
from ..engine.stepping import Stepper
from .krylov import random_vectors
from .scaling import Scaling
from .windows import RELAXING

TRIAL_STEPS = 40
STABLE = 6.0  # the explicit method's longest stable step, times the Jacobian's largest eigenvalue
BOUND = 0.3  # steps of this share of that are held back by stability


def step_cost(field: Field, stiff: bool) -> float:
    """Roughly, in nanoseconds."""
    return 1500 + field.implicit_cost if stiff else 1500 + 12 * field.cost


def implicit_is_cheaper(field: Field, state: Array, scaling: Scaling, explicit_step: float) -> bool:
    if explicit_step * largest_rate(field, state, scaling) < BOUND * STABLE:
        return False
    stepper, taken = Stepper(field, replace(scaling, stiff=True).control(RELAXING)).start(state), 0
    try:
        while taken < TRIAL_STEPS and stepper.t < FOREVER:
            taken += len(stepper.steps(TRIAL_STEPS)[0]) - 1
    except Breakdown:
        return False
    # At the final tolerance the implicit steps shrink and the explicit ones, bound by stability, do not.
    return stepper.t / taken > explicit_step * max(8, 3 * step_cost(field, True) / step_cost(field, False))


def largest_rate(field: Field, state: Array, scaling: Scaling) -> float:
    """The size of the Jacobian's largest eigenvalue, roughly, by the power method."""
    vector, lengths = random_vectors(1, field.size)[0], []
    with np.errstate(all="ignore"):
        for _ in range(12):
            vector = field.jacobian_times(state, vector * scaling.unit) / scaling.unit
            lengths.append(np.linalg.norm(vector) + 1e-300)
            vector /= lengths[-1]
        return float(np.exp(np.mean(np.log(lengths[-4:]))))
