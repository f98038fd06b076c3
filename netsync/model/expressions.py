"""Equation text to SymPy expressions, by a parser of our own: the text is never run as Python."""

import math
import re
import unicodedata
from collections.abc import Iterable, Mapping
from typing import Any, NoReturn

import sympy as sp

from ..common.checks import Frozen, counted, number
from ..common.locks import fork_safe_lock
from ..errors import InputError
from . import hints
from .functions import FUNCTIONS, regularised
from .past import delayed
from .switches import COMPARISONS, SWITCHES

MAX_LENGTH = 10_000  # characters in one equation
MAX_TOKENS = 50_000  # in one equation, with its definitions written out
MAX_DEPTH = 50  # brackets, powers and definitions inside one another
MAX_EXPONENT = 1000

_NAME = r"[^\W\d]\w*"
_NUMBER = r"(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]+)?"
_TOKEN = re.compile(rf"{_NUMBER}|{_NAME}|\*\*|[<>=!]=|\S")
_TYPESET = str.maketrans(
    {"−": "-", "–": "-", "×": "*", "·": "*", "⋅": "*", "∗": "*", "÷": "/", "≥": ">=", "≤": "<=", "≠": "!=", "∕": "/"}
)
_CALLS = FUNCTIONS | SWITCHES | {"delay": (2, delayed)}
_RAISED = re.compile("[⁺⁻]?[⁰¹²³⁴⁵⁶⁷⁸⁹]+")

_folding = fork_safe_lock()  # SymPy evaluates constants with mpmath, whose precision is set for the whole process


def is_name(name: object) -> bool:
    return isinstance(name, str) and re.fullmatch(_NAME, name) is not None


def is_parsed(given: object) -> bool:
    """Whether it holds one of netsync's own functions, and so comes from the parser and not from a user."""
    if not isinstance(given, sp.Expr):
        return False
    return any(str(type(one).__module__).startswith(f"{__package__}.") for one in given.atoms(sp.Function))


def checked_names(given: Any, what: str) -> dict[str, Any]:
    """A copy of a mapping whose keys can all stand in an equation. None is the empty mapping."""
    if given is None:
        return {}
    if not isinstance(given, Mapping):
        raise InputError(f"The {what} must be a mapping from names, not a {type(given).__name__}.")
    for name in given:
        if not is_name(name):
            raise InputError(f"{name!r} in the {what} is not a name: use letters, digits and underscores.")
    return dict(given)


def named_numbers(given: Any, what: str) -> Frozen[float]:
    items = checked_names(given, what).items()
    return Frozen({name: number(value, f"{name!r} in the {what}") for name, value in items})


def parse(equations: Mapping[str, Any], names: Iterable[str], definitions: Mapping[str, Any]) -> tuple[sp.Expr, ...]:
    """One expression for each equation, in `names` alone: the definitions are substituted."""
    scope = _Scope(names, definitions)
    with _folding:
        for name in definitions:
            scope.define(name, 0)
        return tuple(regularised(_expression(given, name, scope)) for name, given in equations.items())


def _expression(given: Any, name: str, scope: "_Scope") -> sp.Expr:
    """One that has been parsed before is taken as it is."""
    if isinstance(given, sp.Expr) and given.free_symbols <= {known for known, _ in scope.known.values()}:
        return given
    return _Parser(given, f"the equation for {name}", scope, 0).whole()


def _plain(name: str) -> str:
    return unicodedata.normalize("NFKC", name)


def without_superscripts(text: str) -> str:
    return _RAISED.sub(lambda raised: f"^({_plain(raised[0]).translate(_TYPESET)})", text)


class _Scope:
    def __init__(self, names: Iterable[str], definitions: Mapping[str, Any]) -> None:
        self.known: dict[str, tuple[sp.Expr, int]] = {name: (sp.Symbol(name), 1) for name in names}
        self.definitions = definitions
        self.names = {*self.known, *definitions}
        self.spellings = {_plain(name): name for name in sorted(self.names)}
        self.open: list[str] = []
        for name in definitions:
            if name in self.known:
                raise InputError(f"{name!r} is a definition and also a variable or parameter: rename one.")

    def tokens(self, text: str) -> list[str]:
        """Typeset signs and powers are read as meant, and so is a name in a look-alike letter, such as µ for μ."""

        def spelled(word: re.Match[str]) -> str:
            return word[0] if word[0] in self.names else without_superscripts(word[0])

        tokens = _TOKEN.findall(re.sub(r"[\w⁺⁻]+", spelled, text.translate(_TYPESET)))
        return [token if token in self.names else self.spellings.get(_plain(token), token) for token in tokens]

    def define(self, name: str, depth: int) -> tuple[sp.Expr, int]:
        """The expression that a name stands for, and its size in tokens."""
        if name in self.open:
            raise InputError(f"The definitions go round in a circle: {' -> '.join([*self.open, name])}.")
        if name not in self.known:
            self.open.append(name)
            parser = _Parser(self.definitions[name], f"the definition of {name}", self, depth)
            self.known[name] = parser.whole(), parser.size
            self.open.pop()
        return self.known[name]


