"""An SBML document's model, if it is well formed and is a system of ordinary differential equations."""

import re
from pathlib import Path
from typing import Any, NoReturn
from xml.parsers import expat

import libsbml

from ....errors import InputError
from ....model.element import MAX_VARIABLES
from .composition import flatten

MAX_DEPTH = 400  # of tags; libSBML recurses, and would take the process down with it
_DECLARATION = '<?xml version="1.0" encoding="UTF-8"?>'
# Faults in notes, annotations and labels, which change no equation.
_HARMLESS = {*range(10307, 10310), *range(10401, 10405), *range(10801, 10806)}

_REAL = r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?|[+-]?inf|nan"
_WHOLE = r"[+-]?\d+"
# What a <cn> of each type may hold. libSBML would read as much of anything else as looks like a number.
_NUMBERS = {
    "real": _REAL,
    "integer": _WHOLE,
    "e-notation": rf"({_REAL})\s*\|\s*{_WHOLE}",
    "rational": rf"{_WHOLE}\s*\|\s*{_WHOLE}",
}


def open_document(text: str, folder: Path) -> Any:
    """The libSBML document, which must be kept for as long as its model is in use. `folder` is where its file is."""
    document = _parsed(text)
    if document.getModel() is None:
        raise InputError("It holds no model.")
    if document.getLevel() > 2 and document.isPackageEnabled("comp"):
        flatten(document, folder, _parsed)
    _require_explicit(document.getModel())
    return document


def _parsed(text: str) -> Any:
    text = re.sub(r"^\s*<\?xml\s.*?\?>", "", text, count=1, flags=re.DOTALL)
    _Scanner().scan(text)
    document = libsbml.readSBMLFromString(_DECLARATION + text)
    if document.getLevel() == 1:
        raise InputError("It is SBML level 1. Convert it to level 2 or 3, as COPASI and libSBML can.")
    for error in map(document.getError, range(document.getNumErrors())):
        if (error.isError() or error.isFatal()) and _matters(error):
            detail = " ".join(error.getMessage().strip().rpartition("\n")[2].split())
            raise InputError(f"It is not valid SBML (line {error.getLine()}): {error.getShortMessage()}. {detail:.300}")
    return document


def _matters(error: Any) -> bool:
    """A package that is not required, such as a layout, cannot change the mathematics."""
    if re.search(r"package '(layout|render)\w*' cannot be used|Package (layout|render) ", error.getMessage()):
        return False  # COPASI declares them in level 2, and libSBML reports some of their faults as its core's
    return error.getErrorId() not in _HARMLESS and error.getPackage() in ("", "core", "comp", "l3v2extendedmath")


class _Scanner:
    """A quick pass before libSBML's. Entities come only with a DOCTYPE, so with none there is nothing to fetch."""

    def __init__(self) -> None:
        self.parser = expat.ParserCreate()
        self.parser.StartDoctypeDeclHandler = self.doctype
        self.parser.StartElementHandler = self.start
        self.parser.EndElementHandler = self.end
        self.parser.CharacterDataHandler = self.characters
        self.open: list[str] = []
        self.number = ""  # the text of the <cn> that is open
        self.number_type = "real"
        self.fixed: set[str] = set()  # species that reactions do not change
        self.moving: set[str] = set()

    def scan(self, text: str) -> None:
        try:
            self.parser.Parse(text, True)
        except expat.ExpatError as error:
            raise InputError(f"It is not well-formed XML: {error}.") from None
        if len(self.moving) > MAX_VARIABLES:
            raise InputError(f"It has {len(self.moving):,} variables, and the limit is {MAX_VARIABLES:,}.")

    def doctype(self, *_: object) -> NoReturn:
        raise InputError("It has a DOCTYPE, which SBML does not use. XML entities are not read.")

    def start(self, tag: str, attributes: dict[str, str]) -> None:
        tag = tag.rpartition(":")[2]
        if not self.open:
            _check_root(tag, attributes)
        self.open.append(tag)
        if len(self.open) > MAX_DEPTH:
            raise InputError(f"Its tags are nested more than {MAX_DEPTH} deep (line {self.parser.CurrentLineNumber}).")
        if tag == "cn":
            self.number = ""
            self.number_type = attributes.get("type", "real")
        elif tag == "sep":
            self.number += "|"
        elif "annotation" in self.open:
            return
        elif tag == "species" and attributes.get("boundaryCondition") in ("true", "1"):
            self.fixed.add(attributes.get("id", ""))
        elif tag == "speciesReference" and attributes.get("species", "") not in self.fixed:
            self.moving.add(attributes.get("species", ""))
        elif tag == "rateRule":
            self.moving.add(attributes.get("variable", ""))

    def characters(self, text: str) -> None:
        if self.open[-1:] == ["cn"]:
            self.number += text

    def end(self, _: str) -> None:
        if self.open.pop() != "cn" or {"annotation", "notes"} & set(self.open):
            return
        written = self.number.strip()
        if self.number_type == "integer":
            written = re.sub(r"\.0*$", "", written)
        if not re.fullmatch(_NUMBERS.get(self.number_type, ".*"), written, re.IGNORECASE):
            line = self.parser.CurrentLineNumber
            raise InputError(f"Line {line} has {written[:40]!r}, which is not a number of the type {self.number_type}.")


def _check_root(tag: str, attributes: dict[str, str]) -> None:
    if tag != "sbml":
        raise InputError(f"It is XML that starts with <{tag:.40}>, and so not SBML.")
    for name, value in attributes.items():
        package, _, attribute = name.partition(":")
        is_comp = attributes.get(f"xmlns:{package}") == libsbml.CompExtension.getXmlnsL3V1V1()
        if attribute == "required" and value.strip() in ("true", "1") and not is_comp:
            raise InputError(f"Its <sbml> tag requires the package {package!r}, which is not supported.")


def place(kind: str, part: Any, name: str = "") -> str:
    """Such as "reaction R1 (line 40)"."""
    return " ".join(filter(None, [kind, name or part.getId(), f"(line {part.getLine()})"]))


def _require_explicit(model: Any) -> None:
    for rule in model.getListOfRules():
        if rule.isAlgebraic():
            raise InputError(
                f"Algebraic rules are not supported, and there is one at line {rule.getLine()}. "
                "Solve it for one quantity, and write that as an assignment rule."
            )
    for reaction in model.getListOfReactions():
        if reaction.isSetFast() and reaction.getFast():
            raise InputError(f"Fast reactions are not supported, and {place('reaction', reaction)} is marked fast.")
