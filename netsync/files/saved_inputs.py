"""The periodic input that `Input.save` wrote."""

import math
from typing import Any

import numpy as np
from scipy.interpolate import PPoly

from ..analysis.driven import Driven
from ..common.checks import finite_array, nearest, positive
from ..design.inputs.design import GOALS
from ..design.inputs.result import Input
from ..errors import InputError
from ..model.piecewise import TURN, Piecewise
from .schema import Schema

SAME_WIDTH = 1e-4  # relative; as good as the averages of a stiff cycle

NEEDED: dict[str, Schema] = {
    "elements": [str],
    "optimal": bool,
    "width": float,
    "waveform_of_each": [int],
    "waveforms": [{"knots": [float], "coefficients": [[float]]}],
}


def rebuilt(record: dict[str, Any], driven: Driven) -> Input:
    """From a record that holds what is `NEEDED`."""
    network = driven.cycle.network
    labels = dict(zip(network.names, network.handles, strict=True))
    if unknown := [name for name in record["elements"] if name not in labels]:
        raise InputError(f"This network has no element {unknown[0]!r}. {nearest(unknown[0], labels)}")
    shapes = list(map(_shape, record["waveforms"]))
    each = record["waveform_of_each"]
    if len(each) != len(record["elements"]) or not set(each) <= set(range(len(shapes))):
        raise InputError("It does not hold a waveform for each of its elements.")
    found = Input(
        driven,
        [shapes[k] for k in each],
        [labels[name] for name in record["elements"]],
        goal=record["goal"] if record.get("goal") in GOALS else None,
        epsilon=None if record.get("epsilon") is None else positive(record["epsilon"], "epsilon"),
        optimal=record["optimal"],
    )
    if not math.isclose(found.width, record["width"], rel_tol=SAME_WIDTH, abs_tol=1e-9 * math.sqrt(found.power)):
        raise InputError(
            f"Its locking range had a width of {record['width']:.5g}, and here it has {found.width:.5g}. "
            "The network, the driven variable, the ratio or the stored waveforms have changed."
        )
    return found


def _shape(record: dict[str, Any]) -> Piecewise:
    knots = np.array(record["knots"], float)
    coefficients = finite_array(record["coefficients"], "A waveform")
    covers_a_turn = len(knots) > 1 and knots[0] == 0 and knots[-1] == TURN and np.all(np.diff(knots) > 0)
    if not covers_a_turn or len(coefficients) != len(knots) - 1 or not coefficients.size:
        raise InputError("A waveform needs knots that rise from 0 to 2 pi, and a polynomial between each two.")
    return Piecewise(PPoly(coefficients.T, knots))
