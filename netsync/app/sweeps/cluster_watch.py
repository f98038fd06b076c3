"""Watching a user's Dask cluster, which would otherwise wait in silence for what it lacks."""

import pkgutil
import time
from collections.abc import Callable
from typing import TYPE_CHECKING

from ...errors import NetsyncError
from ...version import __version__

if TYPE_CHECKING:
    from distributed import Client

LOOK_EVERY = 1.0  # seconds; each look is a request to the scheduler

# These are looked up by a function of the standard library, which a process without netsync can still receive.
_TASK = "netsync.app.sweeps.point:compute.__name__"
_VERSION = "netsync:__version__"


def _cannot_load(who: str, error: BaseException) -> NetsyncError:
    return NetsyncError(
        f"{who} cannot load netsync ({type(error).__name__}: {error}). "
        f"Install netsync {__version__} for the scheduler and for every worker."
    )


class ClusterWatch:
    """Checks the scheduler, waits for a worker, and checks each worker when it is first seen.

    Make it before submitting anything: a worker without netsync dies of its first task, before it can be asked.
    """

    def __init__(self, client: "Client", say: Callable[[str], None]) -> None:
        self._client, self._say = client, say
        self._checked: set[str] = set()
        self._waiting, self._looked = False, 0.0
        try:
            client.run_on_scheduler(pkgutil.resolve_name, _TASK)
        except (ImportError, AttributeError) as error:
            raise _cannot_load("The Dask scheduler", error) from None
        self.look()
        while self._waiting:
            time.sleep(LOOK_EVERY)
            self.look()

    def look_if_due(self) -> None:
        if time.monotonic() - self._looked > LOOK_EVERY:
            self.look()

    def look(self) -> None:
        try:
            workers = set(self._client.nthreads()) if self._client.status == "running" else None
        except OSError:
            workers = None
        if workers is None:
            raise NetsyncError("The Dask scheduler no longer answers. Finished points are kept: run again to resume.")
        if not workers and not self._waiting:
            self._say("Waiting for a worker to join the cluster.")
        self._waiting = not workers
        if new := sorted(workers - self._checked):
            self._check(new)
        self._looked = time.monotonic()

    def _check(self, workers: list[str]) -> None:
        for name in (_TASK, _VERSION):
            answers = self._client.run(pkgutil.resolve_name, name, workers=workers, on_error="return")
            for worker, answer in answers.items():
                if isinstance(answer, OSError):  # it has just left, and Dask gives its work to the others
                    continue
                if isinstance(answer, BaseException):
                    raise _cannot_load(f"The Dask worker at {worker}", answer)
                if name == _VERSION and answer != __version__:
                    raise NetsyncError(
                        f"The Dask worker at {worker} has netsync {answer}, and this is {__version__}. "
                        "Install the same on both."
                    )
        self._checked.update(workers)
