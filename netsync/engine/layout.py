"""How the engine lays out its memory. The Python side writes these tables and the compiled side reads them.

Every position is an offset into an array of doubles, and every row is padded to a multiple of LANES.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..common.checks import Array

LANES = 8  # doubles in one vector operation


def padded(size: int) -> int:
    return size + -size % LANES


def aligned_zeros(*shape: int) -> Array:
    """Zeros that start on a cache line, so that no vector load straddles two."""
    count = int(np.prod(shape)) if len(shape) > 1 else shape[0]
    memory = np.zeros(count + LANES)
    start = -memory.__array_interface__["data"][0] // memory.itemsize % LANES
    return memory[start : start + count].reshape(shape)


# One reset of one element. Its condition, and the values of its assignments, are among the intermediate values.
RESET = np.dtype(
    [("condition", np.int64), ("first", np.int64), ("stop", np.int64), ("element", np.int64), ("kind", np.int64)]
)
ASSIGNMENT = np.dtype([("target", np.int64), ("value", np.int64)])


class Resets(NamedTuple):
    each: Array = np.zeros(0, RESET)  # `kind` is a place among the element's own resets
    assignments: Array = np.zeros(0, ASSIGNMENT)  # from each one's `first` to its `stop`


class Regions(NamedTuple):
    """A workspace is [state | rates | intermediate values], then the same for a perturbation, then constants."""

    size: int  # of the state
    length: int  # of the first three together, which is how far on the perturbation's copies lie
    guards: slice = slice(0, 0)  # among the intermediate values: those whose signs set the switches
    resets: Resets = Resets()

    @property
    def width(self) -> int:
        return padded(self.size)

    @property
    def rates(self) -> int:
        return self.width

    @property
    def intermediates(self) -> int:
        return 2 * self.width


CLEAR, KERNEL, DENSE, SPARSE, SPARSE_IN_LANES, BANDS_IN_LANES = range(6)
BAND = 4  # rows of a product that are summed together, over the columns that any of them uses

OPERATION = np.dtype(
    [
        ("kind", np.int64),
        ("count", np.int64),  # values cleared, elements mapped, or rows of a product
        ("target", np.int64),  # where CLEAR or a product writes
        ("source", np.int64),  # where a product reads
        ("columns", np.int64),  # of a DENSE product
        ("first", np.int64),  # its first entry of `slots` (KERNEL), `weights` (DENSE) or `rows` (SPARSE)
        ("weights", np.int64),  # where the entries of BANDS_IN_LANES begin in `weights`
        ("function", np.int64),  # the address of a KERNEL
    ]
)

# A row of a sparse product, or the first row and the columns of a band.
SPARSE_ROW = np.dtype([("start", np.uint64), ("count", np.uint32), ("target", np.uint32)])


ARRIVALS, ABANDONED = range(2)  # columns of a team's board; only the first row's ABANDONED is used


class Team(NamedTuple):
    """One of the threads that run a program together. Each has a cache line of its own in the tables."""

    member: int
    size: int
    board: Array  # (size, LANES) whole numbers: how many meetings each has come to
    sums: Array  # (size, 2 * LANES)
    parts: Array  # (count, 2): the ranges of a state's components that it works on

    @classmethod
    def of(cls, size: int, runs: Sequence[int]) -> list["Team"]:
        """`runs` are where each variable begins, and the padded end. A thread takes the same elements of each
        variable as it does in a kernel, since values that pass between cores are slow."""
        board, sums = aligned_zeros(size, LANES).view(np.int64), aligned_zeros(size, 2 * LANES)
        cuts = np.linspace(runs[:-1], runs[1:], size + 1).astype(np.int64) // LANES * LANES
        return [cls(k, size, board, sums, cuts[k : k + 2].T.copy()) for k in range(size)]


class Code(NamedTuple):
    """A program. It never changes, so any number of threads can run it, each in a workspace of its own."""

    operations: Array  # of OPERATION
    slots: Array  # where each kernel's inputs and outputs lie
    weights: Array  # of the dense products, a padded column at a time
    rows: Array  # of SPARSE_ROW, whose `start` is an entry of the next two
    entries: Array
    columns: Array
    size: int  # of the input, and of the output
    width: int  # that size, padded
    source: int  # where the input goes
    result: int  # where the output appears
    guards: int  # and where the switches' guards do
    team: Team


PIECE = 8  # coefficients of the polynomial that describes one step


# One component of the state is set to what another was, a time ago.
TAP = np.dtype([("target", np.int64), ("source", np.int64), ("delay", np.float64)])


class Path(NamedTuple):
    """A stored solution. A linear equation takes its whole state from it, and a delay equation only its `taps`.

    With no knots, the state stays as it is.
    """

    knots: Array  # (steps + 1,)
    pieces: Array  # (steps, PIECE, width)
    backward: bool = False
    taps: Array = np.zeros(0, TAP)


NO_PATH = Path(np.zeros(0), np.zeros((0, PIECE, 0)))


class Forcing(NamedTuple):
    """Values that some components are held at, one row for each interval of time."""

    places: Array
    values: Array  # (intervals, len(places))
    first: int  # the number of the first row's interval, counted from time zero
    interval: float


class Record(NamedTuple):
    """Where a stepper writes each step's end, and either its state (one row) or its polynomial (PIECE rows)."""

    times: Array  # (steps,)
    values: Array  # (steps, rows, width)


