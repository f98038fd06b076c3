"""Reading a TOML file and checking it against a schema, so that a misspelled key is an error.

A schema is a type, a tuple of alternatives, [schema] for a list, or {key: schema} for a table, in which
the key `str` stands for any name. To add a key to a format, add it to that format's schema.

`check` is our own because four libraries were tried, and none names the nearest key to a misspelled one:

    library          added to a 1 s start-up   what else it could not do
    jsonschema 4.26  1.5 s                     passes nan, and 1.0 as a whole number
    pydantic 2.14    0.07 to 0.11 s            reports one fault once for each of "a table or a list of tables"
    msgspec 0.23     0.01 s                    passes nan; gives the place of a fault only inside its sentence
    voluptuous 0.16  0.01 s                    passes nan, and true as a number

Offering that key means walking the schema to the fault's place, and that walk is most of `check`.
"""

import re
import tomllib
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, TypeAlias

from ..common.checks import nearest, number
from ..errors import InputError
from .text import read_text

Table: TypeAlias = dict[str, Any]  # of a TOML file. Its schema says what the values are.
Schema: TypeAlias = type | Sequence["Schema"] | Mapping[Any, "Schema"]

MAX_BYTES = 50_000_000  # room for a value for each of a million elements

BACKSLASHES = (
    "In TOML, a backslash between double quotes begins an escape. "
    "Write a Windows path with forward slashes, or between single quotes."
)
_STRAY_BACKSLASH = re.compile(r'^[^#\'\n]*"[^"\n]*\\', re.MULTILINE)
_WORDS = {str: "text in quotes", float: "a number", int: "a whole number", bool: "true or false", list: "a list"}


class Later(str):
    """A key that a table may lack even where it must be complete, since it was added later or is seldom needed."""


def read_document(path: Path, schema: Mapping[str, Schema], newest: int) -> Table:
    """The file's tables, if they fit the schema and its `format` is from 1 to `newest`."""
    try:
        text = read_text(path, limit=MAX_BYTES)[0]
        document = tomllib.loads(text)
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        hint = f" {BACKSLASHES}" if _STRAY_BACKSLASH.search(text) else ""
        raise InputError(f"It is not valid TOML: {error}.{hint}") from None
    except OSError as error:
        raise InputError(f"It cannot be read: {error.strerror}.") from None
    version = document.get("format")
    if type(version) is int and version > newest:
        raise InputError(f"It has format {version}, and this netsync reads up to {newest}. Upgrade netsync.")
    check(document, {"format": int, **schema}, "")
    if version is None or version < 1:
        raise InputError(f"It must begin with the line: format = {newest}")
    return document


def check(value: Any, schema: Schema, where: str, complete: bool = False) -> None:
    """Refuse a value that does not fit. `where` is its dotted key, which is empty for a whole file.

    If it must be `complete`, each table needs every key that its schema names.
    """
    choices = schema if isinstance(schema, tuple) else (schema,)
    chosen = next((one for one in choices if _same_kind(value, one)), None)
    if chosen is None:
        raise InputError(f"{where} must be {' or '.join(map(_described, choices))}, not {str(value)[:60]!r}.")
    if chosen is float:
        number(value, where)
    elif isinstance(chosen, list):
        for item in value:
            check(item, chosen[0], where, complete)
    elif isinstance(chosen, dict):
        _check_table(value, chosen, where, complete)


def _check_table(table: Table, schema: Mapping[Any, Schema], where: str, complete: bool) -> None:
    if complete and (missing := [key for key in schema if key not in (str, *table) and not isinstance(key, Later)]):
        raise InputError(f"{where} lacks {missing[0]!r}.")
    for key, item in table.items():
        expected = schema.get(key, schema.get(str))
        if expected is None:
            place = f" in [{where}]" if where else ""
            raise InputError(f"Unknown key {key!r}{place}. {nearest(key, schema)}")
        check(item, expected, f"{where}.{key}" if where else key, complete)


def _same_kind(value: object, schema: Schema) -> bool:
    if isinstance(schema, list | dict):
        return isinstance(value, type(schema))
    # Not isinstance, to which true and false are whole numbers.
    return type(value) is schema or (schema is float and type(value) is int)


def _described(schema: Schema) -> str:
    if isinstance(schema, type):
        return _WORDS[schema]
    return "a list" if isinstance(schema, list) else "a table"


def as_list(value: Any) -> list[Any]:
    """A table or value that may be repeated or left out, as a list of them."""
    if value is None:
        return []
    return value if isinstance(value, list) else [value]
