"""What a step costs, and whether implicit steps would be the cheaper."""

from dataclasses import replace

from ..engine.control import FOREVER, Breakdown
from ..engine.field import Field
from ..engine.stepping import Stepper
from ..model.checks import Array
from .scaling import Scaling
from .windows import RELAXING

IMPLICIT_UP_TO = 5000  # variables; beyond, factorising the Jacobian costs more than it saves
TRIAL_STEPS = 300


def step_cost(field: Field, stiff: bool) -> float:
    """Roughly, in nanoseconds."""
    return 2e4 + 10 * field.size**2 if stiff else 1500 + 12 * field.cost


def implicit_is_cheaper(field: Field, state: Array, scaling: Scaling, explicit_step: float) -> bool:
    if field.size > IMPLICIT_UP_TO:
        return False
    stepper, taken = Stepper(field, replace(scaling, stiff=True).control(RELAXING)).start(state), 0
    try:
        while taken < TRIAL_STEPS and stepper.t < FOREVER:
            taken += len(stepper.steps(50)[0]) - 1
    except Breakdown:
        return False
    # At the final tolerance the implicit steps shrink and the explicit ones, bound by stability, do not.
    return stepper.t / taken > explicit_step * max(10, min(50, 3 * step_cost(field, True) / step_cost(field, False)))
