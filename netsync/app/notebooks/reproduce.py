"""`netsync reproduce` and `netsync run`: the seven notebooks, on the paper's networks or on a study."""

import logging
from pathlib import Path

from ...common.output import write_atomically
from ...common.ownership import require_replaceable
from ...design.saving import PAGE_NAME
from ...errors import NetsyncError, warn
from ...files.bundled import DATA, NOTEBOOKS
from ...files.studies.study import PAPER_NETWORKS, study_path
from ..checks import Checks
from ..overwriting import require_apart
from ..page.writing import Page as Report
from ..page.writing import page_of
from ..study import Study, read_study
from . import claims
from .index import course_opening, study_opening, write_index
from .pages import Page, write_page
from .running import Job, execute_all, lessons, notebook_path

QUICKEST = ("02", "04")  # They start last, so that one core is not left to finish a long notebook alone.

# A notebook also refuses each file as it comes to write it. With these names, the command can refuse before it starts.
MATRICES = ("K", "Vprime", "Cd", "CF", "C1_c*", "norms", "stabilities")
WRITTEN_BY_NOTEBOOKS = ("figures/*.png", "figures/*.pdf", "claims/**/*", *(f"matrices/{name}.csv" for name in MATRICES))


def _require_room(jobs: list[Job], root: Path, inputs: list[Path], further: list[Path]) -> None:
    """Running these notebooks, and publishing them, may write over nothing but an earlier run."""
    marks = [root / "index.html", *(job.target for job in jobs)]
    outputs = [*marks, *(job.target.with_suffix(".html") for job in jobs), *further]
    folders = {job.target.parent for job in jobs}
    written = [path for folder in folders for pattern in WRITTEN_BY_NOTEBOOKS for path in folder.glob(pattern)]
    require_apart([*inputs, *(job.source for job in jobs)], outputs + written)

    # A figure of another name is left alone.
    code = "".join(job.source.read_text(encoding="utf-8") for job in jobs)
    written = [path for path in written if path.parent.name != "figures" or f'figure(\\"{path.stem}\\"' in code]
    require_replaceable(outputs + [path for path in written if path.is_file()], marks)


def _run(jobs: list[Job], root: Path, workers: int | None, stored: list[Path]) -> tuple[list[str], dict[Path, Page]]:
    """Execute the jobs and write a page for each, and for each `stored` notebook. Returns failures and pages."""
    logging.getLogger("traitlets").setLevel(logging.ERROR)
    places = {job.target: job.target.with_suffix(".html") for job in jobs}
    places |= {path: root / "beyond" / f"{path.stem}.html" for path in stored}
    pages = {}

    def publish(source: Path) -> None:
        # A link goes to the page in the same folder, if there is one.
        ordered = sorted(places.values(), key=lambda page: page.parent == places[source].parent)
        pages[source] = write_page(source, places[source], root, {page.stem: page for page in ordered})

    def publish_stored() -> None:
        for path in stored:
            publish(path)

    slowest_first = sorted(jobs, key=lambda job: job.source.stem[:2] in QUICKEST)
    failures = execute_all(slowest_first, workers, then=lambda job: publish(job.target), meanwhile=publish_stored)
    for path in failures:
        pages[path] = pages[path]._replace(title=f"{pages[path].title} (failed)")
    return [f"{path}: {why}" for path, why in sorted(failures.items())], {source: pages[source] for source in places}


def reproduce(root: Path, workers: int | None = None) -> tuple[str, list[str]]:
    """Returns the table of claims as text, and what failed."""
    *single, last = lessons()
    jobs = []
    for name in PAPER_NETWORKS:
        given = {"network": name, "output": str((root / name).resolve())}
        jobs += [Job(notebook_path(one), root / name / f"{one}.ipynb", given) for one in single]
    jobs.append(Job(notebook_path(last), root / f"{last}.ipynb", {"output": str(root.resolve())}))
    beyond = sorted(NOTEBOOKS.glob("beyond/*.ipynb"))
    beyond_pages = [root / "beyond" / f"{path.stem}.html" for path in beyond]
    _require_room(jobs, root, [*beyond, *DATA.glob("*/*.*")], [*beyond_pages, root / "claims.csv"])
    for name in PAPER_NETWORKS:
        claims.forget_claims(root / name)
    failures, pages = _run(jobs, root, workers, beyond)
    found = [claim for name in PAPER_NETWORKS for claim in claims.read_claims(root / name)]
    if not claims.all_hold(found):
        failures.append("Not every claim of the paper was reproduced.")
    route = {
        f"the {name} network": [page for source, page in pages.items() if source.parent in (root / name, root)]
        for name in reversed(PAPER_NETWORKS)
    }
    sections = {"The route": route, "Beyond the paper, with stored outputs": {"": [pages[path] for path in beyond]}}
    write_index(root, course_opening(), sections, found)
    claims.write_table(root / "claims.csv", found)
    return claims.as_text(found), failures


def run_study(source: str, root: Path, workers: int | None = None, command: str | None = None) -> list[str]:
    """Run the seven notebooks on a study. Returns what failed."""
    study = read_study(source)
    given = {
        "network": source if source in PAPER_NETWORKS else str(study_path(source).resolve()),
        "output": str(root.resolve()),
    }
    jobs = [Job(notebook_path(one), root / f"{one}.ipynb", given) for one in lessons()]
    _require_room(jobs, root, [study_path(source), *study.files], [root / PAGE_NAME])
    study.pair  # noqa: B018 - one clear error now, and not the same one from seven notebooks
    failures, pages = _run(jobs, root, workers, [])
    report = None if failures else _report(study, command)
    if report is not None:
        write_atomically(root / PAGE_NAME, report.text())
    opening = study_opening(study.title, report)
    write_index(root, opening, {"The route": {"": list(pages.values())}})
    return failures


def _report(study: Study, command: str | None) -> Report | None:
    try:
        checks = Checks(study, study.design())
    except NetsyncError as error:
        warn(f"There is no report on the study's own design. {error}")
        return None
    return page_of(checks, command, [], in_full=True)
