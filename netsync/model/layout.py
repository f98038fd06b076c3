"""Where each variable of each element lies in a network's flat state vector."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..common.checks import Array, Frozen, nearest, read_only
from ..errors import InputError
from .element import Element


class Group(NamedTuple):
    """The elements that share their equations. Their k-th variable is one run of the state vector."""

    element: Element
    members: Array
    offset: int

    def span(self, variable: str) -> slice:
        start = self.offset + self.element.variables.index(variable) * len(self.members)
        return slice(start, start + len(self.members))


@dataclass(frozen=True, eq=False)
class Layout:
    groups: tuple[Group, ...]
    index: Mapping[str, Array]  # {variable: its place in the state vector for each element, or -1}
    size: int

    @classmethod
    def of(cls, elements: Sequence[Element]) -> "Layout":
        groups, offset = [], 0
        index: dict[str, Array] = {}
        for element, members in _by_kind(elements).items():
            groups.append(Group(element, np.array(members), offset))
            for name in element.variables:
                index.setdefault(name, np.full(len(elements), -1))[members] = offset + np.arange(len(members))
                offset += len(members)
        return cls(tuple(groups), Frozen({name: read_only(places) for name, places in index.items()}), offset)

    def places(self, variable: str) -> Array:
        """`index[variable]`, for a name that a user gave."""
        if variable not in self.index:
            raise InputError(f"Unknown variable {variable!r}. {nearest(variable, self.index)}")
        return self.index[variable]

    def present(self, variable: str) -> Array:
        """The variable's places, in the elements that have it."""
        places = self.index[variable]
        return places[places >= 0]

    def series(self, states: Array, variable: str) -> Array:
        """One variable from rows of flat states, of shape (N, rows); NaN for an element that lacks it."""
        places = self.places(variable)
        return np.where(places >= 0, states[:, places], np.nan).T


def _by_kind(elements: Sequence[Element]) -> dict[Element, list[int]]:
    """{the first element of each kind: all its members}. Other parameter values do not make another kind."""
    first_of_kind: dict[object, Element] = {}
    first = {
        one: first_of_kind.setdefault((one.variables, one.rates, one.jumps, frozenset(one.parameters)), one)
        for one in dict.fromkeys(elements)
    }
    members: dict[Element, list[int]] = {one: [] for one in first_of_kind.values()}
    for k, one in enumerate(elements):
        members[first[one]].append(k)
    return members
