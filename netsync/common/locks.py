"""Locks that a forked process does not inherit while they are held."""

import os
import threading


def fork_safe_lock() -> threading.RLock:
    """A fork waits until the lock is free, since the thread that holds it would not exist in the child."""
    lock = threading.RLock()
    if hasattr(os, "register_at_fork"):
        os.register_at_fork(before=lock.acquire, after_in_parent=lock.release, after_in_child=lock.release)
    return lock
