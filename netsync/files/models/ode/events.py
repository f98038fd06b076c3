"""XPPAUT's `global` lines as events."""

import itertools
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import replace

from ..events import Event
from ..terms import TIME, Term, combined, evaluated, is_linear, names_in, number, rewritten, within, without_names
from .declarations import Declaration, Global, Model
from .expansion import Expansion
from .remarks import fail

_FOR_OUTPUT = ("out_put", "arret")


def switched_parameters(model: Model) -> list[Declaration]:
    """Those that an event assigns."""
    targets = {name for one in model.events for name, _ in one.actions}
    return [one for one in model.of_kind("parameter") if one.name.lower() in targets]


def with_variables(term: Term, parameters: Sequence[Declaration]) -> Term:
    """With these parameters as variables."""
    names = {one.name for one in parameters}

    def rule(leaf: Term) -> Term | None:
        is_switched = leaf.kind == "parameter" and leaf.name in names
        return Term("variable", leaf.line, name=leaf.name, moving=True) if is_switched else None

    return rewritten(term, rule) if names else term


def events_of(model: Model, expansion: Expansion) -> Iterator[Event]:
    """Lines that follow each other with the same condition are one event, as are those of an array in the braces."""
    switched = switched_parameters(model)

    def formula(text: str, line: int) -> Term:
        return with_variables(expansion.whole(Declaration("variable", "global", line, text)), switched)

    for rank, (_, group) in enumerate(itertools.groupby(model.events, lambda one: (one.sign, one.condition))):
        lines = list(group)
        line = lines[0].line
        actions = [(_target(model, one, name), text) for one in lines for name, text in _acting(one)]
        if not actions:
            continue
        changes: dict[str, Term] = {}
        variables: dict[str, Term] = {}
        for target, text in actions:
            changes[target.name] = _after(variables, formula(text, line))
            # A variable takes its value at once, and a parameter only when all the values are computed.
            if target.kind == "variable":
                variables[target.name] = changes[target.name]
        sign = {1: ">=", -1: "<=", 0: "=="}[lines[0].sign]
        condition = combined(sign, line, formula(lines[0].condition, line), number(0.0, line))
        is_stale = any(one.kind == "named" and one.moving for one in within(*changes.values()))
        yield Event(
            f"the global on line {line}",
            condition,
            changes,
            rank=rank,
            fires_at_start=sign == "==",
            looks_back=is_stale or not names_in("variable", *changes.values()).isdisjoint(o.name for o in switched),
        ).mapped(without_names)


def _acting(one: Global) -> list[tuple[str, str]]:
    return [(name, text) for name, text in one.actions if name not in _FOR_OUTPUT]


def _target(model: Model, one: Global, name: str) -> Declaration:
    target = model.names.get(name)
    if target is None or target.kind not in ("variable", "parameter"):
        fail(one.line, f"A global can set only variables and parameters, and {name!r} is neither.")
    return target


def _after(changes: Mapping[str, Term], value: Term) -> Term:
    """The value once these variables have changed. A fixed quantity is not computed anew, and keeps its old value."""

    def rule(term: Term) -> Term | None:
        if term.kind == "named":
            return term
        return changes.get(term.name) if term.kind == "variable" else None

    return rewritten(value, rule)


def as_xppaut_fires(event: Event, still: Collection[str]) -> Event:
    """Or a refusal, where that depends on its steps. Time is counted from the beginning of the run."""
    gap = event.condition.parts[0]
    if event.condition.kind != "==":
        if gap.moving and not gap.timed and event.watched <= set(still):
            event.refuse("has a condition that only other events change. XPPAUT may fire it twice, at 0 and beyond.")
        return event
    # XPPAUT fires it wherever a step ends on an exact zero, which only the start is sure to do, and there maybe twice.
    is_at_start = is_linear(gap) and gap.timed and not gap.moving and evaluated(gap, {TIME: 0.0}) == 0
    if not is_at_start or not names_in("variable", *event.changes.values()).isdisjoint(event.changes):
        event.refuse(
            "has the sign 0, so XPPAUT fires it only where a step happens to end on an exact zero. That is supported "
            "only to set initial values, as in global 0 t {x=a}. For a crossing, write the sign 1 or -1."
        )
    return replace(event, condition=number(1.0, gap.line))
