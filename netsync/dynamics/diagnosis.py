"""Why there is no cycle, and what to try."""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from ..engine.control import FOREVER, Breakdown
from ..engine.field import Field
from ..engine.stepping import Stepper
from ..errors import InputError, NoCycleError
from ..model.checks import Array, listing
from .orbit import Orbit
from .scaling import DEPTH, Scaling

_WATCHED_VALUES = 4_000_000  # stored to look at the motion once more


def _component(field: Field, place: int) -> str:
    network = field.network
    name, index = next((name, index) for name, index in network.layout.index.items() if place in index)
    return name if network.size == 1 else f"{name} of element {network.names[np.argmax(index == place)]}"


def _motion(field: Field, state: Array, scaling: Scaling, steps: int) -> tuple[Array, Array]:
    stepper = Stepper(field, scaling.control(1e-6)).start(state)
    times, states = [np.zeros(1)], [state[None]]
    steps = min(steps, max(300, _WATCHED_VALUES // field.size))
    try:
        while steps > 0 and stepper.t < FOREVER:
            more_times, more_states = stepper.steps(steps)
            times.append(more_times[1:])
            states.append(more_states[1:])
            steps -= len(more_times) - 1
    except Breakdown:
        pass
    return np.concatenate(times), np.concatenate(states)


def require_finite(field: Field, state: Array) -> None:
    if len(bad := np.flatnonzero(~np.isfinite(field(state)))):
        raise InputError(
            f"The equation for {_component(field, bad[0])} has no finite value at the starting state. "
            "Check its parameters, divisions, roots and logarithms, or give another `initial`."
        )


def breakdown(field: Field, start: Array, state: Array, t: float) -> NoCycleError:
    size = np.max(abs(start)) or 1.0
    growth = abs(state) / (abs(start) + 1e-3 * size)
    if np.max(growth) > 1e4 or np.max(abs(state)) > 10 * size and t > 0:
        return NoCycleError(
            f"The solution blows up: {_component(field, int(np.argmax(growth)))} grows without bound by "
            f"t = {t:.4g}. Check the signs in the equations, weaken negative weights, or give another `initial`.",
            "unbounded",
        )
    with np.errstate(all="ignore"):
        fastest = int(np.argmax(abs(field(state)) / (abs(state) + 1e-300)))
    return NoCycleError(
        f"The solution breaks down at t = {t:.4g}, where {_component(field, fastest)} = {state[fastest]:.4g}: an "
        "equation stops being finite. Check its divisions, roots and logarithms, or give another `initial`.",
        "unbounded",
    )


def near_extinction(field: Field, place: int) -> NoCycleError:
    return NoCycleError(
        f"The motion cannot be followed: {_component(field, place)} falls below {DEPTH:g} of its range and grows "
        "back. It may be a heteroclinic cycle, which slows for ever and does not repeat. Add a small inflow, or "
        "write the equations for the logarithms.",
        "aperiodic",
    )


def rest(field: Field, start: Array, state: Array) -> NoCycleError:
    scaling = Scaling.of(field, np.minimum(start, state), np.maximum(start, state), 1e-6 * abs(start), False)
    offset = (_motion(field, start, scaling, 2000)[1] - state) / scaling.unit
    largest = offset[:, np.argmax(np.max(abs(offset), axis=0))]
    rings = np.count_nonzero(np.diff(np.sign(largest[abs(largest) > 1e-4]))) >= 3
    values = np.where(abs(state) > 1e-9 * scaling.unit, state, 0.0)
    where = ", ".join(f"{_component(field, k)} = {values[k]:.4g}" for k in range(min(field.size, 3)))
    return NoCycleError(
        f"The system {'rings, then ' if rings else ''}comes to rest at a fixed point ({where}). Change a parameter "
        "or the weights so that it oscillates, or give another `initial` in case a cycle coexists with the rest.",
        "rest",
    )


def independent_parts(field: Field, span: Array, scaling: Scaling, failed: bool = False) -> NoCycleError | None:
    """Two oscillating parts that receive nothing from outside can each be shifted in time at no cost.

    That alone rules out a cycle. Once the search has `failed`, links through motionless elements are left out too.
    """
    network = field.network
    edges = sum((abs(weights) for weights in network.weights), sparse.csr_array((network.size,) * 2)).tocoo()
    moving = span > 0.3 * scaling.unit
    alive = np.any([moving[index] & (index >= 0) for index in network.layout.index.values()], axis=0)
    live = alive[edges.row] & alive[edges.col] | (not failed)
    rows, columns = edges.row[live], edges.col[live]
    graph = sparse.csr_array((edges.data[live], (rows, columns)), shape=edges.shape)
    _, part = connected_components(graph, connection="strong")
    driven = set(part[rows[part[rows] != part[columns]]])
    sources = [k for k in dict.fromkeys(part[alive]) if k not in driven]
    if len(sources) < 2:
        return None
    members: dict[int, list[str]] = {k: [] for k in sources}
    for name, k in zip(network.names, part, strict=True):
        members.get(k, []).append(name)
    shown = ["{" + listing(names, 4) + "}" for names in members.values()]
    return NoCycleError(
        f"The parts do not share one rhythm: elements {listing(shown)} oscillate, and none of these parts "
        "receives a link from another. Link them, make all but one excitable, or study one part alone.",
        "disconnected",
    )


def neutral(field: Field, orbit: Orbit) -> NoCycleError:
    return independent_parts(field, np.ptp(orbit.path.states(), axis=0), orbit.scaling, True) or NoCycleError(
        f"The motion repeats (period {orbit.period:.6g}) but does not attract: a second Floquet multiplier has "
        "size 1, so the orbit is neutral, as with a conserved quantity or at a bifurcation. Add damping and a "
        "drive, remove the conserved variable, move a parameter, or strengthen the links.",
        "neutral",
    )


def inaccurate(orbit: Orbit, what: str, error: float) -> NoCycleError:
    return NoCycleError(
        f"The motion all but repeats after {orbit.period:.5g}, but its {what} does not converge (relative error "
        f"{error:.1g}). It may be at a bifurcation, or creeping toward a saddle's loop: move a parameter a little.",
        "inaccurate",
    )


def unsettled(
    field: Field, state: Array, scaling: Scaling, elapsed: float, ranges: list[Array], unstable: list[float]
) -> NoCycleError:
    times, states = _motion(field, state, scaling, 3000 if scaling.stiff else 20_000)
    if parts := independent_parts(field, np.ptp(states, axis=0), scaling, True):
        return parts
    trend = np.array([np.max(span / scaling.unit) for span in ranges[-5:]])
    if len(trend) == 5 and np.all(trend[1:] < 0.98 * trend[:-1]):
        return NoCycleError(
            f"The oscillation is still dying away at t = {elapsed:.3g}, so it seems to ring and come to rest. "
            "Move a parameter further into the oscillating range, or raise `effort`.",
            "rest",
        )
    if len(trend) == 5 and np.all(trend[1:] > 1.1 * trend[:-1]):
        growing = _component(field, int(np.argmax(ranges[-1] / (ranges[-5] + 1e-300))))
        return NoCycleError(
            f"{growing} is still growing at t = {elapsed:.3g}, and seems to grow without bound. Remove a variable "
            "that only accumulates, check the signs in the equations, or raise `effort`.",
            "unbounded",
        )
    detail = " It passes near unstable orbits, which are not an answer." if unstable else ""
    return NoCycleError(
        f"The motion does not repeat by t = {elapsed:.3g}: it may be chaotic or quasi-periodic.{detail}"
        f"{_paces(field, times, states)} Change the parameters or the scale of the weights, try another "
        "`initial`, or raise `effort` if it only settles slowly.",
        "aperiodic",
    )


def _paces(field: Field, times: Array, states: Array) -> str:
    """Name a slow and a fast element, if their counts of oscillations clearly differ."""
    network = field.network
    index = network.layout.index[network.lead]
    members = np.flatnonzero(index >= 0)
    signals = states[:, index[members]]
    signals = np.sin(signals) if network.lead in network.angles else signals
    above = signals > (signals.min(axis=0) + signals.max(axis=0)) / 2
    counts = np.count_nonzero(above[1:] & ~above[:-1], axis=0)
    slow, fast = np.argmin(np.where(counts > 0, counts, np.inf)), np.argmax(counts)
    if counts[fast] - counts[slow] < 3 or counts[slow] == 0:
        return ""
    return (
        f" The elements do not share one rhythm: {network.names[members[slow]]} oscillates about every "
        f"{times[-1] / counts[slow]:.3g} and {network.names[members[fast]]} every {times[-1] / counts[fast]:.3g}."
    )
