"""Refusals and warnings, each with its line."""

from typing import NoReturn

from ....errors import InputError, warn


def fail(line: int, why: str) -> NoReturn:
    raise InputError(f"Line {line}: {why}")


def refuse(line: int, construct: str) -> NoReturn:
    fail(line, f"{construct} is not supported. An element is a set of deterministic differential equations.")


def quoted(text: str) -> str:
    return repr(text if len(text) <= 60 else text[:57] + "...")


class Surprises:
    """Warnings where XPPAUT's reading is not what the text appears to say. An array gives each only once."""

    def __init__(self, file: str) -> None:
        self.file = file
        self.given: set[tuple[int, str]] = set()

    def add(self, line: int, kind: str, message: str) -> None:
        if (line, kind) not in self.given:
            self.given.add((line, kind))
            warn(f"{self.file}, line {line}: {message}")
