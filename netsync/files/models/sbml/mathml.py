"""libSBML's trees of MathML as formulas, with the file's own functions written out."""

import functools
import itertools
import math
from collections.abc import Callable, Mapping
from typing import Any

import libsbml

from ....common.checks import counted
from ....errors import InputError
from .formulas import Formula, Time, Undefined, Unusable, call

MAX_NODES = 1_000_000  # in a whole file; functions that call each other can multiply without end

Builder = Callable[..., Formula]


def _named(name: str) -> Builder:
    return functools.partial(call, name)


def _reciprocal_of(name: str) -> Builder:
    return lambda x: call("/", 1.0, call(name, x))


def _of_reciprocal(name: str) -> Builder:
    return lambda x: call(name, call("/", 1.0, x))


def _folded(name: str, empty: float) -> Builder:
    return lambda *parts: functools.reduce(_named(name), parts) if parts else empty


def _chained(sign: str) -> Builder:
    return lambda *parts: _folded("and", 1.0)(*(call(sign, a, b) for a, b in itertools.pairwise(parts)))


def _minus(a: Formula, b: Formula | None = None) -> Formula:
    return call("*", -1.0, a) if b is None else call("-", a, b)


def _root(degree: Formula, x: Formula) -> Formula:
    return call("sqrt", x) if degree == 2 else call("^", x, call("/", 1.0, degree))


def _quotient(a: Formula, b: Formula) -> Formula:
    """Rounded towards zero."""
    ratio = call("/", a, b)
    return call("*", call("sign", ratio), call("floor", call("abs", ratio)))


def _xor(*parts: Formula) -> Formula:
    odd: Formula = 0.0
    for part in parts:
        odd = call("!=", call("not", odd), call("not", part))
    return odd


def _piecewise(*parts: Formula) -> Formula:
    """Value, condition, value, condition, ..., and a last value for all other cases."""
    if len(parts) == 1:
        return parts[0]
    return call("if", parts[1], parts[0], _piecewise(*parts[2:]))


_CIRCULAR = ("sin", "cos", "tan", "sinh", "cosh", "tanh")
_RECIPROCALS = {"sec": "cos", "csc": "sin", "cot": "tan", "sech": "cosh", "csch": "sinh", "coth": "tanh"}
_RELATIONS = {"EQ": "==", "NEQ": "!=", "LT": "<", "LEQ": "<=", "GT": ">", "GEQ": ">="}
_BY_NAME: dict[str, Builder] = {
    "PLUS": _named("+"),
    "MINUS": _minus,
    "TIMES": _named("*"),
    "DIVIDE": _named("/"),
    "POWER": _named("^"),
    "FUNCTION_POWER": _named("^"),
    "FUNCTION_ROOT": _root,
    "FUNCTION_LN": _named("log"),
    "FUNCTION_LOG": lambda base, x: call("/", call("log", x), call("log", base)),
    "FUNCTION_CEILING": _named("ceil"),
    "FUNCTION_MAX": _folded("max", math.nan),
    "FUNCTION_MIN": _folded("min", math.nan),
    "FUNCTION_QUOTIENT": _quotient,
    "FUNCTION_REM": lambda a, b: call("-", a, call("*", b, _quotient(a, b))),
    "FUNCTION_PIECEWISE": _piecewise,
    "FUNCTION_DELAY": _named("delay"),
    "LOGICAL_AND": _folded("and", 1.0),
    "LOGICAL_OR": _folded("or", 0.0),
    "LOGICAL_NOT": _named("not"),
    "LOGICAL_XOR": _xor,
    "LOGICAL_IMPLIES": lambda a, b: call("or", call("not", a), b),
    **{f"RELATIONAL_{name}": _chained(sign) for name, sign in _RELATIONS.items()},
    **{f"FUNCTION_{name.upper()}": _named(name) for name in ("abs", "exp", "floor", *_CIRCULAR)},
    **{f"FUNCTION_ARC{name.upper()}": _named(f"a{name}") for name in _CIRCULAR},
    **{f"FUNCTION_{name.upper()}": _reciprocal_of(other) for name, other in _RECIPROCALS.items()},
    **{f"FUNCTION_ARC{name.upper()}": _of_reciprocal(f"a{other}") for name, other in _RECIPROCALS.items()},
}
_BUILDERS = {getattr(libsbml, f"AST_{name}"): build for name, build in _BY_NAME.items()}
_CONSTANTS = {
    libsbml.AST_CONSTANT_E: math.e,
    libsbml.AST_CONSTANT_PI: math.pi,
    libsbml.AST_CONSTANT_TRUE: 1.0,
    libsbml.AST_CONSTANT_FALSE: 0.0,
    libsbml.AST_NAME_AVOGADRO: 6.02214179e23,  # as level 3 fixes it
}
_REFUSED = {libsbml.AST_FUNCTION_RATE_OF: "rateOf"}
# COPASI and others write these as functions whose body is only a placeholder.
_ANNOTATED = {"sbml.org/annotations/distribution": "noise", "sbml.org/annotations/symbols": "a special symbol"}


