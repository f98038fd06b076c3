"""What one element does to another: g_ij and H_ij in the paper, without the weight."""

import functools
import re
from collections.abc import Collection, Mapping
from typing import Any

import sympy as sp

from ..common.checks import Frozen, Immutable
from ..common.summary import Summarised, Summary
from ..errors import InputError
from .expressions import checked_names, named_numbers, parse, without_superscripts
from .past import delayed
from .python.symbolic import as_text, by_name
from .separation import Separated, separate


class Link(Immutable, Summarised):
    """The terms that a sender j adds to the equations of a receiver i, for a weight of one.

    Parameters
    ----------
    equations : {variable or parameter of the receiver: text or SymPy expression}
        For a variable, the term adds to its rate. For a parameter, it adds to its value in the element's equations.
        `v_i` is the receiver's variable or parameter `v`, and `v_j` is the sender's.
    parameters : {name: number}, optional
    definitions : {name: text}, optional
        Named intermediate expressions.
    """

    equations: Mapping[str, str]
    parameters: Mapping[str, float]
    definitions: Mapping[str, str]
    rates: tuple[sp.Expr, ...]
    uses: Mapping[str, tuple[str, ...]]  # {"i": the receiver's names, "j": the sender's}

    def __init__(
        self,
        equations: Mapping[Any, Any],
        *,
        parameters: Mapping[Any, float] | None = None,
        definitions: Mapping[Any, Any] | None = None,
    ) -> None:
        equations = checked_names(by_name(equations), "link's equations")
        definitions = checked_names(by_name(definitions), "link's definitions")
        values = named_numbers(by_name(parameters), "link's parameters")
        if not equations:
            raise InputError('A link needs at least one equation, such as {"v": "v_j - v_i"}.')
        equations, definitions = as_text(equations, definitions, values)
        text = " ".join(map(str, [*equations.values(), *definitions.values()]))
        # Which names exist is known only in a network, so every name with an end passes here.
        ends = {
            word
            for word in re.findall(r"\w+", f"{text} {without_superscripts(text)}")
            if word[1:].endswith(("_i", "_j"))
        }
        ends |= {f"{variable}_{end}" for variable in equations for end in "ij"}
        rates = parse(equations, (ends - set(definitions)) | set(values), definitions)
        if sp.Tuple(*rates).has(delayed):
            raise InputError(
                "A link's delay is given with its weights: Network(..., delay=...), or Pair(..., delay=...)."
            )
        used = sorted({symbol.name for rate in rates for symbol in rate.free_symbols} - set(values))
        self.equations, self.definitions = Frozen(equations), Frozen(definitions)
        self.parameters, self.rates = values, rates
        self.uses = Frozen({end: tuple(name[:-2] for name in used if name[-1] == end) for end in "ij"})

    def symbols(self, end: str) -> tuple[sp.Symbol, ...]:
        return tuple(sp.Symbol(f"{name}_{end}") for name in self.uses[end])

    def only(self, names: Collection[str]) -> "Link":
        """The link with just these of its equations."""
        if len(names) == len(self.equations):
            return self
        equations = {name: text for name, text in self.equations.items() if name in names}
        return Link(equations, parameters=self.parameters, definitions=self.definitions)

    def separated(self) -> Separated | None:
        return separate(self.rates, self.symbols("i"), self.symbols("j"))

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Link) and _key(self) == _key(other)

    def __hash__(self) -> int:
        return hash(_key(self))

    def __str__(self) -> str:
        return "; ".join(f"{name}: {text}" for name, text in self.equations.items())

    def summary(self) -> Summary:
        rows = [(f"added to d{name}_i/dt", str(text)) for name, text in self.equations.items()]
        rows += [(name, str(text)) for name, text in {**self.definitions, **self.parameters}.items()]
        return "Link from j to i", rows


def _key(link: Link) -> tuple[object, ...]:
    return tuple(link.equations), link.rates, link.parameters


@functools.cache
def diffusive(variable: str, *more: str) -> Link:
    """The link `x_j - x_i` in each of the named variables."""
    return Link({name: f"{name}_j - {name}_i" for name in (variable, *more)})
