"""What a reader of weight files is told, and what it hands back."""

from dataclasses import dataclass
from typing import Any, NamedTuple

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


class Found(NamedTuple):
    """What a file holds. If it is a list of `edges`, the matrix's rows are known to receive."""

    matrix: Any
    labels: Labels | list[str] | None
    edges: bool
    remark: str = ""
    corner: str = ""
