"""Telling an accident, which may pass if the work is tried again, from a failure that belongs to the work itself."""

import builtins

from ..errors import ShortOfMemoryError

_OF_THE_MACHINE = (MemoryError, OSError, ImportError, KeyboardInterrupt)


def is_accident(error: BaseException | None) -> bool:
    """Also if it was raised again with more words, such as the name of a file."""
    if error is None:
        return False
    return isinstance(error, ShortOfMemoryError) or is_accident(error.__context__)


def names_an_accident(class_name: str) -> bool:
    """For an error in a notebook, of which the kernel sends back the name of the class alone."""
    kind = getattr(builtins, class_name, None)
    if isinstance(kind, type):
        return issubclass(kind, _OF_THE_MACHINE)
    return class_name.endswith("MemoryError")  # NumPy has one of its own, and so has netsync
