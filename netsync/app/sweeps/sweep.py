"""`netsync sweep`: run a plan's missing points on a Dask cluster, saving each as it arrives."""

import contextlib
import itertools
import logging
import multiprocessing
import sys
import tempfile
import time
from collections import Counter
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ...common.progress import watched
from ...engine.cores import cores
from ...errors import InputError, NetsyncError
from ..notebooks.kernels import KERNEL_SETTINGS
from ..overwriting import require_apart
from ..processes import kill_children
from .cluster_watch import ClusterWatch
from .plan import Plan, Point, digest, read_plan
from .point import compute, versions
from .results import NUMBERS, Row, Store

if TYPE_CHECKING:
    from distributed import Client, Future, as_completed

IN_FLIGHT = 1000  # points handed to the scheduler at once
PAUSE = 0.02  # seconds between two looks for a finished point


def _start_method() -> str:
    """On Linux the workers are forked from one process, which loads the library while the scheduler starts."""
    if sys.platform != "linux":
        return "spawn"
    from multiprocessing import forkserver

    multiprocessing.set_forkserver_preload(["distributed", f"{__package__}.point", "netsync.app.warm"])
    forkserver.ensure_running()
    return "forkserver"


@contextlib.contextmanager
def _cluster(scheduler: str | None, workers: int) -> Iterator["Client"]:
    method = None if scheduler else _start_method()

    import dask
    from distributed import Client, LocalCluster, Status

    logging.getLogger("distributed").setLevel(logging.CRITICAL)
    if scheduler:
        try:
            client = Client(scheduler, timeout=15)
        except (OSError, ValueError) as error:
            raise InputError(f"No Dask scheduler answers at {scheduler}: {error}") from None
        with client:
            yield client
        return
    # Dask's own profiler and HTTP routes are of no use here, and the profiler takes a tenth of each core.
    settings = {"worker.profile.enabled": False, "scheduler.http.routes": [], "worker.http.routes": []}
    settings["worker.multiprocessing-method"] = method
    options: dict[str, Any] = {"threads_per_worker": 1, "memory_limit": None, "silence_logs": logging.CRITICAL}
    options |= {"host": "127.0.0.1", "dashboard_address": None, "worker_dashboard_address": "127.0.0.1:0"}
    options |= {"scheduler_kwargs": {"dashboard": False, "dashboard_address": "127.0.0.1:0"}, "env": KERNEL_SETTINGS}
    with (
        dask.config.set({f"distributed.{key}": value for key, value in settings.items()}),
        tempfile.TemporaryDirectory(prefix="netsync-", ignore_cleanup_errors=True) as scratch,
        LocalCluster(n_workers=workers, local_directory=scratch, **options) as cluster,
        Client(cluster) as client,
    ):
        try:
            yield client
        except KeyboardInterrupt:
            for nanny in cluster.workers.values():
                nanny.status = Status.closing_gracefully  # or it would start its worker again
            kill_children()
            raise


def _finished(running: "as_completed", watch: ClusterWatch | None) -> Iterator["Future"]:
    """The futures as they finish, with an eye on the cluster in between."""
    while not running.is_empty():
        if watch:
            watch.look_if_due()
        if running.has_ready():
            yield next(running)
        else:
            time.sleep(PAUSE)


def _run(
    client: "Client", plan: Plan, todo: dict[str, tuple[Point, list[str]]], store: Store, watch: ClusterWatch | None
) -> dict[str, str]:
    """Returns {key: why} for the points that crashed. They are not stored, so the next run tries them again."""
    from distributed import as_completed
    from tqdm import tqdm

    # As tasks, and not scattered, the files are sent again by the scheduler if the worker that held them dies.
    files = {name: client.submit(bytes, content, key=f"netsync-file-{name}") for name, content in plan.files.items()}
    waiting, running, keys, crashed = iter(todo.values()), as_completed(), {}, {}

    def submit(count: int) -> None:
        for point, notebooks in itertools.islice(waiting, count):
            future = client.submit(
                compute, point.document, point.files, notebooks, *map(files.get, point.files), pure=False
            )
            keys[future.key] = point.key
            running.add(future)

    submit(IN_FLIGHT)
    for future in tqdm(_finished(running, watch), total=len(todo), unit="point", disable=not watched(), leave=False):
        key = keys.pop(future.key)
        try:
            result = future.result()
        except Exception as error:  # whatever a worker raised, or its death
            crashed[key] = f"{type(error).__name__}: {' '.join(str(error).split())[:300]}"
            if watch:
                watch.look()  # the cause may be a worker that has only just joined, or the scheduler's end
        else:
            if (theirs := result["versions"]["netsync"]) != versions()["netsync"]:
                raise NetsyncError(
                    f"A worker has netsync {theirs}, and this is {versions()['netsync']}. Install the same on both."
                )
            store.save(key, result)
        future.release()
        submit(1)
    return crashed


