"""What `survive` does not guarantee when each direction has its own matrix: that a lock remains after a loss."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy import sparse

from ..common.angles import wrap
from ..errors import warn
from ..phase.coupled import INTO_A, INTO_B, Coupling
from ..phase.matrices import Matrix
from ..phase.two_phases import TwoPhases

MOST_CHECKED = 50  # links; each costs a few curves, and among more the loss of one matters little
NEAR = np.pi / 2  # a lock further than this from the designed one is another lock


def warn_if_a_loss_unlocks(coupling: Coupling) -> None:
    """The programme keeps the slope at the designed phase. But a loss also moves the lock, and can remove it."""
    if coupling.shared or coupling.link_count > MOST_CHECKED:
        return
    for what, remaining in _losses(coupling):
        states = TwoPhases(remaining).locked_states(coupling.epsilon)
        if not any(abs(wrap(state.phase - coupling.phase_difference)) < NEAR for state in states):
            warn(
                f"By the phase equation, the lock does not survive the loss of {what}. Here `survive` keeps only the "
                "slope, and counts each direction as a link of its own. Raise epsilon, stability or survive."
            )
            return


def _losses(coupling: Coupling) -> Iterator[tuple[str, Coupling]]:
    """Each link alone, and each pair of links that join the same two elements in opposite directions."""
    a, b = (cycle.network.names for cycle in coupling.coupled.cycles)
    into_a = coupling.weights[INTO_A]
    into_b = coupling.weights[INTO_B]

    def with_only(new_a: Matrix, new_b: Matrix) -> Coupling:
        return replace(coupling, weights={INTO_A: new_a, INTO_B: new_b})

    for i, j in zip(*into_a.nonzero(), strict=True):
        yield f"{a[i]} ← {b[j]} into A", with_only(_without(into_a, i, j), into_b)
        if into_b[j, i]:
            both = with_only(_without(into_a, i, j), _without(into_b, j, i))
            yield f"both directions between {a[i]} of A and {b[j]} of B", both
    for j, i in zip(*into_b.nonzero(), strict=True):
        yield f"{b[j]} ← {a[i]} into B", with_only(into_a, _without(into_b, j, i))


def _without(matrix: Matrix, row: int, column: int) -> Matrix:
    rest = sparse.csr_array(matrix, copy=True)
    rest[row, column] = 0
    rest.eliminate_zeros()
    return rest
