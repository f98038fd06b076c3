"""Why there is no cycle, and what to try."""

import contextlib

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from ..common.checks import Array, listing
from ..engine.control import FOREVER, Breakdown
from ..engine.field import Field
from ..engine.stepping import Stepper
from ..errors import InputError, NoCycleError
from ..model import hints
from .orbit import Orbit
from .scaling import DEPTH, Scaling

_WATCHED_VALUES = 4_000_000  # stored to look at the motion once more
VAST = 1e30  # times its start: a component this large has grown, at whatever pace
SUDDEN = 1e4  # changes by its own size, in the time that the whole motion has taken: the mark of a singularity
MOMENT = 1e-3  # of the time so far
GRAZING = 3e-4  # of a range in a period: the speed of a crossing that is none. Its square is the miss that is none.
BLOWS_UP = "The solution blows up: {name} grows without bound by t = {t:.4g}."
STILL_GROWING = "{name} is still growing at t = {t:.3g}, and seems to grow without bound; `effort` waits for longer."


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


def growing(field: Field, place: int, t: float, how: str) -> NoCycleError:
    """For a component that has been seen to grow."""
    name = next(name for name, index in field.network.layout.index.items() if place in index)
    if name in field.network.inert:
        return NoCycleError(
            f"{_component(field, place)} grows steadily without acting on anything, so the whole state never repeats. "
            f"If {name} only accumulates, leave it out. If it is an angle, write the model in x = r*cos({name}) and "
            f"y = r*sin({name}), or give the network a link through sin({name}_j - {name}_i).",
            "aperiodic",  # nothing has gone wrong with the motion; only its record never repeats
        )
    return NoCycleError(
        f"{how.format(name=_component(field, place), t=t)} Check the signs in the equations, weaken negative weights, "
        "or give another `initial`.",
        "unbounded",
    )


def drifting(field: Field, place: int, t: float) -> NoCycleError:
    return NoCycleError(
        f"Nothing was established: {_component(field, place)} is still drifting at t = {t:.3g}, and may level off far "
        "later. Start it nearer to where it ends, make it a parameter, or raise `effort`.",
        "undecided",
    )


def breakdown(field: Field, start: Array, state: Array, t: float) -> NoCycleError:
    """Why the steps could not go on: something is running away, an equation has no value, or neither is seen."""
    if stuck := _endless_resets(field, start, state, t) or _sliding(field, state, t):
        return stuck
    with np.errstate(all="ignore"):
        rates = field(state)
        grown = abs(state) / (abs(start) + 1e-3 * (np.max(abs(start)) or 1.0))
        pace = np.nan_to_num(rates / state * t, nan=0.0)  # factors e of growth in as long again
        runaway = (grown > VAST) | (abs(state) > 10 * (np.max(abs(start)) or 1.0)) & (pace > SUDDEN**2)
        fastest = int(np.argmax(abs(rates) / (abs(state) + 1e-300)))
        just_ahead = field(state + np.outer(np.geomspace(1e-15, 1e-6, 10) * t, rates))
    if runaway.any():
        return growing(field, int(np.argmax(grown * runaway)), t, BLOWS_UP)
    where = f"at t = {t:.4g}, where {_component(field, fastest)} = {state[fastest]:.4g}"
    if not np.isfinite(just_ahead).all() or np.max(abs(rates) * t / (abs(state) + abs(start) + 1e-300)) > SUDDEN:
        return NoCycleError(
            f"The solution breaks down {where}: an equation stops being finite. Check its divisions, roots and "
            "logarithms, or give another `initial`.",
            "unbounded",
        )
    return NoCycleError(
        f"The integration cannot go on {where}, and the cause was not established: nothing is growing, the "
        "equations are finite, and it is at no equilibrium. Try another `initial`, or units nearer to 1.",
        "undecided",
    )


