"""What the columns of an edge list, or the attributes of a graph's edges, stand for: the ends, and the weight."""

import itertools
import re
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from ...common.checks import Array, listing, nearest
from ...errors import InputError, warn
from ..text import Exact, Row, is_number, numbers
from .found import Options, SeveralError

Columns = list[tuple[str, list[str]]]  # each heading with its cells; headings may repeat

_SENDERS = {"source", "src", "from", "pre", "presynaptic", "sender", "origin"}
_RECEIVERS = {"target", "tgt", "dst", "dest", "destination", "to", "post", "postsynaptic", "receiver"}
_PAIRS = {("u", "v"), ("i", "j"), ("a", "b"), ("start", "end"), ("tail", "head"), ("head", "tail")}
_EDGE_NAMES = {"name", "line", "edge", "link", "branch"}
_IDENTIFYING = {"id", "name", "node", "neuron", "bus"}
_DESCRIPTIVE = {"type", "kind", "class", "label", "name", "id", "note", "notes", "comment", "description"}
_DESCRIPTIVE |= {"color", "colour", "graphics", "interaction", "directed", "undirected", "url"}
_OTHER_QUANTITIES = {"time", "timestamp", "date", "year", "delay", "length", "distance"}
DELAYS = ("delay", "delays", "latency", "latencies", "lag", "tau", "time", "times")
LENGTHS = ("length", "lengths", "len", "distance", "distances", "dist")
_ONE_WAY = {"pre", "presynaptic", "sender"}  # "source" and "from" also head the lists of undirected graphs
_ROW_NUMBER = re.compile(r"|id|key|index|networkx_key|unnamed: \d+", re.IGNORECASE)
_MISSING = re.compile(r"#[A-Z/0]+[!?]?|n/?a|null|none|<na>|err:\d+", re.IGNORECASE)
_DRESSED_NUMBER = re.compile(r"[=$€£<>~(\[]* ?[-+−]?\d*[.,]?\d+( ?%| [^\d\s]+|[)\]])?|=.+")  # 5%, 0.5 nS, =A1


def words_of(heading: str) -> list[str]:
    return re.findall(r"[a-z]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", heading).lower())


def role(heading: str) -> str | None:
    """Whether a column's heading says "sender" or "receiver"."""
    parts = set(words_of(heading))
    sends, receives = bool(parts & _SENDERS), bool(parts & _RECEIVERS)
    return None if sends == receives else "sender" if sends else "receiver"


def says_one_way(heading: str) -> bool:
    return bool(_ONE_WAY.intersection(words_of(heading)))


def headed_by(headings: Sequence[str], words: Sequence[str]) -> list[str]:
    """Those that hold the earliest of these words that any holds."""
    found = ([name for name in headings if word in words_of(name)] for word in words)
    return next(filter(None, found), [])


def is_missing(cell: str) -> bool:
    """Whether a cell is what a spreadsheet, R or pandas leaves in place of a number."""
    return _MISSING.fullmatch(cell) is not None


def choose_ends(columns: Columns, wanted: tuple[str, str] | None, headed: bool) -> tuple[int, int]:
    """The positions of the sender's and the receiver's column."""
    heading = [name for name, _ in columns]
    if wanted is not None:
        for name in wanted:
            _require_one(name, heading, "column")
        return heading.index(wanted[0]), heading.index(wanted[1])
    roles = [role(name) for name in heading]
    if "sender" in roles and "receiver" in roles:
        return _with_role(heading, "sender"), _with_role(heading, "receiver")
    if roles[0] == "receiver" or roles[1] == "sender" or _ends_may_lie_elsewhere(columns, headed):
        raise InputError(
            f"It is not clear which columns hold the ends of each edge: {listing(map(repr, heading), 20)}. "
            "Set ends to the sender's and the receiver's."
        )
    return 0, 1


def _with_role(heading: list[str], wanted: str) -> int:
    """Of "source_type", "source_id" and "source", the last is the end itself, or else the second."""
    fitting = [k for k, name in enumerate(heading) if role(name) == wanted]
    bare = [k for k in fitting if len(words_of(heading[k])) == 1]
    best = bare or [k for k in fitting if words_of(heading[k])[-1] in _IDENTIFYING] or fitting
    if len(best) > 1:
        warn(f"The {wanted} could be {listing(heading[k] for k in best)}. The first was taken: set ends to choose.")
    return best[0]


def _twins(one: str, other: str) -> bool:
    """Such as bus0 and bus1, fbus and tbus, or u and v."""
    one, other = one.lower(), other.lower()
    if (one, other) in _PAIRS or len(one) == 1:
        return (one, other) in _PAIRS
    return one != other and len(one) == len(other) and (one[:-1] == other[:-1] or one[1:] == other[1:])


def _ends_may_lie_elsewhere(columns: Columns, headed: bool) -> bool:
    """The two ends have like headings and draw on the same names, while an edge's own name never repeats."""
    heading, values = [name for name, _ in columns], [set(cells) - {""} for _, cells in columns]
    if headed and _twins(heading[0], heading[1]):
        return False

    def shared(i: int, j: int) -> float:
        return len(values[i] & values[j]) / max(len(values[i] | values[j]), 1)

    if shared(0, 1) and len(values[0]) < len(columns[0][1]) and len(values[1]) < len(columns[1][1]):
        return False
    linked = shared(0, 1) and not is_number(columns[0][1][0])
    numbered = headed and names_edges(heading[0]) and not linked
    others = [k for k, name in enumerate(heading) if not _is_weight(name) and values[k]]
    for i, j in itertools.combinations(others, 2):
        if j < 2:
            continue
        if headed and (numbered or _twins(heading[i], heading[j]) and (i < 2 or not shared(0, 1))):
            return True
        if all(map(is_number, values[j])):  # whole weights can coincide with element numbers by chance
            if i > 0 and len(columns) > 3 and not shared(0, 1) and shared(i, j) and not is_number(columns[0][1][0]):
                return True
        elif shared(i, j) > shared(0, 1) and (i < 2 or not shared(0, 1)):
            return True
    return False


