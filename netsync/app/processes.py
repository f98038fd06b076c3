"""Ending the kernels and workers of a batch at once, where they would otherwise finish what they are doing."""

import contextlib

import psutil


def kill_children() -> None:
    """Every process that this one started, and theirs. Only a command may call it: it owns all its children."""
    for child in psutil.Process().children(recursive=True):
        with contextlib.suppress(psutil.Error):
            if "resource_tracker" not in " ".join(child.cmdline()):  # Python's own, which tidies up after the rest
                child.kill()