def _endless_resets(field: Field, start: Array, state: Array, t: float) -> NoCycleError | None:
    """If many resets fire within a moment, when the motion is followed again from the start or from here."""
    if not field.has_resets:
        return None
    scaling = Scaling.of(field, np.minimum(start, state), np.maximum(start, state), 1e-3 * abs(state), stiff=False)
    for origin, begun in ((state, t), (start, 0.0)):
        stepper = Stepper(field, scaling.control(1e-9)).start(origin, begun)
        moments = [(begun, 0)]
        with contextlib.suppress(Breakdown):
            while len(moments) < 4000 and stepper.t < 2 * t + 1e-300:
                stepper.advance(FOREVER, 5)
                moments.append((stepper.t, stepper.resets))
        times, counts = np.transpose([*moments, (stepper.t, stepper.resets)])
        lately = counts[-1] - counts[np.searchsorted(times, (1 - MOMENT) * times[-1])]
        if lately > 5 + 2 * len(field.resets.each):
            return endless_resets(times[-1])
    return None


def endless_resets(t: float) -> NoCycleError:
    return NoCycleError(
        f"At t = {t:.4g} the resets come ever faster, or set one another off, so that there is no end of them in a "
        "finite time. Let each reset take the state well clear of every threshold.",
        "endless resets",
    )


def grazing(orbit: Orbit) -> NoCycleError | None:
    """If the orbit only touches a reset's threshold, so that the least kick adds a reset or removes one."""
    field = orbit.field
    if not field.has_resets:
        return None
    unit = orbit.scaling.unit
    for jump in orbit.jumps:
        for crossing in jump.orders[0]:
            # `normal` is the time by which a perturbation moves the crossing.
            if crossing.resets and np.max(abs(crossing.normal) * unit) > orbit.period / GRAZING:
                return _grazing(field, int(np.argmax(abs(crossing.normal) * unit)), orbit.period)

    times = orbit.path.grid(16)
    guards = orbit.path(times, field.guards)
    for k, values in enumerate(guards.T):
        for i in np.flatnonzero(np.diff(np.sign(np.diff(abs(values)))) > 0) + 1:
            is_clear = not any(abs(times[i] - jump.begin) < 1e-3 * orbit.period for jump in orbit.jumps)
            if is_clear and abs(values[i]) < 0.01 * np.ptp(values):
                near = orbit.path(np.linspace(times[i - 1], times[i + 1], 400))
                closest = near[np.argmin(abs(field.guards(near)[:, k]))]
                nudged = closest + GRAZING**2 * unit * np.vstack([np.eye(field.size), -np.eye(field.size)])
                if np.any(np.ptp(field.reset_values(nudged)[0].astype(int), axis=0)):
                    return _grazing(field, int(field.guard_marks[[k]].indices[0]), orbit.period)
    return None


def _grazing(field: Field, place: int, period: float) -> NoCycleError:
    return NoCycleError(
        f"The motion repeats (period {period:.6g}), but {_component(field, place)} only grazes the threshold of a "
        "reset. The least kick adds or removes a reset, so there is no phase sensitivity. Move the threshold a little.",
        "grazing",
    )


def _sliding(field: Field, state: Array, t: float) -> NoCycleError | None:
    """If a moment's motion flips a switch, and a moment's more under the new rates flips it back."""
    for moment in np.geomspace(1e-13, 1e-7, 7) * t if field.guard_count else ():
        path = [state]
        for _ in range(12):
            path.append(path[-1] + moment * field(path[-1]))
        flips = np.count_nonzero(np.diff(field.guards(np.array(path)) >= 0, axis=0), axis=0)
        if flips.max() >= 2:
            place = int(field.guard_marks[[np.argmax(flips)]].indices[0])
            return NoCycleError(
                f"At t = {t:.4g} the motion sticks to a switch, at {_component(field, place)} = {state[place]:.4g}: "
                "the rates on both sides push it back, so it would slide along the switch. netsync follows only "
                "motions that cross. Smooth that switch, as with logistic(k*x). " + hints.RESET,
                "sliding",
            )
    return None


def near_extinction(field: Field, place: int) -> NoCycleError:
    return NoCycleError(
        f"The motion cannot be followed: {_component(field, place)} falls below {DEPTH:g} of its range and grows "
        "back. It may be a heteroclinic cycle, which slows for ever and does not repeat. Add a small inflow, or "
        "write the equations for the logarithms.",
        "aperiodic",
    )