class Translator:
    """Translates the mathematics of one model."""

    def __init__(self, model: Any) -> None:
        self._functions = {function.getId(): function for function in model.getListOfFunctionDefinitions()}
        self._open: list[str] = []
        self._nodes = 0

    def formula(self, node: Any, where: str, names: Mapping[str, Formula]) -> Formula:
        """`names` holds what each name that is in scope stands for."""
        self._nodes += 1
        if self._nodes > MAX_NODES:
            raise InputError(f"With its functions written out, it is over the limit of {MAX_NODES:,} terms.")
        if node is None:
            return Unusable(f"There is no formula in {where}.")
        kind = node.getType()
        if kind in _CONSTANTS:
            return _CONSTANTS[kind]
        if node.isNumber():
            return _number(node, where)
        if kind == libsbml.AST_NAME_TIME:
            return Time(where)
        if kind == libsbml.AST_NAME:
            return names.get(node.getName(), Unusable(f"{node.getName()!r} in {where} is not defined."))
        if kind in (libsbml.AST_PLUS, libsbml.AST_MINUS, libsbml.AST_TIMES) and node.getNumChildren() == 2:
            return self._chain(node, where, names)
        arguments = [self.formula(node.getChild(k), where, names) for k in range(node.getNumChildren())]
        if kind == libsbml.AST_FUNCTION:
            return self._written_out(node.getName(), arguments, where)
        if kind not in _BUILDERS:
            return Unusable(f"There is {_REFUSED.get(kind, node.getName())} in {where}, which is not supported.")
        if not node.hasCorrectNumberArguments() or (node.isPiecewise() and not arguments):
            name = node.getName() or node.getOperatorName()
            return Unusable(f"In {where}, {name} cannot take {counted(len(arguments), 'argument')}.")
        if node.isPiecewise() and len(arguments) % 2 == 0:
            arguments.append(Undefined(where))
        return _BUILDERS[kind](*arguments)

    def _chain(self, node: Any, where: str, names: Mapping[str, Formula]) -> Formula:
        """libSBML nests a long sum or product to the left, a level for each term."""
        steps = []
        while node.getType() in (libsbml.AST_PLUS, libsbml.AST_MINUS, libsbml.AST_TIMES) and node.getNumChildren() == 2:
            steps.append((_BUILDERS[node.getType()], node.getChild(1)))
            node = node.getChild(0)
        result = self.formula(node, where, names)
        for build, operand in reversed(steps):
            result = build(result, self.formula(operand, where, names))
        return result

    def _written_out(self, name: str, arguments: list[Formula], where: str) -> Formula:
        function = self._functions.get(name)
        if function is None:
            return Unusable(f"The function {name!r} in {where} is not defined.")
        if name in self._open:
            return Unusable(f"The function {name!r} in {where} calls itself.")
        for address, meaning in _ANNOTATED.items():
            if address in function.getAnnotationString():
                return Unusable(f"The function {name!r} in {where} stands for {meaning}, which is not supported.")
        own = [function.getArgument(k).getName() for k in range(function.getNumArguments())]
        if len(own) != len(arguments):
            return Unusable(f"In {where}, {name} takes {counted(len(own), 'argument')}, not {len(arguments)}.")
        self._open.append(name)
        body = self.formula(function.getBody(), where, dict(zip(own, arguments, strict=True)))
        self._open.pop()
        return body


def _number(node: Any, where: str) -> Formula:
    number = float(node.getValue())
    if node.getType() == libsbml.AST_REAL_E and math.isfinite(number):  # libSBML's own product is rounded twice
        number = float(f"{number:.15g}")
    return number if math.isfinite(number) else Unusable(f"There is a number that is not finite in {where}.")
