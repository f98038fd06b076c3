"""Several threads on one large system. All run the same steps, and each does its share of every long loop."""

from ..layout import ABANDONED, ARRIVALS, LANES, Team
from .toolkit import Lanes, inlined, load, native, pause, publish, spread, store, witness

SPINS = 2000  # looks at another thread before letting the system run something else


@inlined
def share(team: Team, count: int, block: int) -> tuple[int, int]:
    """This thread's part of range(count). Every part but the last is a multiple of `block`."""
    if team.size == 1:
        return 0, count
    part = count // (team.size * block) * block
    return team.member * part, count if team.member == team.size - 1 else (team.member + 1) * part


@inlined
def meet(team: Team) -> None:
    """Wait until every thread has come this far."""
    if team.size > 1:
        _wait(team)


@native
def _wait(team: Team) -> None:
    board = team.board
    arrivals = board[team.member, ARRIVALS] + 1
    publish(board, LANES * team.member + ARRIVALS, arrivals)
    for other in range(team.size):
        spins = 0
        while witness(board, LANES * other + ARRIVALS) < arrivals and not witness(board, ABANDONED):
            spins += 1
            if spins > SPINS:
                pause()


@inlined
def pooled(team: Team, a: Lanes, b: Lanes) -> tuple[Lanes, Lanes]:
    """Each summed over the threads, in one order, so that all of them go on alike."""
    if team.size == 1:
        return a, b
    store(team.sums, 2 * LANES * team.member, a)
    store(team.sums, 2 * LANES * team.member + LANES, b)
    _wait(team)
    a = b = spread(0.0)
    for member in range(team.size):
        a, b = a + load(team.sums, 2 * LANES * member), b + load(team.sums, 2 * LANES * member + LANES)
    return a, b