class _Parser:
    """Recursive descent with the usual precedence; a power binds tighter than a sign, and to the right."""

    def __init__(self, text: Any, where: str, scope: _Scope, depth: int) -> None:
        self.text = text if isinstance(text, str) else repr(number(text, f"If it is not text, {where}"))
        self.where, self.scope, self.depth = where, scope, depth
        if len(self.text) > MAX_LENGTH:
            self.fail(f"It has {len(self.text):,} characters, and the limit is {MAX_LENGTH:,}.")
        self.tokens = ["", *reversed(scope.tokens(self.text))]
        self.size = len(self.tokens)

    def fail(self, why: str) -> NoReturn:
        shown = self.text if len(self.text) <= 120 else self.text[:117] + "..."
        raise InputError(f"In {self.where}, {shown!r}: {why}")

    def take(self, *wanted: str) -> str | None:
        return self.tokens.pop() if self.tokens[-1] in wanted else None

    def expect(self, wanted: str) -> None:
        if self.take(wanted) is None:
            found = self.tokens[-1]
            self.fail(hints.for_stray(found) if found else f"A {wanted!r} is missing.")

    def whole(self) -> sp.Expr:
        expression = self.comparison()
        self.expect("")
        return expression

    def comparison(self) -> sp.Expr:
        """It is 1 or 0. As in mathematics, a < x < b means both."""
        left, holds = self.sum(), []
        while sign := self.take(*COMPARISONS):
            right = self.sum()
            holds.append(COMPARISONS[sign](left, right))
            left = right
        return sp.Mul(*holds) if holds else left

    def sum(self) -> sp.Expr:
        terms = [self.product()]
        while sign := self.take("+", "-"):
            terms.append(self.product() if sign == "+" else -self.product())
        return self.finite(sp.Add(*terms))

    def product(self) -> sp.Expr:
        factors = [self.power()]
        while sign := self.take("*", "/"):
            factors.append(self.power() if sign == "*" else 1 / self.power())
        return self.finite(sp.Mul(*factors))

    def power(self) -> sp.Expr:
        self.depth += 1
        if self.depth > MAX_DEPTH:
            self.fail(f"It is nested more than {MAX_DEPTH} deep.")
        if sign := self.take("+", "-"):
            value = self.power() if sign == "+" else -self.power()
        else:
            value = self.atom()
            if self.take("^", "**"):
                value = self.raised(value, self.power())
        self.depth -= 1
        return self.finite(value)

    def raised(self, base: sp.Expr, exponent: sp.Expr) -> sp.Expr:
        if exponent.is_Number and abs(exponent) > MAX_EXPONENT:
            self.fail(f"An exponent may be at most {MAX_EXPONENT}.")
        # An exact root of a long fraction sends SymPy factorising.
        exact = exponent.is_Integer or not exponent.is_Number
        return base ** (exponent if exact else sp.Float(exponent, 17))

    def atom(self) -> sp.Expr:
        token = self.tokens.pop()
        if token == "(":
            inner = self.comparison()
            self.expect(")")
            return inner
        if re.fullmatch(_NUMBER, token):
            return self.exact(float(token))
        if not re.fullmatch(_NAME, token):
            self.fail(hints.for_stray(token) if token else "It ends too early.")
        if self.take("("):
            return self.call(token)
        if token in self.scope.names:
            expression, size = self.scope.define(token, self.depth)
            self.size += size - 1
            if self.size > MAX_TOKENS:
                self.fail(f"With its definitions written out it is over the limit of {MAX_TOKENS:,} terms.")
            return expression
        if token in ("pi", "π"):
            return self.exact(math.pi)
        self.fail(hints.for_name(token, self.scope.names, self.tokens[-1]))

    def call(self, name: str) -> sp.Expr:
        if name not in _CALLS:
            if name in self.scope.names:
                self.fail(hints.for_call_of_a_value(name, self.tokens[::-1]))
            self.fail(hints.for_function(name))
        count, build = _CALLS[name]
        arguments = [self.comparison()]
        while self.take(","):
            arguments.append(self.comparison())
        self.expect(")")
        if len(arguments) != count:
            self.fail(f"{name} takes {counted(count, 'argument')}, not {len(arguments)}.")
        return self.finite(self.raised(*arguments) if build is sp.Pow else build(*arguments))

    def exact(self, value: complex) -> sp.Expr:
        """Numbers are fractions, so that the zeros of a numerator and a denominator cancel exactly."""
        if value.imag or not math.isfinite(value.real):
            self.fail("A constant in it is not a finite real number.")
        return sp.Rational(repr(value.real))

    def finite(self, expression: sp.Expr) -> sp.Expr:
        """Fold a constant to a double at once, so that towers of powers cannot grow without limit."""
        if expression.has(sp.zoo, sp.nan, sp.I):
            self.fail("It divides by zero or takes a root or logarithm of a negative number.")
        if expression.is_Rational:
            self.exact(float(expression))
        elif not expression.free_symbols and (value := expression.evalf(17)).is_Number:
            return self.exact(float(value))
        else:
            self.exact(float(expression.as_coeff_Mul()[0]))
        return expression


def require_few_jumps(rates: Iterable[sp.Expr], moving: Iterable[str], where: str) -> None:
    names = set(moving)
    for staircase in sp.Tuple(*rates).atoms(sp.floor):
        if used := sorted(names & {symbol.name for symbol in staircase.free_symbols}):
            raise InputError(
                f"In {where}, floor, ceil or mod is taken of {used[0]}. They jump without end, so they are for "
                "parameters only. Write a single jump with heav or if, and an angle inside sin or cos."
            )
