"""Large networks, memory, interrupts, progress and the compile cache."""

import os
import signal
import subprocess
import sys
import time
from types import SimpleNamespace

import numpy as np
import psutil
import pytest

import netsync as ns
from netsync.common import progress
from netsync.design import greedy
from netsync.engine import explicit, kernels
from netsync.phase import direction

PERIOD = "import netsync as ns; print(ns.find_cycle(ns.Network(ns.elements.van_der_pol)).period)"


def test_ten_thousand_elements_fit_in_two_gigabytes(python):
    code = """
import resource, sys, netsync as ns
pair = ns.Pair(ns.find_cycle(ns.families.random(10_000)))
design = ns.design_sparse(pair, cap=1.0)
run = ns.simulate(pair, design, epsilon=1e-6, phase_difference=0.5, duration=100, samples=3)
peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)
print(peak, pair.stability(design), -pair.gamma_a(design, 1e-4) / 1e-4, (run.full[-1] - 0.5) / (run.reduced[-1] - 0.5))
"""
    peak, stability, slope, progress_made = map(float, python(code).split())
    assert peak < 2e9 and (stability, slope) == pytest.approx((1, 1), rel=1e-4) and 0.5 < progress_made < 1.5


def test_nothing_is_compiled_for_a_new_size(pair):
    before = kernels.kernel.cache_info().misses
    cycle = ns.find_cycle(ns.families.random(300))
    assert kernels.kernel.cache_info().misses == before and cycle.floquet_exponents()[0] < 0


@pytest.mark.parametrize("options", [{}, {"cap": 0.05}, {"cap": 0.2, "nonnegative": True}, {"cap": 12, "max_links": 4}])
def test_a_design_made_a_block_at_a_time_is_the_same(options, monkeypatch):
    cycle = ns.find_cycle(ns.families.random(40))
    whole = ns.design_sparse(ns.Pair(cycle), **options)
    for module in (direction, greedy):
        monkeypatch.setattr(module, "BLOCK", 130)
    pair = ns.Pair(cycle)
    assert ns.design_sparse(pair, **options).matrix == pytest.approx(whole.matrix)
    assert "slopes" not in vars(pair.coupled.directions[0, 1])


def test_what_cannot_fit_is_refused_with_its_size(pair, monkeypatch):
    monkeypatch.setattr(psutil, "virtual_memory", lambda: SimpleNamespace(available=2e9))
    with pytest.raises(ns.InputError, match=r"would need 1,280.0 GB of memory, and 2.0 GB is free"):
        ns.simulate(pair, np.eye(10), samples=10**9)


def test_an_interrupt_stops_a_simulation_that_would_take_days():
    code = """
import netsync as ns
pair = ns.read_study("random").pair
design = ns.design_sparse(pair)
ns.simulate(pair, design, duration=10)
print("started", flush=True)
ns.simulate(pair, design, duration=1e12, samples=2)
"""
    with subprocess.Popen([sys.executable, "-c", code], stdout=subprocess.PIPE, stderr=subprocess.PIPE) as process:
        try:
            process.stdout.readline()
            time.sleep(1)
            process.send_signal(signal.SIGINT)
            assert b"KeyboardInterrupt" in process.communicate(timeout=60)[1]
        finally:
            process.kill()


@pytest.mark.parametrize(("setting", "shown"), [("1", True), ("", False)])
def test_progress_is_shown_only_to_a_watcher(setting, shown, monkeypatch, capsys):
    monkeypatch.setenv("NETSYNC_PROGRESS", setting)
    monkeypatch.delitem(sys.modules, "ipykernel", raising=False)
    monkeypatch.setattr(progress, "QUIET_SECONDS", -1)
    ns.find_cycle(ns.read_study("tree").network)
    assert ("Finding the cycle" in capsys.readouterr().err) == shown


def test_the_cache_survives_a_race_damage_and_being_unwritable(python, tmp_path):
    settings = os.environ | {"NETSYNC_CACHE": str(tmp_path / "cache")}
    racers = [subprocess.Popen([sys.executable, "-c", PERIOD], env=settings, stdout=subprocess.PIPE) for _ in range(2)]
    answers = [float(racer.communicate()[0]) for racer in racers]
    stamps = {path: path.stat().st_mtime_ns for path in tmp_path.rglob("*.nbc")}
    answers.append(float(python(PERIOD, env=settings)))
    assert stamps and stamps == {path: path.stat().st_mtime_ns for path in tmp_path.rglob("*.nbc")}
    for path in stamps:
        content = bytearray(path.read_bytes())
        content[200:2000] = bytes(1800)
        path.write_bytes(content)
    answers.append(float(python(PERIOD, env=settings)))
    (tmp_path / "file").touch()  # no folder can be made under a file, even by root
    answers.append(float(python(PERIOD, env=settings | {"NETSYNC_CACHE": str(tmp_path / "file" / "cache")})))
    assert answers == pytest.approx([6.6632868593] * 5, rel=1e-9)


def test_phases_of_a_large_network_in_unison_are_read_on_the_right_branch():
    # Each variable takes the same values on the way up and on the way down, in every element at once.
    pair = ns.Pair(ns.find_cycle(ns.families.random(300, oscillating=1.0)))
    run = ns.simulate(pair, np.eye(300), epsilon=1e-6, phase_difference=0.5, duration=100, samples=40)
    assert run.distance.max() < 0.01 and run.full == pytest.approx(run.reduced, abs=1e-5)


@pytest.mark.parametrize("dense", [False, True])
def test_threads_that_share_a_system_give_the_result_of_one(dense, monkeypatch):
    network = ns.families.random(43, inputs=42 if dense else 3, high=0.02 if dense else 0.3)
    alone, theta = ns.find_cycle(network), np.linspace(0, 6, 20)
    monkeypatch.setattr(explicit, "THREAD_WORTH", 1)
    monkeypatch.setattr(explicit, "cores", lambda: 3)
    shared = ns.find_cycle(network)
    assert shared.period == pytest.approx(alone.period, rel=1e-11)
    assert shared.sensitivity("v", theta) == pytest.approx(alone.sensitivity("v", theta), abs=1e-9)
