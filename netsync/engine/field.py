"""A network's vector field, written as operations for the compiled interpreter."""

import functools
from typing import Any

import numpy as np
import sympy as sp
from scipy import sparse

from ..model.checks import Array
from ..model.layout import Group
from ..model.link import Link, Separated
from ..model.network import Network
from .program import Map, Operation, Packed, Product, Program, Slot, padded
from .trajectory import Trajectory


class Field:
    """dx/dt = f(x) for the flat state x of a network, with its tangent and adjoint equations."""

    def __init__(self, network: Network) -> None:
        self.network, self.size = network, network.layout.size
        places = np.concatenate([np.zeros(0, int), *(network.layout.index[name] for name in network.angles)])
        self.angles = places[places >= 0]
        self._length = 2 * padded(self.size)
        self._operations: list[Operation] = []
        self._linear: dict[tuple[int, int], sparse.csr_array] = {}
        for group in network.layout.groups:
            element = group.element
            inputs = {sp.Symbol(name): self._slot(group, name) for name in (*element.variables, *element.parameters)}
            self._operations.append(Map(self._rate_slots(group, element.variables), element.rates, inputs))
        for link, weights in zip(network.links, network.weights, strict=True):
            for receivers in network.layout.groups:
                for senders in network.layout.groups:
                    whole = len(network.layout.groups) == 1
                    block = weights if whole else weights[receivers.members][:, senders.members]
                    if block.nnz:
                        self._add_link(link, block, receivers, senders)
        for (output, source), matrix in self._linear.items():
            rows, columns = matrix.shape
            product = Product(slice(output, output + rows), slice(source, source + columns), Packed(matrix))
            self._operations.append(product)
        self.steps = 0  # taken with any of its programs so far, which is how a search keeps to its budget
        self._frozen: dict[str, Program] = {}
        self.rates = self.program("rates")

    def __reduce__(self) -> tuple[Any, ...]:
        return Field, (self.network,)  # addresses mean nothing in another process

    def __call__(self, states: Array) -> Array:
        return self.rates(0.0, states)

    def program(self, kind: str, orbit: Trajectory | None = None) -> Program:
        return Program(self._operations, self.size, self._length, kind, orbit)

    @functools.cached_property
    def proportional(self) -> Array:
        """The components whose rate is zero wherever they are, like populations. They never change sign."""
        state = np.random.default_rng(0).uniform(0.3, 0.9, self.size)
        found = np.zeros(self.size, bool)
        for places in self.network.layout.index.values():
            places, probe = places[places >= 0], state.copy()
            probe[places] = 0
            found[places] = (self(probe)[places] == 0) & (self(state)[places] != 0)
        found[self.angles] = False
        return found

    def linear_at(self, state: Array, kind: str = "tangent") -> Program:
        """y -> J(state) y, or its transpose for the kind "adjoint"; valid until the next call."""
        if kind not in self._frozen:
            self._frozen[kind] = self.program(kind)
        self._frozen[kind].state[:] = state
        return self._frozen[kind]

    def difference(self, a: Array, b: Array) -> Array:
        """a - b, with angles taken the short way round."""
        result = a - b
        if len(self.angles):
            result[..., self.angles] = wrap(result[..., self.angles])
        return result

    def _slot(self, group: Group, name: str) -> Slot:
        if name in group.element.variables:
            return group.span(name)
        return self.network.parameters[name][group.members]

    def _rate_slots(self, group: Group, names: Any) -> tuple[slice, ...]:
        shift = padded(self.size)
        return tuple(slice(span.start + shift, span.stop + shift) for span in map(group.span, names))

    def _scratch(self, count: int) -> slice:
        self._length += padded(count)
        return slice(self._length - padded(count), self._length - padded(count) + count)

    def _multiplied(self, matrix: sparse.csr_array, slot: Slot) -> Slot:
        if not isinstance(slot, slice):
            return matrix @ slot
        output = self._scratch(matrix.shape[0])
        self._operations.append(Product(output, slot, Packed(matrix)))
        return output

    def _mapped(self, expression: sp.Expr, inputs: dict[sp.Symbol, Slot], count: int) -> slice:
        output = self._scratch(count)
        self._operations.append(Map((output,), (expression,), inputs))
        return output

    def _add_linear(self, output: slice, source: slice, matrix: sparse.csr_array) -> None:
        """Terms that are a matrix times a slot are summed, so that a diffusive link is one product."""
        key = output.start, source.start
        self._linear[key] = self._linear[key] + matrix if key in self._linear else matrix

    def _add_link(self, link: Link, weights: sparse.csr_array, receivers: Group, senders: Group) -> None:
        into, out_of = (
            {symbol: self._slot(group, symbol.name[:-2]) for symbol in link.symbols(end)}
            for end, group in (("i", receivers), ("j", senders))
        )
        outputs = self._rate_slots(receivers, link.equations)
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
            sent = np.ones(columns) if b == 1 else out_of[b] if b.is_Symbol else self._mapped(b, out_of, columns)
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
            self._operations.append(Map(outputs, tuple(rest), into))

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


def wrap(angle: Any) -> Any:
    """Into (-pi, pi]."""
    return np.pi - (np.pi - angle) % (2 * np.pi)
