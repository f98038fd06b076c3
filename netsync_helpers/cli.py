"""The `netsync` command, under the name by which it was released."""

from netsync.cli import main

__all__ = ["main"]
