"""A network's equations, written as operations on one workspace."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
import sympy as sp
from scipy import sparse

from ..common.checks import Array
from ..errors import InputError
from ..model.layout import Group
from ..model.link import Link
from ..model.network import Network
from ..model.separation import Separated
from ..model.switches import guards
from .layout import ASSIGNMENT, RESET, Regions, Resets, padded
from .operations import Map, Operation, Product, Slot, moved


class Lowered(NamedTuple):
    operations: list[Operation]
    guarding: list[Operation]  # these come after, and compute the switches' guards and the resets' values
    regions: Regions


class Varied(NamedTuple):
    """A parameter that is to be differentiated by. It follows the state, as if it were one more variable."""

    name: str
    in_links: bool  # whether also where a link reads it, or only in the elements' own equations


def lowered(network: Network, varied: Varied | None = None) -> Lowered:
    writer = _Writer(network, varied)
    writer.add_links(to_parameters=True)
    for group in network.layout.groups:
        writer.add_elements(group)
    writer.add_links(to_parameters=False)
    guarding = writer.guarding() + writer.resetting()
    return Lowered(writer.operations, guarding, writer.regions)


def parameter_places(network: Network) -> Array:
    """Where each element's varied parameter lies."""
    return network.layout.size + np.argsort(np.concatenate([group.members for group in network.layout.groups]))


