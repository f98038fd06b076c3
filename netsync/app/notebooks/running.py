"""Running the compendium's notebooks through papermill."""

import logging
import shutil
import threading
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import Future, ThreadPoolExecutor, as_completed, wait
from pathlib import Path
from typing import NamedTuple

from ...common.checks import nearest
from ...common.output import write_atomically
from ...common.progress import watched
from ...engine.cores import cores
from ...errors import InputError
from ...files.bundled import DATA, DOCS, NOTEBOOKS
from ..accidents import names_an_accident
from ..processes import kill_children
from .kernels import Server, kernel_manager, kernel_server

ATTEMPTS = 2  # two kernels that start together can pick one port, and then one of them dies
MOST_KERNELS = 8  # by default; each holds its own copy of the libraries in memory


class Job(NamedTuple):
    source: Path
    target: Path
    parameters: Mapping[str, object]


class Failure(NamedTuple):
    why: str
    accident: bool  # whether another run may succeed


def lessons() -> list[str]:
    return sorted(path.stem for path in NOTEBOOKS.glob("0*.ipynb"))


def notebook_path(name: str) -> Path:
    """For a name such as "05_frobenius_optimization", or just "05"."""
    for known in lessons():
        if name.removesuffix(".ipynb") in (known, known[:2]):
            return NOTEBOOKS / f"{known}.ipynb"
    raise InputError(f"There is no notebook {name!r}. {nearest(name, lessons())}")


def _for_papermill(path: Path) -> str:
    """papermill takes a path for a template to fill in, and some relative ones for URLs."""
    return str(path.absolute()).replace("{", "{{").replace("}", "}}")


def _keep_unrun(job: Job, failure: str) -> None:
    """A dead kernel leaves no copy. Write one that says so, or an earlier run's would pass for this one's."""
    import nbformat

    notebook = nbformat.read(job.source, 4)
    for cell in notebook.cells:
        if cell.cell_type == "code":
            cell.outputs, cell.execution_count = [], None
    note = nbformat.v4.new_markdown_cell(f"**{failure}** This notebook therefore has no results.")
    notebook.cells.insert(0, note)
    notebook.metadata.papermill = {"exception": True}
    write_atomically(job.target, nbformat.writes(nbformat.v4.upgrade(notebook)))


def execute(job: Job, stop: threading.Event | None = None, server: Server | None = None) -> Failure | None:
    """Run one notebook and keep the executed copy. Returns why it failed, if it did."""
    import papermill
    from nbclient.exceptions import DeadKernelError

    logging.getLogger("papermill").setLevel(logging.CRITICAL)  # a failure is returned instead
    # papermill itself would only warn, and run with the default.
    source = _for_papermill(job.source)
    if job.parameters and (unknown := set(job.parameters) - set(papermill.inspect_notebook(source))):
        raise InputError(f"{job.source.name} has no parameter {min(unknown)!r}.")
    job.target.parent.mkdir(parents=True, exist_ok=True)
    for _ in range(ATTEMPTS):
        try:
            papermill.execute_notebook(
                source,
                _for_papermill(job.target),
                dict(job.parameters),
                progress_bar=False,
                request_save_on_cell_execute=False,
                kernel_name="python3",
                kernel_manager_class=kernel_manager(server),
                shutdown_kernel="immediate",  # nothing is left to save, and a graceful exit takes a second
                extra_arguments=["--IPKernelApp.log_level=ERROR", "--HistoryManager.enabled=False"],
            )
            return None
        except papermill.PapermillExecutionError as error:
            return Failure(f"{error.ename}: {error.evalue}", accident=names_an_accident(error.ename))
        except (DeadKernelError, RuntimeError) as error:
            why = f"The kernel died: {str(error).rstrip('.')}. It may have been killed, or short of memory."
            failure = Failure(why, accident=True)
            if stop is not None and stop.is_set():
                return failure
    _keep_unrun(job, failure.why)
    return failure


def execute_all(
    jobs: Sequence[Job],
    workers: int | None = None,
    then: Callable[[Job], None] | None = None,
    meanwhile: Callable[[], None] | None = None,
) -> dict[Path, str]:
    """Run notebooks side by side, calling `then` on each that ran. Returns {executed copy: why it failed}.

    `meanwhile` is called while the kernels' libraries load.
    """
    with kernel_server() as server:
        if meanwhile:
            meanwhile()
        return _execute_all(jobs, workers, then, server)


def _execute_all(
    jobs: Sequence[Job], workers: int | None, then: Callable[[Job], None] | None, server: Server | None
) -> dict[Path, str]:
    from tqdm import tqdm

    line, failures = tqdm(total=len(jobs), unit="notebook", disable=not watched(), leave=False), {}
    pool, stop = ThreadPoolExecutor(workers or min(cores(), MOST_KERNELS)), threading.Event()
    futures: dict[Future[Failure | None], Job] = {}
    try:
        futures = {pool.submit(execute, job, stop, server): job for job in jobs}
        for future in as_completed(futures):
            job = futures[future]
            if failure := future.result():
                failures[job.target] = failure.why
            if then:
                then(job)
            line.set_description(f"{job.target.parent.name}/{job.target.stem}")
            line.update()
    except KeyboardInterrupt:
        stop.set()
        running = {future for future in futures if not future.cancel()}
        while running:  # a kernel may only now be starting
            kill_children()
            running = wait(running, timeout=0.1).not_done
        raise
    finally:
        pool.shutdown(cancel_futures=True)
        line.close()
    return failures


def copy_out(folder: Path) -> None:
    """Copy the notebooks, their data and the manual to a folder for editing. Nothing there is overwritten."""
    if taken := [path for source in (NOTEBOOKS, DATA) if (path := folder / source.name).exists()]:
        raise InputError(f"{taken[0]} exists already. Choose another folder, so that no edits are lost.")
    for source in (NOTEBOOKS, DATA):
        shutil.copytree(
            source, folder / source.name, ignore=shutil.ignore_patterns(".*"), copy_function=shutil.copyfile
        )
    for page in (*DOCS.glob("*.md"), *DOCS.glob("*.png")):
        if not (target := folder / DOCS.name / page.name).exists():
            write_atomically(target, page.read_bytes())
