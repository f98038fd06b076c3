"""Reading a TOML file and checking it against a schema, so that a misspelled key is an error.

A schema is a type, a tuple of alternatives, [schema] for a list, or {key: schema} for a table, in which
the key `str` stands for any name.
"""

import tomllib
from pathlib import Path
from typing import Any

from ..errors import InputError
from ..model.checks import nearest, number
from .text import read_text

MAX_BYTES = 50_000_000

_WORDS = {str: "text in quotes", float: "a number", int: "a whole number", bool: "true or false"}


def read_document(path: Path, schema: dict[Any, Any], newest: int) -> dict[str, Any]:
    try:
        document = tomllib.loads(read_text(path, limit=MAX_BYTES)[0])
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise InputError(f"It is not valid TOML: {error}.") from None
    except OSError as error:
        raise InputError(f"It cannot be read: {error.strerror}.") from None
    version = document.get("format")
    if type(version) is int and version > newest:
        raise InputError(f"It has format {version}, and this netsync reads up to {newest}. Upgrade netsync.")
    check(document, {"format": int, **schema}, "")
    if version is None or version < 1:
        raise InputError(f"It must begin with the line: format = {newest}")
    return document


def check(value: Any, schema: Any, where: str) -> None:
    choices = schema if isinstance(schema, tuple) else (schema,)
    schema = next((one for one in choices if _same_kind(value, one)), None)
    if schema is None:
        raise InputError(f"{where} must be {' or '.join(map(_described, choices))}, not {str(value)[:60]!r}.")
    if schema is float:
        number(value, where)
    elif isinstance(schema, list):
        for item in value:
            check(item, schema[0], where)
    elif isinstance(schema, dict):
        for key, item in value.items():
            if key not in schema and str not in schema:
                raise InputError(f"Unknown key {key!r}{f' in [{where}]' if where else ''}. {nearest(key, schema)}")
            check(item, schema.get(key, schema.get(str)), f"{where}.{key}" if where else key)


def _same_kind(value: Any, schema: Any) -> bool:
    if isinstance(schema, list | dict):
        return isinstance(value, type(schema))
    return type(value) is schema or schema is float and type(value) is int


def _described(schema: Any) -> str:
    return "a list" if isinstance(schema, list) else "a table" if isinstance(schema, dict) else _WORDS[schema]


def as_list(value: Any) -> list[Any]:
    """A table that may be repeated, as a list of them."""
    return value if isinstance(value, list) else [] if value is None else [value]
