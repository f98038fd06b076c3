"""Statements to what they declare. Formulas stay as text until an equation needs them."""

import math
import re
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Literal

from .formulas import NAME, NUMBER
from .lines import Statement
from .remarks import Surprises, fail, quoted, refuse

Kind = Literal["variable", "parameter", "number", "derived", "fixed", "function", "unsupported"]

_COMMAND = re.compile(r"([^\s='/(]+)(?:$|\s+(?![\s=]))(.*)", re.DOTALL)
_GLOBAL = re.compile(r"([+-]?[01])(?=[\s{])\s*(\{[^{}]+\}\s*|[^{}]+)\{([^{}]*)\}")
# Keywords go by their first letters. These declare a name, and matter only if an equation uses it.
_UNSUPPORTED_NAMES = {
    "ta": "A table",
    "ma": "Noise from a Markov process",
    "sp": "A special array operation",
    "ve": "A vector",
}
_UNSUPPORTED = {
    "so": "An algebraic equation (solve)",
    "ex": "A call to a compiled library (export)",
    "op": "A file of options",
    "gr": "A group",
}
_FOR_DISPLAY = ("b", "on", "{")  # boundary conditions, columns of output, rows of a Markov process


@dataclass(frozen=True)
class Declaration:
    kind: Kind
    name: str  # as it is spelled there
    line: int
    text: str = ""  # its formula, or what to call it if it is unsupported
    value: float = 0.0
    arguments: tuple[str, ...] = ()


@dataclass(frozen=True)
class Global:
    line: int
    sign: int
    condition: str
    actions: list[tuple[str, str]]  # a name in lower case, and its new value


@dataclass
class Model:
    """Keys are names in lower case."""

    names: dict[str, Declaration] = field(default_factory=dict)
    initial: dict[str, Declaration] = field(default_factory=dict)
    initial_formulas: dict[str, Declaration] = field(default_factory=dict)
    pasts: dict[str, str] = field(default_factory=dict)  # what follows x(0)=, a formula in t
    outputs: set[str] = field(default_factory=set)
    options: list[tuple[int, str, str]] = field(default_factory=list)  # line, name, value
    events: list[Global] = field(default_factory=list)
    has_sets: bool = False

    def of_kind(self, *kinds: Kind) -> list[Declaration]:
        return [one for one in self.names.values() if one.kind in kinds]

    def declare(self, new: Declaration) -> None:
        key = new.name.lower()
        if key in ("t", "pi"):
            fail(new.line, f"{new.name!r} is built in, and cannot be declared.")
        if key in self.names:
            fail(new.line, f"{new.name!r} is already declared on line {self.names[key].line}. Case does not count.")
        self.names[key] = new


def declared(statements: Iterable[Statement], surprises: Surprises) -> Model:
    model = Model()
    for count, statement in enumerate(statements):
        line, text, _ = statement
        if count == 0 and text.split()[0].isdigit():
            fail(line, "A file that starts with its number of equations is in XPPAUT's old format. Write x'=... lines.")
        if text.startswith("@"):
            model.options += [(line, name.lower(), value.lower()) for name, value in _items(text[1:])]
        elif text.startswith(("!", "0")) or not (command := _COMMAND.fullmatch(text)):
            _formula(model, statement, surprises)
        else:
            _command(model, line, command[1], command[2], surprises)
    return model


def _command(model: Model, line: int, word: str, rest: str, surprises: Surprises) -> None:
    key = word.lower()
    first_name = re.match(NAME, rest)
    if key[0] in "pni":
        _list(model, line, word, rest, surprises)
    elif key[0] == "w":
        for name in re.findall(NAME, rest.partition("#")[0]):
            model.declare(Declaration("unsupported", name, line, f"Noise (wiener {name})"))
    elif key[:2] in _UNSUPPORTED:
        refuse(line, _UNSUPPORTED[key[:2]])
    elif key[:2] in _UNSUPPORTED_NAMES and first_name:
        construct = f"{_UNSUPPORTED_NAMES[key[:2]]} ({word} {first_name[0]})"
        model.declare(Declaration("unsupported", first_name[0], line, construct))
    elif key[0] == "v" and re.match(rf"{NAME}\s*=", rest):
        refuse(line, f"An integral equation ({word}, which is read as volterra)")
    elif key[0] == "g":
        model.events.append(_global(line, rest))
    elif key[:2] == "au":
        model.outputs.add(rest.partition("=")[0].strip().lower())
    elif key[:2] == "se":
        model.has_sets = True
    elif not key.startswith(_FOR_DISPLAY) or rest.startswith(("'", "(0)")):
        surprises.add(line, "skipped", f"{quoted(word)} is no keyword, so XPPAUT skips this line.")


def _global(line: int, rest: str) -> Global:
    match = _GLOBAL.match(rest)
    actions = [action.partition("=") for action in "".join(match[3].split()).split(";")] if match else []
    if not match or not all(re.fullmatch(NAME, name) and value for name, _, value in actions):
        fail(line, "Write a global as: global sign condition {name=value; name=value}, with the sign 1, -1 or 0.")
    condition = "".join(match[2].strip("{} \t").split()).lower()
    return Global(line, int(match[1]), condition, [(name.lower(), value) for name, _, value in actions])


