"""Files in tests/stored are as a release wrote or read them. They must open for ever, so never edit them."""

import shutil
import warnings
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

import netsync as ns
from netsync.app.sweeps.plan import read_plan

STORED = Path(__file__).with_name("stored") / "format_1"


def test_a_study_and_a_sweep_of_format_1():
    assert ns.read_study(STORED / "study.toml").design().l1 == pytest.approx(ns.read_sweep(STORED / "out").l1[0])
    assert [point.settings["cap"] for point in read_plan(STORED / "sweep.toml").points] == [9, 0.001]


def test_results_of_format_1_open_whole():
    table = ns.read_sweep(STORED / "out")
    assert table.status.tolist() == ["ok", "infeasible"] and table.period[0] == pytest.approx(23.108, abs=1e-3)
    assert table.attrs["format"] == 1 and "study.toml: clocks.csv" in table.attrs["inputs"]


def test_results_open_in_threads_and_leave_the_warning_filters_alone():
    serial, filters = ns.read_sweep(STORED / "out"), list(warnings.filters)
    with ThreadPoolExecutor(4) as pool:
        assert all(table.equals(serial) for table in list(pool.map(ns.read_sweep, [STORED / "out"] * 400)))
    assert warnings.filters == filters


def test_results_of_a_later_format_are_refused_and_left_alone(netsync, tmp_path):
    record = shutil.copytree(STORED, tmp_path / "copy") / "out" / "record.json"
    record.write_text(later := record.read_text().replace('"format": 1', '"format": 2'))
    status, _, error = netsync("sweep", tmp_path / "copy" / "sweep.toml", "--out", record.parent)
    assert status == 1 and "Upgrade" in error and record.read_text() == later


def test_a_pattern_of_format_1():
    folder = STORED.with_name("pattern_format_1")
    pattern = ns.read_design(folder, ns.read_study(folder / "study.toml").assembly)
    assert pattern.l1 == pytest.approx(ns.read_study(folder / "study.toml").design().l1, rel=1e-4)
    assert pattern.phases.tolist() == [0, 2, 4] and pattern.epsilon == 0.001
