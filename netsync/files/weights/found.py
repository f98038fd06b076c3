"""What a reader of weight files is told, and what it hands back."""

from dataclasses import dataclass
from typing import Any, NamedTuple

from ...common.checks import listing, nearest
from ...errors import InputError
from ...model.weights import Labels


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


class Found(NamedTuple):
    """What a file holds. If it is a list of `edges`, the matrix's rows are known to receive.

    That its edges run one way is "stated" by the format, only "headed" by columns' names, or "unstated".
    """

    matrix: Any
    labels: Labels | list[str] | None
    edges: bool
    remark: str = ""
    corner: str = ""
    direction: str = "stated"


def choose(choices: list[str], key: str | None, what: str) -> str:
    """The one of a file's matrices, sheets or the like that `key` names, or the only one."""
    if key is not None and key not in choices:
        raise InputError(f"It has no {what} {key!r}. {nearest(key, choices)}")
    if key is None and len(choices) > 1:
        raise InputError(f"It holds more than one {what}: {listing(choices, 20)}. Set key to one of them.")
    if not choices:
        raise InputError(f"It holds no {what}.")
    return key or choices[0]
