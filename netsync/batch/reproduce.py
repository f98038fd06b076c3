"""`netsync reproduce` and `netsync run`: the seven notebooks, on the paper's networks or on a study."""

import json
import logging
import shutil
from pathlib import Path

import numpy as np

from netsync_helpers import paper

from ..files.bundled import NOTEBOOKS
from ..files.output import write_csv
from ..files.study import PAPER_NETWORKS, read_study, study_path
from .notebooks import Job, execute_all, lessons, notebook_path
from .pages import write_index, write_page


def _run(
    jobs: list[Job], root: Path, workers: int | None, stored: list[Path]
) -> tuple[list[str], dict[Path, tuple[str, Path]]]:
    """Execute the jobs and write a page for each, and for each `stored` notebook. Returns failures and pages."""
    logging.getLogger("traitlets").setLevel(logging.ERROR)
    places = {job.target: job.target.with_suffix(".html") for job in jobs}
    places |= {path: root / "beyond" / f"{path.stem}.html" for path in stored}
    pages = {}

    def publish(source: Path) -> None:
        # A link goes to the page in the same folder, if there is one.
        ordered = sorted(places.values(), key=lambda page: page.parent == places[source].parent)
        pages[source] = write_page(source, places[source], root, {page.stem: page for page in ordered}), places[source]

    # The slowest start first, so that the last to finish is a short one.
    slowest_first = sorted(jobs, key=lambda job: job.source.stem[:2] not in ("05", "06"))
    failures = execute_all(slowest_first, workers, then=lambda job: publish(job.target))
    for path in stored:
        publish(path)
    return [f"{path}: {why}" for path, why in sorted(failures.items())], {source: pages[source] for source in places}


def _claims_table(root: Path) -> tuple[list[list[str]], bool]:
    rows, all_hold = [["network", "claim", "ours", "printed", "difference", "tolerance", "verdict"]], True
    for name in PAPER_NETWORKS:
        for claim, row in paper.claims(name).items():
            if not (path := root / name / "claims" / f"{claim}.json").exists():
                rows.append([name, row["title"], "", "", "", "", "NOT COMPUTED"])
                all_hold = False
                continue
            one = paper.compare(name, claim, json.loads(path.read_text()))
            worst = np.argmax(abs(one.computed - one.printed) / (abs(one.printed) if one.relative else 1))
            values = [f"{values.flat[worst]:z.4g}" for values in (one.computed, one.printed)]
            amounts = map(one.amount, (one.difference, one.tolerance))
            rows.append([name, one.title, *values, *amounts, "ok" if one.holds else "MISMATCH"])
            all_hold &= one.holds
    return rows, all_hold


def reproduce(root: Path, workers: int | None = None) -> tuple[str, list[str]]:
    """Returns the table of claims as text, and what failed."""
    *single, last = lessons()
    jobs = []
    for name in PAPER_NETWORKS:
        shutil.rmtree(root / name / "claims", ignore_errors=True)  # an earlier run's must not vouch for this one
        given = {"network": name, "output": str((root / name).resolve())}
        jobs += [Job(notebook_path(one), root / name / f"{one}.ipynb", given) for one in single]
    jobs.append(Job(notebook_path(last), root / f"{last}.ipynb", {"output": str(root.resolve())}))
    beyond = sorted(NOTEBOOKS.glob("beyond/*.ipynb"))
    failures, pages = _run(jobs, root, workers, beyond)
    rows, all_hold = _claims_table(root)
    sections = {
        f"The {name} network": [page for source, page in pages.items() if source.parent in (root / name, root)]
        for name in PAPER_NETWORKS[::-1]
    }
    write_index(root, sections | {"Beyond the paper (stored outputs)": [pages[path] for path in beyond]}, rows)
    write_csv(root / "claims.csv", [[_plain(cell) for cell in row] for row in rows])
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    text = "\n".join("  ".join(map(str.ljust, row, widths)).rstrip() for row in rows)
    text += "\nFor a matrix or a table, ours and printed are the entry that differs most."
    return text, failures + ["Not every claim of the paper was reproduced."] * (not all_hold)


def _plain(cell: str) -> str | float:
    try:
        return float(cell)
    except ValueError:
        return cell


def run_study(source: str, root: Path, workers: int | None = None) -> list[str]:
    """Run the seven notebooks on a study. Returns what failed."""
    study = read_study(source)
    study.pair  # noqa: B018 - one clear error now, and not the same one from seven notebooks
    given = {
        "network": source if source in PAPER_NETWORKS else str(study_path(source).resolve()),
        "output": str(root.resolve()),
    }
    failures, pages = _run(
        [Job(notebook_path(one), root / f"{one}.ipynb", given) for one in lessons()], root, workers, []
    )
    write_index(root, {study.title: list(pages.values())})
    return failures
