"""What a reader of weight files is told, and what it hands back."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from ...common.checks import listing, nearest
from ...errors import InputError
from ...model.weights import Labels


class SeveralError(InputError):
    """A file holds several things that could be meant. `option` is the one that says which of the `choices`."""

    def __init__(self, message: str, option: str = "key", choices: Sequence[str] = ()) -> None:
        super().__init__(message)
        self.option = option
        self.choices = choices


@dataclass(frozen=True)
class Options:
    key: str | None
    weight: str | bool | None
    layout: str | None
    header: bool | None
    directed: bool | None
    decimal: str | None
    encoding: str | None
    ends: tuple[str, str] | None
    seeks_header: bool = True  # whether a row that names the two ends is a header, whatever `header` says
    is_undirected: bool = False  # by the file's own word. Unlike directed=False, it never doubles a link.
    times: tuple[str, ...] = ()  # for delays and lengths: words that head their column, the likeliest first


class Found(NamedTuple):
    """What a file holds. If it is a list of `edges`, the matrix's rows are known to receive.

    That its edges run one way is "stated" by the file, or "unstated". Only a table of times has `column_labels`
    that are not its `labels`.
    """

    matrix: Any
    labels: Labels | list[str] | None
    edges: bool
    remark: str = ""
    corner: str = ""
    direction: str = "stated"
    column_labels: list[str] | None = None
    column: str | None = None  # that the numbers of its edges are from
    other_times: str | None = None  # a column of times that was passed over


def choose(choices: list[str], key: str | None, what: str) -> str:
    """The one of a file's matrices, sheets or the like that `key` names, or the only one."""
    if key is not None and key not in choices:
        raise InputError(f"It has no {what} {key!r}. {nearest(key, choices)}")
    if key is None and len(choices) > 1:
        message = f"It holds more than one {what}: {listing(choices, 20)}. Set key to one of them."
        raise SeveralError(message, "key", choices)
    if not choices:
        raise InputError(f"It holds no {what}.")
    return key or choices[0]
