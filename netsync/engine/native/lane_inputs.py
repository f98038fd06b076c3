"""The past and the noise of each start that is followed in a vector lane."""

from typing import Any

import numpy as np

from ...common.checks import Array
from ..layout import END_SLOPE, FIRST_COEFFICIENT, LANES, PIECE, SLOPE, STATE, TRIAL, Crowd, Inputs
from .toolkit import Lanes, at, inlined, lane, load, native, spread

IDLE = -1  # in place of a start, for a lane that has none


@inlined
def _piece_at(t: float, knots: Array, first: int, latest: int) -> int:
    """By bisection, since a start that runs away takes thousands of steps within one delay."""
    earliest = 0
    while earliest < latest:
        middle = (earliest + latest + 1) // 2
        if at(knots, first + middle) > t:
            latest = middle - 1
        else:
            earliest = middle
    return earliest


@native
def read_pasts(memory: Array, crowd: Crowd, inputs: Inputs, share: float, dt: Lanes) -> None:
    """Set the taps of every lane for this share of its step."""
    room, width = inputs.pieces.shape[1], inputs.pieces.shape[2]
    for k in range(LANES):
        start = crowd.seats[k]
        if start == IDLE:
            continue
        clock, knots = crowd.clocks[start], start * (room + 1)
        piece, delay, s = clock.pieces - 1, -1.0, 0.0
        for tap in inputs.taps:  # in the order of their delays, so that each search goes on from the last
            if tap.delay != delay:
                delay = tap.delay
                then = clock.t + share * lane(dt, k) - delay
                piece = _piece_at(then, inputs.knots, knots, piece)
                begin = at(inputs.knots, knots + piece)
                s = (then - begin) / (at(inputs.knots, knots + piece + 1) - begin)
            first = (start * room + piece) * width + tap.source * PIECE
            total = at(inputs.pieces, first + PIECE - 1)
            for n in range(PIECE - 2, -1, -1):
                total = at(inputs.pieces, first + n) + (1.0 - s if n % 2 else s) * total
            memory[LANES * tap.target + k] = total


@native
def store_pasts(work: Array, tableau: Array, crowd: Crowd, inputs: Inputs, moves: Lanes, dt: Lanes) -> None:
    """Add the step's polynomial to the past of each lane that `moves`. Its clock is at the step's end already."""
    width = work.shape[1]
    for column in range(len(inputs.stored)):
        i = LANES * inputs.stored[column]
        before, slope = load(work, STATE * width + i), load(work, SLOPE * width + i)
        change = load(work, TRIAL * width + i) - before
        for n in range(PIECE):
            if n == 0:
                value = before
            elif n == 1:
                value = change
            elif n == 2:
                value = dt * slope - change
            elif n == 3:
                value = change + change - dt * (slope + load(work, END_SLOPE * width + i))
            else:
                value = spread(0.0)
                sum_of_stages = tableau[FIRST_COEFFICIENT + n - 4]
                for row in range(sum_of_stages.first, sum_of_stages.stop):
                    value += spread(at(sum_of_stages.weights, row)) * dt * load(work, row * width + i)
            for k in range(LANES):
                if lane(moves, k) > 0:
                    start = crowd.seats[k]
                    inputs.pieces[start, crowd.clocks[start].pieces, column * PIECE + n] = lane(value, k)
    for k in range(LANES):
        if lane(moves, k) > 0:
            clock = crowd.clocks[crowd.seats[k]]
            clock.pieces += 1
            inputs.knots[crowd.seats[k], clock.pieces] = clock.t
            clock.waits = clock.waits or clock.pieces == inputs.pieces.shape[1]


@native
def hold_noise(work: Array, inputs: Inputs, clock: Any, start: int, k: int) -> float:
    """Set a lane's noise for the interval that it is in, and return when that ends."""
    number = int(np.floor(clock.t / inputs.interval))
    if (number + 1) * inputs.interval <= clock.t:  # the division rounded down
        number += 1
    for n in range(len(inputs.noisy)):
        work[STATE, LANES * inputs.noisy[n] + k] = inputs.noise[start, number - inputs.first, n]
    return (number + 1) * inputs.interval
