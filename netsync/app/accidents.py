"""Telling a failure that may pass from one that belongs to the point. Both are stored as text."""

import builtins
import re

KERNEL_DIED = "The kernel died"

_SHORT_OF_MEMORY = re.compile(r"GB of memory, and [\d,.]+ GB is free")  # as `require_memory` refuses
_OF_THE_MACHINE = (MemoryError, OSError, ImportError, KeyboardInterrupt)


def may_pass(why: str | None) -> bool:
    """For a row's reason, or a notebook's failure as "NameOfError: message"."""
    if not why:
        return False
    name = why.partition(":")[0]
    kind = getattr(builtins, name, None)
    of_the_machine = isinstance(kind, type) and issubclass(kind, _OF_THE_MACHINE)
    return of_the_machine or name == KERNEL_DIED or name.endswith("MemoryError") or bool(_SHORT_OF_MEMORY.search(why))
