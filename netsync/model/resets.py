"""Jumps of an element's state, such as a neuron's after a spike, or a cell's when it divides."""

import re
from collections.abc import Collection, Mapping
from typing import Any, NamedTuple

import sympy as sp

from ..common.checks import Frozen, known_names
from ..errors import InputError
from .expressions import parse, require_few_jumps
from .past import delayed
from .switches import guards, is_truth

EXAMPLE = 'resets={"v >= 30": {"v": "c", "u": "u + d"}}'


class Reset(NamedTuple):
    """When the condition turns from 0 to 1, the variables take these values, which are of the state just before."""

    condition: sp.Expr
    variables: tuple[str, ...]
    values: tuple[sp.Expr, ...]

    @property
    def expressions(self) -> tuple[sp.Expr, ...]:
        return (self.condition, *self.values)


def checked_resets(given: Any, variables: Collection[str], parameters: Collection[str]) -> Frozen[Frozen[Any]]:
    if given is None:
        return Frozen({})
    if not isinstance(given, Mapping) or not all(isinstance(one, Mapping) and one for one in given.values()):
        raise InputError(f"Give the resets as {{condition: {{variable: new value}}}}, as in {EXAMPLE}.")
    for condition, changes in given.items():
        if fixed := [name for name in changes if name in parameters]:
            raise InputError(f'A reset changes variables, and {fixed[0]} is a parameter. Give it the equation "0".')
        words = re.findall(r"\w+", " ".join(map(str, [condition, *changes, *changes.values()])))
        if others := [word for word in words if word.endswith("_j") and word not in (*variables, *parameters)]:
            raise InputError(
                f"A reset cannot read or kick another element, as with {others[0]}. Give each cell a synapse that its "
                'own reset raises, {"s": "-s/tau"} with {"s": "s + 1"}, and link that: Link({"v": "s_j"}).'
            )
        known_names(changes, variables, "variable")
    return Frozen({condition: Frozen(changes) for condition, changes in given.items()})


def parse_resets(
    given: Mapping[str, Mapping[str, Any]], variables: Collection[str], names: list[str], definitions: Mapping[str, Any]
) -> tuple[Reset, ...]:
    found = []
    for text, changes in given.items():
        wanted = {"a reset's condition": text, **{f"the reset of {name}": value for name, value in changes.items()}}
        condition, *values = parse(wanted, names, definitions)
        reset = Reset(condition, tuple(changes), tuple(values))
        if not is_truth(condition) or not guards([condition], map(sp.Symbol, variables)):
            raise InputError(
                f"The condition {text!r} must compare a variable with < or >, so that the motion can cross it, "
                f"as in {EXAMPLE}."
            )
        if sp.Tuple(*reset.expressions).has(delayed):
            raise InputError(f"The reset at {text!r} uses a delay. A reset may read only the present state.")
        require_few_jumps([condition], variables, "a reset's condition")
        found.append(reset)
    return tuple(found)