def _items(text: str) -> list[tuple[str, str]]:
    """Pairs of a name and a value, which commas or blanks separate."""
    closed_up = "=".join(part.strip() for part in text.split("="))
    parts = [item.partition("=") for item in closed_up.replace(",", " ").split()]
    return [(name, value) for name, _, value in parts]


def _list(model: Model, line: int, word: str, rest: str, surprises: Surprises) -> None:
    """A line of parameters, numbers or initial values. A # does not end it."""
    letter = word[0].lower()
    meaning = {"p": "parameters", "n": "numbers", "i": "initial"}[letter]
    if not meaning.startswith(word.lower()) and word.lower() not in ("params", "parm", "parms", "pars"):
        surprises.add(line, "keyword", f"A keyword goes by its first letter: {quoted(word)} is read as {meaning!r}.")
    commented = False
    for name, text in _items(rest):
        commented = commented or "#" in name
        is_name = re.fullmatch(NAME, name)
        if commented and not (is_name and text):
            continue
        if not is_name:
            if text and letter == "i":
                fail(line, f"{quoted(name)} is not a name. Write name=number, separated by commas.")
            surprises.add(line, "stray", f"{quoted(name)} is not a name, and has no effect.")
            continue
        if commented:
            surprises.add(line, "commented", f"A # does not end a list, so XPPAUT also reads {name}={text}.")
        value = _leading_number(name, text, line, surprises)
        if letter == "i":
            model.initial[name.lower()] = Declaration("number", name, line, value=value)
        else:
            model.declare(Declaration("parameter" if letter == "p" else "number", name, line, value=value))
        commented = commented or "#" in text


def _leading_number(name: str, text: str, line: int, surprises: Surprises) -> float:
    number = re.match(rf"[+-]?{NUMBER}", text)
    value = float(number[0]) if number else 0.0
    if not math.isfinite(value) or re.match(r"[+-]?(0x|inf|nan)", text, re.IGNORECASE):
        fail(line, f"The value of {name}, {quoted(text)}, is not a finite decimal number.")
    if not text:
        surprises.add(line, "no value", f"{name} is given no value, so it is 0.")
    elif not number or text[number.end() :].partition("#")[0].strip(";"):
        message = f"A value is cut to its leading number, so {name} is {value:.15g} and not {quoted(text)}."
        surprises.add(line, f"value {text}", message)
    return value


def _initial_number(name: str, text: str, line: int, surprises: Surprises) -> float:
    """After x(0)=, XPPAUT sees a minus only directly after the =, and any other number only before an operator."""
    closed_up = "".join(text.split())
    if re.match(rf"-{NUMBER}", text):
        return _leading_number(name, re.sub(r"\s+#", "#", text), line, surprises)
    if re.match(rf"{NUMBER}($|[-+*/^,)|&<>=])", closed_up):
        return _leading_number(name, closed_up, line, surprises)
    message = f"XPPAUT reads {quoted(f'{name}={text}')} as 0. Write a number directly after the =, and nothing else."
    surprises.add(line, "initial", message)
    return 0.0


def _formula(model: Model, statement: Statement, surprises: Surprises) -> None:
    line = statement.line
    left, equals, text = statement.text.partition("#")[0].partition("=")
    left = "".join(left.split())
    if not equals:
        fail(line, f"{quoted(statement.text)} is neither an equation nor a declaration.")
    if left == "0":
        refuse(line, "An algebraic equation (0=...)")
    if re.fullmatch(rf"{NAME}\(t\+1\)", left, re.IGNORECASE):
        refuse(line, f"A map ({left}=...)")
    if left.lower().endswith("(t)") and re.search(r"\bint\s*[\[{0-9]", text, re.IGNORECASE):
        refuse(line, f"An integral equation ({left}=...)")
    if match := re.fullmatch(rf"({NAME})'|d({NAME})/dt", left, re.IGNORECASE):
        model.declare(Declaration("variable", match[1] or match[2], line, text))
    elif match := re.fullmatch(rf"({NAME})\(0\)", left):
        name = match[1]
        if statement.ranged:
            model.initial_formulas[name.lower()] = Declaration("derived", name, line, text)
        else:
            value = _initial_number(f"{name}(0)", statement.text.partition("=")[2], line, surprises)
            model.initial[name.lower()] = Declaration("number", name, line, value=value)
            model.pasts[name.lower()] = text.strip()
    elif match := re.fullmatch(rf"({NAME})\(({NAME}(?:,{NAME})*)\)", left):
        arguments = tuple(match[2].lower().split(","))
        if len(set(arguments)) < len(arguments):
            fail(line, f"Two arguments of {match[1]} have the same name. Case does not count.")
        model.declare(Declaration("function", match[1], line, text, arguments=arguments))
    elif match := re.fullmatch(rf"(!?)({NAME})", left):
        model.declare(Declaration("derived" if match[1] else "fixed", match[2], line, text))
    else:
        fail(line, f"{quoted(left)} cannot stand before '='. Write x', dx/dt, x(0), f(x), !name or a name.")