def names_edges(heading: str) -> bool:
    """Whether a heading is that of a column which names or numbers the rows."""
    return bool(_ROW_NUMBER.fullmatch(heading)) or heading.lower() in _EDGE_NAMES


def _is_weight(name: str) -> bool:
    return name.lower() in ("weight", "weights")


def _is_descriptive(name: str) -> bool:
    return bool(_DESCRIPTIVE.intersection(words_of(name)[-1:]))


def _require_one(name: str, names: list[str], what: str) -> None:
    if name not in names:
        raise InputError(f"There is no {what} {name!r}. {nearest(name, names)}")
    if names.count(name) > 1:
        raise InputError(f"Two {what}s are called {name!r}. Rename one.")


def _choose_weight(columns: Columns, wanted: str | bool | None, what: str) -> str | None:
    """The one column or attribute that holds the weights; None if each edge counts as one."""
    if wanted is False:
        return None
    if wanted is not None:
        return str(wanted)
    columns = [(name, cells) for name, cells in columns if not _ROW_NUMBER.fullmatch(name)]
    choices = [name for name, _ in columns if _is_weight(name)]
    choices = choices or [name for name, cells in columns if _holds_numbers(name, cells, what)]
    passed = [(name, cells) for name, cells in columns if not _is_descriptive(name)]
    choices = choices or [name for name, cells in passed if _stands_for_numbers(cells)]
    if len(choices) > 1:
        message = f"Several {what}s could be the weights: {listing(choices, 20)}. Set weight to one of them."
        raise SeveralError(message, "weight", choices)
    if not choices:
        if passed:
            warn(
                f"No number is in the {what} {listing(repr(name) for name, _ in passed)}, so each edge has weight 1. "
                "If that is meant, set weight to false."
            )
        return None
    chosen = choices[0]
    rivals = [name for name, cells in passed if name != chosen and all(map(is_missing, cells))]
    if not _is_weight(chosen) and (rivals or _is_descriptive(chosen) or _OTHER_QUANTITIES & set(words_of(chosen))):
        warn(f"The weights were taken from {chosen!r}, the only {what} of numbers. Set weight to it, or to false.")
    return chosen


def _choose_times(columns: Columns, options: Options, what: str) -> str:
    """A column that is called "weight" holds the times only if no other has numbers."""
    if isinstance(options.weight, str):
        return options.weight
    columns = [(name, cells) for name, cells in columns if not _ROW_NUMBER.fullmatch(name)]
    numeric = [name for name, cells in columns if _holds_numbers(name, cells, what) and not _is_descriptive(name)]
    choices = headed_by([name for name, _ in columns], options.times) or numeric
    if not choices or options.weight is False:
        raise InputError(f"It has no {what} of numbers, so it gives no times.")
    if len(choices) > 1:
        raise InputError(f"Several {what}s could be the times: {listing(choices, 20)}. Set column to one of them.")
    return choices[0]


def _holds_numbers(name: str, cells: list[str], what: str) -> bool:
    if words_of(name)[-1:] in (["directed"], ["undirected"]):
        return False
    if what != "column" and _is_descriptive(name):  # a graph's label "7" is a name unless it is declared a number
        return any(isinstance(cell, Exact) for cell in cells)
    return any(map(is_number, set(cells)))


def _stands_for_numbers(cells: list[str]) -> bool:
    filled = set(cells) - {""}
    return bool(filled) and all(is_missing(cell) or _DRESSED_NUMBER.fullmatch(cell) for cell in filled)


class EdgeNumbers(NamedTuple):
    values: Array
    remark: str  # on where they are from
    column: str | None = None
    other_times: str | None = None


def edge_weights(
    columns: Columns, count: int, what: str, place: Callable[[int], str], delimiter: str, options: Options
) -> EdgeNumbers:
    """The weight of each edge, or its time. `place` names an edge for an error."""
    chosen = _choose_times(columns, options, what) if options.times else _choose_weight(columns, options.weight, what)
    if chosen is None:
        return EdgeNumbers(np.ones(count), "with weight 1")
    names = [name for name, _ in columns]
    _require_one(chosen, names, what)
    rows = [Row(k, [cell]) for k, cell in enumerate(dict(columns)[chosen])]
    if options.times:
        values = numbers(with_gaps(rows), delimiter, options.decimal, place, may_lack=True)[:, 0]
        return EdgeNumbers(values, f"with the numbers under {chosen!r}", chosen)
    try:
        values = numbers(rows, delimiter, options.decimal, place)[:, 0]
    except InputError as error:
        raise InputError(f"{error} (The weights are the {what} {chosen!r}; set weight to another, or false.)") from None
    times = headed_by(names, DELAYS + LENGTHS)
    return EdgeNumbers(values, f"weighted by {chosen!r}", chosen, times[0] if times and chosen not in times else None)


def with_gaps(rows: list[Row]) -> list[Row]:
    """In a table of times, every way of leaving a number out means that there is no such link."""
    return [Row(line, [cell if cell and not is_missing(cell) else "nan" for cell in cells]) for line, cells in rows]
