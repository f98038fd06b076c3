"""For contributors: run notebooks and store their outputs in place, with no timings or paths (make notebooks)."""

import sys
import tempfile
from pathlib import Path

import nbformat

from .pages import without_widgets
from .running import Job, execute_all


def store(job: Job) -> None:
    notebook = without_widgets(nbformat.read(job.target, 4))
    if notebook.metadata.papermill.exception:
        return
    notebook.metadata = {"kernelspec": notebook.metadata.kernelspec, "language_info": {"name": "python"}}
    for cell in notebook.cells:
        # Under "jupyter", JupyterLab keeps whether a cell's code is folded.
        cell.metadata = {key: cell.metadata[key] for key in ("jupyter", "tags") if cell.metadata.get(key)}
    nbformat.write(notebook, job.source)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        jobs = [Job(path, Path(scratch) / path.name, {}) for path in map(Path, sys.argv[1:])]
        failures = execute_all(jobs, then=store)
    sys.exit("\n".join(f"{path.name}: {why}" for path, why in failures.items()) or 0)
