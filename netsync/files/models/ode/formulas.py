"""The text of a formula to a tree, by XPPAUT's precedence. Its names are not yet looked up."""

import math
import re
from itertools import pairwise
from typing import NoReturn

from ..terms import COMPARISONS, Term, combined, number
from .remarks import Surprises, fail, quoted, refuse

MAX_BRACKETS = 40  # inside one another

NAME = r"[A-Za-z_][A-Za-z0-9_]*"
NUMBER = r"(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)(?:[eE][+-]?[0-9]+)?"
_TOKEN = re.compile(rf"{NUMBER}|[iI]'|{NAME}|[<>=!]=|.")
_TIGHTEST = ("^", *COMPARISONS)
_ARITHMETIC = {"+", "-", "*", "/"}


def parsed(text: str, line: int, surprises: Surprises) -> Term:
    """Names become terms of kind "name", and calls of kind "call", in lower case."""
    if re.search(r"\bint\s*[\[{]|\bint[0-9]+\{", text, re.IGNORECASE):
        refuse(line, "An integral equation (int)")
    if gap := re.search(r"[\w.]\s+[\w.]", text):
        surprises.add(line, "blank", f"XPPAUT drops the blanks in a formula, and so joins {gap[0]!r}.")
    parser = _Parser(text.strip(), line, surprises)
    term = parser.formula()
    parser.expect("")
    return term


class _Parser:
    """From loosest to tightest: + - |, then * / &, then a sign or not, then ^ and comparisons. All go left to right."""

    def __init__(self, text: str, line: int, surprises: Surprises) -> None:
        self.text, self.line, self.surprises = text, line, surprises
        self.tokens = ["", *reversed(_TOKEN.findall("".join(text.split()).replace("**", "^").lower()))]
        self.operators: list[list[str]] = []  # those met so far, for each open bracket

    def stray(self, hint: str) -> NoReturn:
        found = f"has an unexpected {quoted(self.tokens[-1])}" if self.tokens[-1] else "ends too early"
        fail(self.line, f"The formula {quoted(self.text)} {found}. {hint}")

    def take(self, *wanted: str) -> str | None:
        return self.tokens.pop() if self.tokens[-1] in wanted else None

    def operator(self, *wanted: str) -> str | None:
        if sign := self.take(*wanted):
            self.operators[-1].append(sign)
        return sign

    def expect(self, wanted: str) -> None:
        if self.take(wanted) is None:
            self.stray(f"A {wanted!r} belongs there." if wanted else "An operator or the end belongs there.")

    def joined(self, kind: str, parts: list[Term]) -> Term:
        return parts[0] if len(parts) == 1 else combined(kind, self.line, *parts)

    def formula(self) -> Term:
        if len(self.operators) > MAX_BRACKETS:
            fail(self.line, f"The formula is nested more than {MAX_BRACKETS} deep.")
        self.operators.append([])
        terms = [self.product()]
        while sign := self.operator("+", "-", "|"):
            right = self.product()
            if sign == "|":
                terms = [combined("or", self.line, self.joined("+", terms), right)]
            else:
                terms.append(right if sign == "+" else combined("negative", self.line, right))
        if rule := _surprising(self.operators.pop()):
            self.surprises.add(self.line, rule, f"In {quoted(self.text)}: {rule} Brackets would settle it.")
        return self.joined("+", terms)

    def product(self) -> Term:
        factors = [self.signed()]
        while sign := self.operator("*", "/", "&"):
            right = self.signed()
            if sign == "&":
                factors = [combined("and", self.line, self.joined("*", factors), right)]
            else:
                factors.append(right if sign == "*" else combined("inverse", self.line, right))
        return self.joined("*", factors)

    def signed(self) -> Term:
        sign = self.operator("+", "-")
        negated = self.operator("not")
        term = self.power()
        if negated:
            term = combined("not", self.line, term)
        return combined("negative", self.line, term) if sign == "-" else term

    def power(self) -> Term:
        term = self.atom()
        while operator := self.operator(*_TIGHTEST):
            sign, right = self.take("+", "-"), self.atom()
            term = combined(operator, self.line, term, combined("negative", self.line, right) if sign == "-" else right)
        return term

    def bracketed(self) -> list[Term]:
        self.expect("(")
        parts = [self.formula()]
        while self.take(","):
            parts.append(self.formula())
        self.expect(")")
        return parts

    def single(self) -> Term:
        self.expect("(")
        term = self.formula()
        self.expect(")")
        return term

    def atom(self) -> Term:
        token = self.tokens[-1]
        if token == "(":
            return self.single()
        if re.fullmatch(NUMBER, token):
            if not math.isfinite(float(token)):
                fail(self.line, f"The number {quoted(token)} is too large.")
            return number(float(self.tokens.pop()), self.line)
        if token != "i'" and not re.fullmatch(NAME, token):
            self.stray("A number, a name or a bracket belongs there.")
        self.tokens.pop()
        if self.tokens[-1] != "(":
            return Term("name", self.line, name=token)
        if token == "if":
            parts = [self.single()]
            for word in ("then", "else"):
                self.expect(word)
                parts.append(self.single())
            return combined("if", self.line, *parts)
        parts = self.bracketed()
        if token == "sum":
            self.expect("of")
            parts.append(self.single())
        return combined("call", self.line, *parts, name=token)


def _surprising(operators: list[str]) -> str:
    """The rule by which the operators within one pair of brackets do not group as they appear to, if any."""
    met = set(operators)
    if met & set(COMPARISONS) and met & _ARITHMETIC:
        return "XPPAUT binds a comparison as tightly as ^, so x-1>0 is x-(1>0)."
    if met & {"&", "|"} and met & _ARITHMETIC:
        return "XPPAUT binds & like *, and | like +."
    for first, second in pairwise(operators):
        if first in _TIGHTEST and second in _TIGHTEST and not (first == "^" and second in COMPARISONS):
            return "XPPAUT takes powers and comparisons from left to right, so 2^3^2 is 64 and a<x<b is (a<x)<b."
        if first == "not" and second in _TIGHTEST:
            return "XPPAUT applies not after a power or a comparison."
    return ""