NO_RECORD = Record(np.zeros(0), np.zeros((0, 0, 0)))

CROSSING = np.dtype(
    [
        ("cap", np.float64),  # on the next step, so that it ends just short of a switch
        ("ahead", np.float64),  # the time from the trial step's end to the next crossing, by the secant
        ("coarseness", np.float64),  # lengthens a step across that proved too short
        ("grain", np.float64),  # the length of a step across
        ("last", np.float64),  # the time of the last crossing
        ("rapid", np.int64),  # crossings in a row that came at once
        ("attempts", np.int64),  # steps in a row that stood only after being cut short of a switch
        ("resets", np.int64),  # how many have fired
        ("sudden", np.int64),  # steps in a row that were too short for the time to show
        ("on_the_guard", np.bool_),  # whether the last left the state where it was, on its threshold
        ("cut", np.bool_),  # whether the present step has been
        ("crossed", np.bool_),  # whether the trial step is the one across
    ],
    align=True,
)


FALSE, TRUE, UNKNOWN = range(3)  # what a reset's condition was when it was last looked at


class Guards(NamedTuple):
    clock: Array  # one CROSSING
    values: Array  # of each guard at the present state; none if there is no switch to find
    nearest: Array  # with resets, the least that each came to on its own side of zero, in the stages of the trial step
    resets: Resets
    held: Array  # FALSE, TRUE or UNKNOWN for each reset
    fired_at: Array  # when each last did

    @classmethod
    def new(cls, count: int, resets: Resets) -> "Guards":
        clock = np.zeros(1, CROSSING)
        clock["cap"], clock["coarseness"], clock["last"] = np.inf, 1.0, -np.inf
        held = np.full(len(resets.each), UNKNOWN, np.int64)
        return cls(
            clock, np.zeros(count), np.zeros(count if len(held) else 0), resets, held, np.full(len(held), -np.inf)
        )


CLOCK = np.dtype(
    [
        ("t", np.float64),
        ("h", np.float64),  # the next step, unless it reaches a sample first
        ("sample", np.int64),  # the next one to take
        ("steps", np.int64),
        ("pieces", np.int64),  # of its past that are stored
        ("stop", np.float64),  # the next sample, or the next change of the noise if that is sooner
        ("arrives", np.bool_),  # whether the step under way ends there
        ("waits", np.bool_),  # for more noise, or for more room for its past
        ("rejected", np.bool_),  # whether the last step was
        ("broken", np.bool_),  # whether the step size fell to nothing
    ],
    align=True,
)


