"""What a stepper is told, and how it gives up."""

from typing import NamedTuple

import numpy as np

from ..common.checks import Array

FOREVER = 1e100


class Breakdown(Exception):
    """The step size fell to nothing at time `t`, in `state`, or so low that the steps allowed ran out."""

    def __init__(self, t: float, state: Array) -> None:
        self.t, self.state = t, state


class Control(NamedTuple):
    """How to integrate. A component's error in a step is held to absolute + relative * |value|."""

    relative: Array | float
    absolute: Array
    stiff: bool = False
    longest: float = np.inf
    stride: float = np.inf  # along a stored orbit, the longest step as a multiple of the orbit's own
