"""A sweep's folder of results.

results.csv   one row a point          points/KEY.json   each point's values, written as it finishes
record.json   versions, seeds, hashes  notebooks/KEY/    its executed notebooks, study file and figures
earlier/      the table and record of any different sweep that used the folder before
"""

import itertools
import json
import os
from collections.abc import Collection, Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeAlias, TypedDict

from ...common.locks import fork_safe_lock
from ...common.output import write_atomically, write_csv
from ...errors import InputError

if TYPE_CHECKING:
    import pandas

FORMAT = 1
NUMBERS = "numbers"  # among a point's accidents, which otherwise are names of notebooks

VALUES = [
    "status",
    "reason",
    "elements",
    "period",
    "floquet_exponent",
    "stability_reached",
    "l1",
    "frobenius",
    "links",
    "false_locks",
    "optimal",
    "dense_frobenius",
    "diagonal_l1",
    "gain",
    "exact_stability",
    "simulation_gap",
    "locked_share",
    "median_lock_time",
    "safe_epsilon",
    "jitter",
    "slip_time",
    "noisy_locked_share",
    "fresh_lost_share",
    "fresh_attracting_share",
    "entrainment_phase",
    "range_low",
    "range_high",
    "exact_range_low",
    "exact_range_high",
]


Row: TypeAlias = dict[str, Any]  # {column: value}


class Outcome(TypedDict):
    """What a worker hands back. It is a plain dict, so that a worker with another version can be told apart."""

    row: Row
    versions: dict[str, str]
    notebooks: dict[str, str | None]  # why each failed, or None
    accidents: list[str]  # what failed for a reason that may pass
    files: dict[str, bytes]


def _load(path: Path) -> dict[str, Any] | None:
    """None if the file is missing or damaged."""
    try:
        content = json.loads(path.read_bytes())
        newer = content["format"] > FORMAT
    except (OSError, ValueError, KeyError, TypeError):
        return None
    if newer:
        raise InputError(
            f"{path} has format {content['format']}, and this netsync reads up to {FORMAT}. Upgrade netsync."
        )
    return content


def _cell(value: object) -> object:
    return json.dumps(value) if isinstance(value, list | dict) else value


class Store:
    def __init__(self, folder: Path) -> None:
        self.folder = folder

    def replaceable(self, keys: Collection[str], with_notebooks: bool) -> Iterator[Path]:
        """The files that a sweep of these points may write over or move."""
        yield from (self.folder / "results.csv", self.folder / "record.json")
        yield from (path for path in self.folder.glob("points/*.json") if path.stem in keys)
        if with_notebooks:
            for folder in self.folder.glob("notebooks/*"):
                if folder.name in keys:
                    yield from folder.rglob("*")

    def record(self) -> dict[str, Any]:
        """That of the sweep which last used the folder. It is empty if there was none."""
        return _load(self.folder / "record.json") or {}

    def begin(self, record: dict[str, Any]) -> Path | None:
        """Claim the folder for this sweep. Returns where a different sweep's table was moved to, if anywhere."""
        kept = None
        files = [path for name in ("results.csv", "record.json") if (path := self.folder / name).exists()]
        if self.record().get("sweep") == record["sweep"]:
            return None
        if files:
            places = (self.folder / "earlier" / str(k) for k in itertools.count(1))
            kept = next(path for path in places if not path.exists())
            kept.mkdir(parents=True)
            for path in files:
                path.rename(kept / path.name)
        self._write("record.json", record)
        return kept

    def _write(self, name: str, content: dict[str, Any]) -> None:
        write_atomically(self.folder / name, json.dumps({"format": FORMAT, **content}, indent=1) + "\n")

    def point(self, key: str) -> dict[str, Any] | None:
        stored = _load(self.folder / "points" / f"{key}.json")
        if stored is None or not {"row", "versions", "notebooks"} <= set(stored):
            return None
        return {"accidents": []} | stored

    def missing(self, key: str, notebooks: list[str]) -> list[str] | None:
        """The notebooks that a point still needs, or None if it is complete. An accident completes nothing."""
        if (stored := self.point(key)) is None or NUMBERS in stored["accidents"]:
            return notebooks
        folder, ran = self.folder / "notebooks" / key, stored["notebooks"]
        failed = {name for name, why in ran.items() if why and name not in stored["accidents"]}
        kept = {name for name, why in ran.items() if not why and (folder / f"{name}.ipynb").exists()}
        return [name for name in notebooks if name not in failed | kept] or None

    def save(self, key: str, result: Outcome) -> None:
        """The point's own file comes last: it is what says that the rest is there."""
        folder = (self.folder / "notebooks" / key).resolve()
        for name, content in result["files"].items():
            if (path := (folder / name).resolve()).is_relative_to(folder):
                write_atomically(path, content)
        point: dict[str, Any] = {name: value for name, value in result.items() if name != "files"}
        before = self.point(key)
        if before and NUMBERS not in before["accidents"]:  # what became of the other notebooks still holds
            point["notebooks"] = before["notebooks"] | result["notebooks"]
            earlier = [name for name in before["accidents"] if name not in result["notebooks"]]
            point["accidents"] = earlier + result["accidents"]
        self._write(f"points/{key}.json", point)

    def finish(self, record: dict[str, Any], rows: list[Row]) -> None:
        settings = [key for key in dict.fromkeys(key for row in rows for key in row) if key not in (*VALUES, "key")]
        columns = [*settings, *VALUES, "key"]
        cells = ([_cell(row.get(key)) for key in columns] for row in rows)
        write_csv(self.folder / "results.csv", [columns, *cells])
        self._write("record.json", record)


# pandas' reader uses warnings.catch_warnings, and two at once can leave its filter in place for the whole process.
_reading = fork_safe_lock()


def read_sweep(folder: str | os.PathLike[str]) -> "pandas.DataFrame":
    """A sweep's table as a pandas frame, with its record of versions, seeds and input hashes in `.attrs`."""
    import pandas as pd

    record, table = _load(Path(folder) / "record.json"), Path(folder) / "results.csv"
    if record is None:
        raise InputError(f"{folder} has no readable record.json, so it is not the folder of a sweep.")
    if not table.exists():
        raise InputError(f"The sweep in {folder} has not finished. Run the same command again to finish it.")
    texts = dict.fromkeys(["network", "family", "status", "reason", "key"], str)
    with _reading:
        frame = pd.read_csv(table, dtype=texts, keep_default_na=False, na_values=[""])
        if "network" in frame:
            frame["network"] = frame["network"].str.replace(r"^'(?=[=+\-@])", "", regex=True)
    frame.attrs = record
    return frame
