"""Locating the moments at which a switch flips or a reset fires, so that no step of either method spans one.

Steps close in on a guard's zero by the secant method, and the last, across it, is too short to make an error.
"""

from typing import Any

import numpy as np

from ...common.checks import Array
from ..layout import FALSE, STATE, TRIAL, TRUE, UNKNOWN, Code, Guards, Path
from .interpreter import evaluate
from .toolkit import copy, inlined, native

AIM = 0.999  # of the estimated time to the crossing
GRAIN = 1e-13  # of an ordinary step: the length of the one across
RAPID = 1e6  # grains between two crossings; a motion that slides along a switch keeps within that
CHATTER = 30  # such crossings in a row, besides four for each guard
AT_ONCE = 1e3  # grains; a reset that fires again so soon is about to be lost in rounding
DIP = 0.5  # of the nearer end's distance from zero
FUTILE = 200  # attempts at one crossing; even halving the distance each time needs far fewer


@inlined
def arm(code: Code, memory: Array, guards: Guards) -> None:
    """Note the guards' values, after the program has run at the present state."""
    for k in range(len(guards.values)):
        guards.values[k] = memory[code.guards + k]


@inlined
def _shortest(clock: Any, t: float, h: float) -> float:
    return max(1e-14 * t, GRAIN * h) * clock.coarseness


@inlined
def is_grain(guards: Guards, t: float, h: float, dt: float) -> bool:
    """Whether this step is as short as the one across a switch, and so cannot err."""
    return len(guards.values) > 0 and dt < 2 * _shortest(guards.clock[0], t, h)


@native
def overshoots(
    code: Code, memory: Array, path: Path, work: Array, guards: Guards, t: float, h: float, dt: float
) -> bool:
    """Whether the trial step passed a switch and must be cut. If it passed one and may stand, `crossed` is set."""
    copy(memory, code.source, work, TRIAL * code.width, code.width)
    evaluate(code, memory, path, t + dt)
    clock, share = guards.clock[0], np.inf
    clock.ahead = np.inf
    for k in range(len(guards.values)):
        before, after = guards.values[k], memory[code.guards + k]
        if (before >= 0 and after < 0) or (before < 0 and after >= 0):
            share = min(share, before / (before - after))
        elif abs(after) < abs(before):
            clock.ahead = min(clock.ahead, dt * after / (before - after))
    shortest = _shortest(clock, t, h)
    clock.grain = shortest / clock.coarseness
    clock.crossed = share <= 1 and dt < 2 * shortest
    if share <= 1 and not clock.crossed:
        # The secant says little over a long step, as when a guard has just passed zero and turns back.
        clock.cap = max(shortest, dt * min(max(AIM * share, 0.1), 0.9))
        clock.cut = True
        return True
    return False


@native
def dips(code: Code, memory: Array, guards: Guards, t: float, h: float, dt: float) -> bool:
    """Whether a guard came much nearer to zero within the trial step than at its ends, and so may have crossed twice.

    The step's error says nothing of that, since a threshold can move fast while the state is all but linear.
    """
    if guards.clock[0].crossed or dt < RAPID * _shortest(guards.clock[0], t, h):
        return False
    for k in range(len(guards.nearest)):
        if guards.nearest[k] < DIP * min(abs(guards.values[k]), abs(memory[code.guards + k])) < np.inf:
            return True
    return False


@native
def fire(code: Code, memory: Array, path: Path, work: Array, guards: Guards, t: float) -> bool:
    """Carry out each reset whose condition has become true, one at a time. False if there is no end of them.

    One whose condition is true at a start is carried out only if that makes it false. Otherwise it has been already.
    """
    resets, held, clock = guards.resets.each, guards.held, guards.clock[0]
    most = clock.resets + CHATTER + 4 * len(resets)
    _run_at_the_state(code, memory, path, work, t)
    while clock.resets <= most:
        due = -1
        for k in range(len(resets) - 1, -1, -1):
            if not memory[resets[k].condition] > 0:
                held[k] = FALSE
            elif held[k] != TRUE:
                due = k
        if due < 0:
            return True
        copy(work, TRIAL * code.width, work, STATE * code.width, code.width)
        for assignment in guards.resets.assignments[resets[due].first : resets[due].stop]:
            work[STATE, assignment.target] = memory[assignment.value]
        _run_at_the_state(code, memory, path, work, t)
        still_holds = memory[resets[due].condition] > 0
        if still_holds and held[due] == UNKNOWN:
            copy(work, STATE * code.width, work, TRIAL * code.width, code.width)
            _run_at_the_state(code, memory, path, work, t)
        elif 0 < t - guards.fired_at[due] < AT_ONCE * clock.grain:
            return False
        else:
            guards.fired_at[due] = t
            clock.resets += 1
            clock.on_the_guard = clock.on_the_guard or still_holds
        held[due] = TRUE
    return False


@native
def _run_at_the_state(code: Code, memory: Array, path: Path, work: Array, t: float) -> None:
    copy(memory, code.source, work, STATE * code.width, code.width)
    evaluate(code, memory, path, t)


@native
def chatters(code: Code, memory: Array, guards: Guards, t: float, h: float, dt: float) -> bool:
    """Take in a step that stood, and cap the next. Whether switches now flip without the motion getting on."""
    clock = guards.clock[0]
    shortest = _shortest(clock, t, h)
    arm(code, memory, guards)
    clock.attempts, clock.cut = clock.attempts + 1 if clock.cut and not clock.crossed else 0, False
    if clock.crossed:
        clock.rapid = clock.rapid + 1 if t - clock.last < RAPID * shortest else 0
        clock.cap, clock.last, clock.coarseness = np.inf, t, 1.0
        if clock.on_the_guard:  # as a ball after a bounce. A long step could leave the guard and come back unseen.
            clock.cap, clock.on_the_guard = 4 * shortest, False
    else:
        # A step that should have crossed may have been too short to move the guard. A rounding error from the
        # switch, every step that does move it may be too long to cross.
        clock.coarseness = 4 * clock.coarseness if dt < 2 * shortest or clock.attempts > FUTILE else 1.0
        clock.cap = max(shortest, AIM * clock.ahead)
    return clock.rapid > CHATTER + 4 * len(guards.values)