class _Writer:
    def __init__(self, network: Network, varied: Varied | None) -> None:
        self.network, self.varied = network, varied
        size = network.layout.size + (network.size if varied else 0)
        self.regions = Regions(size, 2 * padded(size))
        self.operations: list[Operation] = []
        self.conditions: list[Map] = []  # of the resets, only for their guards
        self.linear: dict[tuple[int, int], Product] = {}
        self.driven: dict[
            tuple[int, str], slice
        ] = {}  # for a group's offset and a parameter: its value with the links'

    def add_elements(self, group: Group) -> None:
        element = group.element
        inputs = {
            sp.Symbol(name): self.driven.get((group.offset, name)) or self._slot(group, name, in_link=False)
            for name in (*element.variables, *element.parameters)
        }
        self.operations.append(Map(self._rate_slots(group, element.variables), element.rates, inputs))
        if element.jumps:
            conditions = tuple(reset.condition for reset in element.jumps)
            self.conditions.append(Map((group.span(element.variables[0]),), conditions, inputs))

    def add_links(self, to_parameters: bool) -> None:
        """What links add to parameters comes before the elements, and what they add to rates after."""
        groups = self.network.layout.groups
        for link, weights in zip(self.network.links, self.network.weights, strict=True):
            for receivers in groups:
                wanted = receivers.element.parameters if to_parameters else receivers.element.variables
                names = [name for name in link.equations if name in wanted]
                for senders in groups if names else ():
                    block = weights if len(groups) == 1 else weights[receivers.members][:, senders.members]
                    if block.nnz:
                        self._add_link(link.only(names), block, receivers, senders)
        self.operations += self.linear.values()
        self.linear = {}

    def guarding(self) -> list[Operation]:
        maps, start = [], self.regions.length
        place = start
        for op in [*self.operations, *self.conditions]:
            if isinstance(op, Map):
                found = guards(
                    op.expressions, (symbol for symbol, slot in op.inputs.items() if isinstance(slot, slice))
                )
                count = op.outputs[0].stop - op.outputs[0].start
                outputs = tuple(moved(slice(0, count), place + k * count) for k in range(len(found)))
                maps.append(Map(outputs, found, op.inputs))
                place += count * len(found)
        self.regions = self.regions._replace(guards=slice(start, place), length=start + padded(place - start))
        return [op for op in maps if op.outputs]

    def resetting(self) -> list[Operation]:
        maps: list[Operation] = []
        each = []
        assignments: list[tuple[int, int]] = []
        for group in self.network.layout.groups:
            element = group.element
            names = (*element.variables, *element.parameters)
            inputs = {sp.Symbol(name): self._slot(group, name, in_link=False) for name in names}
            for kind, reset in enumerate(element.jumps):
                used = {symbol.name for part in reset.expressions for symbol in part.free_symbols}
                if driven := sorted(used & self.network.driven):
                    raise InputError(f"A link adds to {driven[0]}, which is part of a reset. That is not supported.")
                condition, *values = outputs = tuple(self._scratch(len(group.members)) for _ in reset.expressions)
                maps.append(Map(outputs, reset.expressions, inputs))
                for k, member in enumerate(group.members):
                    first = len(assignments)
                    for name, value in zip(reset.variables, values, strict=True):
                        assignments.append((group.span(name).start + k, value.start + k))
                    each.append((condition.start + k, first, len(assignments), member, kind))
        self.regions = self.regions._replace(resets=Resets(np.array(each, RESET), np.array(assignments, ASSIGNMENT)))
        return maps

    def _slot(self, group: Group, name: str, in_link: bool = True) -> Slot:
        if name in group.element.variables:
            return group.span(name)
        if self.varied and name == self.varied.name and (self.varied.in_links or not in_link):
            first = int(parameter_places(self.network)[group.members[0]])
            return slice(first, first + len(group.members))
        return self.network.parameters[name][group.members]

    def _target(self, group: Group, name: str) -> slice:
        """What a link's equation for this name adds to."""
        if name in group.element.variables:
            return self._rate_slots(group, [name])[0]
        if (group.offset, name) not in self.driven:
            own = sp.Symbol("own value")
            inputs = {own: self._slot(group, name, in_link=False)}
            self.driven[group.offset, name] = self._mapped(own, inputs, len(group.members))
        return self.driven[group.offset, name]

    def _rate_slots(self, group: Group, names: Iterable[str]) -> tuple[slice, ...]:
        return tuple(moved(group.span(name), self.regions.rates) for name in names)

    def _scratch(self, count: int) -> slice:
        start = self.regions.length
        self.regions = self.regions._replace(length=start + padded(count))
        return slice(start, start + count)

    def _multiplied(self, matrix: sparse.csr_array, slot: Slot) -> Slot:
        if not isinstance(slot, slice):
            return matrix @ slot
        output = self._scratch(matrix.shape[0])
        self.operations.append(Product(output, slot, matrix))
        return output

    def _mapped(self, expression: sp.Expr, inputs: dict[sp.Symbol, Slot], count: int) -> slice:
        output = self._scratch(count)
        self.operations.append(Map((output,), (expression,), inputs))
        return output

    def _add_linear(self, output: slice, source: slice, matrix: sparse.csr_array) -> None:
        """Terms that are a matrix times a slot are summed, so that a diffusive link is one product."""
        key = output.start, source.start
        self.linear[key] = Product(output, source, self.linear[key].matrix + matrix if key in self.linear else matrix)

    def _add_link(self, link: Link, weights: sparse.csr_array, receivers: Group, senders: Group) -> None:
        into, out_of = (
            {symbol: self._slot(group, symbol.name[:-2]) for symbol in link.symbols(end)}
            for end, group in (("i", receivers), ("j", senders))
        )
        outputs = tuple(self._target(receivers, name) for name in link.equations)
        if (separated := link.separated()) is None:
            self._add_edges(link, weights, into, out_of, outputs)
        else:
            into, out_of = into | _constants(link, weights.shape[0]), out_of | _constants(link, weights.shape[1])
            self._add_products(separated, weights, into, out_of, outputs)

    def _add_products(
        self,
        separated: Separated,
        weights: sparse.csr_array,
        into: dict[sp.Symbol, Slot],
        out_of: dict[sp.Symbol, Slot],
        outputs: tuple[slice, ...],
    ) -> None:
        """Each term a(x_i) b(x_j) sums over the senders to a(x_i) (weights @ b)_i."""
        columns, rest = weights.shape[1], [sp.S.Zero] * len(outputs)
        for k, (b, factors) in enumerate(zip(separated.sender, separated.receiver, strict=True)):
            sent = self._sent(b, out_of, columns)
            total = sp.Symbol(f"total {k}")
            for m, a in enumerate(factors):
                constant, factor = a.as_coeff_Mul()
                if a == 0:
                    continue
                if a.is_Number and isinstance(sent, slice):
                    self._add_linear(outputs[m], sent, float(a) * weights)
                elif isinstance(own := into.get(factor), slice) and not isinstance(sent, slice):
                    self._add_linear(outputs[m], own, sparse.diags_array(float(constant) * (weights @ sent)).tocsr())
                else:
                    if total not in into:
                        into[total] = self._multiplied(weights, sent)
                    rest[m] += a * total
        if any(term != 0 for term in rest):
            self.operations.append(Map(outputs, tuple(rest), into))

    def _sent(self, factor: sp.Expr, inputs: dict[sp.Symbol, Slot], count: int) -> Slot:
        if factor == 1:
            return np.ones(count)
        return inputs[factor] if factor.is_Symbol else self._mapped(factor, inputs, count)

    def _add_edges(
        self,
        link: Link,
        weights: sparse.csr_array,
        into: dict[sp.Symbol, Slot],
        out_of: dict[sp.Symbol, Slot],
        outputs: tuple[slice, ...],
    ) -> None:
        """Copy both ends to each edge, evaluate there, and sum the weighted results into the receivers."""
        edges, (rows, columns) = weights.tocoo(), weights.shape
        count, numbers = edges.nnz, np.arange(edges.nnz)
        inputs = _constants(link, count)
        for slots, ends, size in ((into, edges.row, rows), (out_of, edges.col, columns)):
            pick = sparse.csr_array((np.ones(count), (numbers, ends)), shape=(count, size))
            inputs |= {symbol: self._multiplied(pick, slot) for symbol, slot in slots.items()}
        collect = sparse.csr_array((edges.data, (edges.row, numbers)), shape=(rows, count))
        for output, rate in zip(outputs, link.rates, strict=True):
            self._add_linear(output, self._mapped(rate, inputs, count), collect)


def _constants(link: Link, count: int) -> dict[sp.Symbol, Slot]:
    return {sp.Symbol(name): np.full(count, value) for name, value in link.parameters.items()}