def rest(field: Field, start: Array, state: Array) -> NoCycleError:
    """For an equilibrium that has been found."""
    scaling = Scaling.of(field, np.minimum(start, state), np.maximum(start, state), 1e-6 * abs(start), False)
    offset = (_motion(field, start, scaling, 2000)[1] - state) / scaling.unit
    largest = offset[:, np.argmax(np.max(abs(offset), axis=0))]
    rings = np.count_nonzero(np.diff(np.sign(largest[abs(largest) > 1e-4]))) >= 3
    values = np.where(abs(state) > 1e-9 * scaling.unit, state, 0.0)
    where = first_values(field, values)
    if _turns_freely(field, state):
        return NoCycleError(
            f"The angles lock to one another and come to rest ({where}). They can all be turned together at no cost, "
            "so these seem to be the equations in a turning frame: add the common frequency to each angle's rate. If "
            "links depend only on differences of angles, any frequency well above the locking rates will do.",
            "rest",
        )
    return NoCycleError(
        f"The system {'rings, then ' if rings else ''}comes to rest at a fixed point ({where}). Change a parameter "
        "or the weights so that it oscillates, or give another `initial` in case a cycle coexists with the rest.",
        "rest",
    )


def first_values(field: Field, state: Array) -> str:
    return ", ".join(f"{_component(field, k)} = {state[k]:.4g}" for k in range(min(field.size, 3)))


def _turns_freely(field: Field, state: Array) -> bool:
    """Whether the state stays an equilibrium when one of its angles is turned in every element at once."""
    for name, turn in field.network.angles.items():
        places, turned, nudged = field.network.layout.present(name), state.copy(), state.copy()
        turned[places] += 0.1 * turn
        nudged[places[0]] += 0.1 * turn
        if np.max(abs(field(turned))) < 1e-6 * np.max(abs(field(nudged))):
            return True
    return False


def independent_parts(field: Field, span: Array, scaling: Scaling) -> NoCycleError | None:
    """Two oscillating parts that receive nothing from outside can each be shifted in time at no cost."""
    network = field.network
    edges = sum((abs(weights) for weights in network.weights), sparse.csr_array((network.size,) * 2)).tocoo()
    moving = span > 0.3 * scaling.unit
    alive = np.any([moving[index] & (index >= 0) for index in network.layout.index.values()], axis=0)
    rows, columns = edges.row, edges.col
    _, part = connected_components(edges, connection="strong")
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


def neutral(orbit: Orbit) -> NoCycleError:
    return NoCycleError(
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


def too_deep(field: Field, place: int) -> NoCycleError:
    return NoCycleError(
        f"Nothing was established: {_component(field, place)} falls through too many orders of magnitude to tell "
        "whether the motion repeats. Write the equations for the logarithms.",
        "undecided",
    )


def undecided(what: str) -> NoCycleError:
    return NoCycleError(
        f"Nothing was established: {what}. This happens beside a bifurcation. Raise `effort`, or move a parameter.",
        "undecided",
    )


def unsettled(field: Field, state: Array, scaling: Scaling, elapsed: float, unstable: list[float]) -> NoCycleError:
    """For a motion that neither grows nor shrinks, and has not repeated."""
    times, states = _motion(field, state, scaling, 3000 if scaling.stiff else 20_000)
    if parts := independent_parts(field, np.ptp(states, axis=0), scaling):
        return parts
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
    signals = np.sin(2 * np.pi * signals / network.angles[network.lead]) if network.lead in network.angles else signals
    above = signals > (signals.min(axis=0) + signals.max(axis=0)) / 2
    counts = np.count_nonzero(above[1:] & ~above[:-1], axis=0)
    slow, fast = np.argmin(np.where(counts > 0, counts, np.inf)), np.argmax(counts)
    if counts[fast] - counts[slow] < 3 or counts[slow] == 0:
        return ""
    return (
        f" The elements do not share one rhythm: {network.names[members[slow]]} oscillates about every "
        f"{times[-1] / counts[slow]:.3g} and {network.names[members[fast]]} every {times[-1] / counts[fast]:.3g}."
    )
