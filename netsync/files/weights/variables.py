"""In a file of named arrays: which is the weight matrix, and which holds its labels."""

from typing import Any

from ...common.checks import listing
from ...errors import InputError
from .found import choose


def choose_matrix(arrays: dict[str, Any], key: str | None) -> str:
    numeric = {name: a for name, a in arrays.items() if a.dtype.kind in "biufc"}
    square = [name for name, a in numeric.items() if a.ndim == 2 and a.shape[0] == a.shape[1] > 1]
    if not square:
        held = listing(f"{name} {a.shape}" for name, a in arrays.items()) or "no plain array"
        raise InputError(f"It holds no square matrix of numbers, only {held}.")
    return choose(square, key, "square matrix")


def names_among(arrays: dict[str, Any], size: int) -> list[str] | None:
    """The first list of `size` different names."""
    texts = [a.ravel().tolist() for a in arrays.values() if a.dtype.kind in "US" and a.size == size]
    names = [[(one.decode() if isinstance(one, bytes) else one).strip() for one in text] for text in texts]
    return next((one for one in names if len(set(one)) == size), None)