class Inputs(NamedTuple):
    """What the starts of a crowd read besides their present states: each one's own past, and its own noise."""

    taps: Array = np.zeros(0, TAP)  # a tap's source is a place among the `stored`
    stored: Array = np.zeros(0, np.int64)  # the components whose past is kept
    knots: Array = np.zeros((0, 0))  # (starts, room + 1)
    pieces: Array = np.zeros((0, 0, 0))  # (starts, room, len(stored) * PIECE)
    noisy: Array = np.zeros(0, np.int64)  # the components that hold dW/dt
    noise: Array = np.zeros((0, 0, 0))  # (starts, intervals, len(noisy))
    first: int = 0  # the number of the first of those intervals
    interval: float = 0.0


class Crowd(NamedTuple):
    """The starts that one thread follows in vector lanes."""

    states: Array  # (starts, size), as far as each has got
    clocks: Array  # of CLOCK, for each start
    times: Array  # at which to sample them all
    samples: Array  # (starts, times, size)
    seats: Array  # (LANES,): the start in each lane
    most_steps: float  # for one start


# The rows of the explicit stepper's work array. Its stages come first, in an order that keeps the nonzero
# weights of each combination together, with no row among them that still holds an earlier step's NaN.
STAGE_ORDER = (2, 1, 0, *range(3, 16))
STAGES = len(STAGE_ORDER)
LAST_STAGE = 12  # the slope at the step's end; the later stages serve only the polynomial
SLOPE, END_SLOPE = STAGE_ORDER.index(0), STAGE_ORDER.index(LAST_STAGE)
STATE, TRIAL, ZEROS, RELATIVE, ABSOLUTE, WORK_ROWS = range(STAGES, STAGES + 6)

# The tableau has one weighted sum of stages for each stage, then two error estimates and four coefficients.
COMBINATION = np.dtype(
    [
        ("weights", np.float64, STAGES),  # by row of the work array
        ("first", np.int64),  # the rows from `first` to `stop` hold all the nonzero weights
        ("stop", np.int64),
        ("time", np.float64),  # of a stage, as a share of the step
        ("row", np.int64),  # where a stage is kept
    ]
)
FIFTH_ESTIMATE, THIRD_ESTIMATE, FIRST_COEFFICIENT = range(STAGES, STAGES + 3)


RADAU_STAGES = 7  # of the implicit method, one in each lane but the last
_SQUARE = (LANES, LANES)
RADAU = np.dtype(
    [
        ("nodes", np.float64, LANES),  # the stages' times, as shares of the step
        ("used", np.float64, LANES),  # 1 in a lane that holds a stage
        ("start_slope", np.float64, LANES),  # from the stages to their polynomial's slope at the step's start
        ("differentiation", np.float64, _SQUARE),  # and to its slopes at the nodes
        ("eigenvalues", np.float64, (2, LANES)),  # of that matrix, real and imaginary parts, the real one first
        ("split", np.float64, (2, *_SQUARE)),  # from stages to its eigenvectors
        ("join", np.float64, (2, *_SQUARE)),  # and back
        ("to_piece", np.float64, _SQUARE),  # from the stages to the coefficients of a path's piece
        ("lagrange", np.float64, _SQUARE),  # and to those of powers of time
    ]
)


class Pattern(NamedTuple):
    """The entries of a Jacobian's LU factors, row by row, with the variables in `order`."""

    order: Array
    starts: Array  # of each row
    columns: Array
    diagonal: Array  # each row's own entry
    probes: Array  # the variables, by colour: those of one colour are perturbed together
    probe_starts: Array
    entries: Array  # the Jacobian's own, by the colour of their column
    entry_rows: Array  # the variable whose rate each belongs to
    entry_starts: Array
    complete: bool  # whether no fill is dropped


KEPT = np.dtype([("last_step", np.float64), ("factorised", np.float64), ("stale", np.bool_)], align=True)


class Solver(NamedTuple):
    """The implicit method's memory, with the variables in the pattern's order. A complex value takes two vectors."""

    kept: Array  # one KEPT: the last step, the step that the factors are for, and whether the Jacobian is due
    jacobian: Array
    factors: Array
    places: Array  # of each column in the row that is being factorised
    weights: Array  # one over each variable's tolerance
    stages: Array  # (size, LANES): the change of the state at each node
    previous: Array  # the same in the last step
    slopes: Array
    right: Array  # a complex right-hand side, and then its solution
    mixing: Array
    vectors: Array  # for the iteration that incomplete factors need