def _record(path: Path, plan: Plan) -> dict[str, Any]:
    """What it takes to repeat the sweep, and to know it again."""
    families = [point.document["family"] for point in plan.points if "family" in point.document]
    return {
        "sweep": digest([(point.key, point.settings) for point in plan.points]),
        "points": len(plan.points),
        "inputs": {path.name: digest(path.read_bytes()), **plan.inputs},
        "seeds": sorted({family.get("seed", 0) for family in families}),
        "versions": versions(),
    }


def _what_it_was(before: dict[str, Any], record: dict[str, Any]) -> str:
    release = before.get("versions", {}).get("netsync")
    if before.get("inputs") != record["inputs"] or release in (None, record["versions"]["netsync"]):
        return "a different sweep"
    return (
        f"this sweep as another release, netsync {release}, made it. A release may correct results, so the points are "
        "computed again, and the earlier ones stay in points/"
    )


def _gather(
    plan: Plan, store: Store, notebooks: list[str], crashed: dict[str, str]
) -> tuple[list[Row], list[str], list[dict[str, str]]]:
    """From the stored points: the table's rows, what failed, and the versions that the workers had."""
    rows, failures, used = [], [], []
    for number, point in enumerate(plan.points, 1):
        stored = store.point(point.key)
        row = stored["row"] if stored else {"status": "crashed", "reason": crashed.get(point.key, "")}
        rows.append({"point": number, **point.settings, **row, "key": point.key})
        if point.key in crashed:
            failures.append(f"Point {number} crashed: {crashed[point.key]}")
        if stored and stored["versions"] not in used:
            used.append(stored["versions"])
        if stored and row["status"] == "ok":
            failures += [
                f"Point {number}, {name}: {why}" for name in notebooks if (why := stored["notebooks"].get(name))
            ]
    return rows, failures, used


def _met_an_accident(stored: dict[str, Any] | None, notebooks: list[str]) -> bool:
    if stored is None:
        return False
    return any(part in stored["accidents"] for part in (NUMBERS, *notebooks))


def sweep(
    path: Path, folder: Path, numbers_only: bool, scheduler: str | None, workers: int | None, say: Callable[[str], None]
) -> list[str]:
    """Returns what failed for a reason other than the point's own mathematics."""
    plan, store = read_plan(path), Store(folder)
    notebooks = [] if numbers_only else plan.notebooks
    require_apart(plan.paths, store.replaceable({point.key for point in plan.points}, bool(notebooks)))
    record = _record(path, plan)
    before = store.record()
    if kept := store.begin(record):
        say(f"{folder} held {_what_it_was(before, record)}. Its table and record are now in {kept}.")
    needs = ((point, store.missing(point.key, notebooks)) for point in plan.points)
    todo = {point.key: (point, missing) for point, missing in needs if missing is not None}
    say(f"{len(plan.points):,} points: {len(todo):,} to compute.")
    crashed = {}
    if todo:
        with _cluster(scheduler, min(workers or cores(), len(todo))) as client:
            crashed = _run(client, plan, todo, store, ClusterWatch(client, say) if scheduler else None)
    rows, failures, used = _gather(plan, store, notebooks, crashed)
    store.finish(record | {"worker_versions": used}, rows)
    counts = Counter(row["status"] for row in rows)
    tally = ", ".join(f"{count:,} {status}" for status, count in counts.most_common())
    say(f"{tally}. The table is {folder / 'results.csv'}")
    if again := sum(_met_an_accident(store.point(key), notebooks) for key in todo):
        say(f"{again:,} failed for a reason that may pass, such as lack of memory. Run the same command to try again.")
    return failures
