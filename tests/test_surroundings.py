"""What the code assumes of its libraries, and of the machine that it runs on."""

import os
import subprocess
import sys
import threading
import time

import numpy as np
import pulp
import pytest

import netsync as ns
from netsync.design.linear import highs
from netsync.engine import cache, kernels
from netsync.engine.cores import quota
from netsync.model import expressions

CYCLE = "import netsync as ns; ns.find_cycle(ns.Network(ns.elements.stuart_landau))"


@pytest.mark.skipif(not hasattr(os, "fork"), reason="It forks.")
@pytest.mark.filterwarnings("ignore::DeprecationWarning")
@pytest.mark.parametrize("lock", [cache._lock, kernels._lock, expressions._folding])
def test_a_fork_does_not_inherit_a_held_lock(lock):
    holding = threading.Event()

    def hold():
        with lock:
            holding.set()
            time.sleep(0.2)

    threading.Thread(target=hold).start()
    holding.wait()
    if (child := os.fork()) == 0:
        os._exit(0 if lock.acquire(blocking=False) else 1)
    assert os.waitpid(child, 0)[1] == 0


def test_a_read_only_cache_is_loaded_and_not_compiled_again(python):
    python(CYCLE)
    check = "from netsync.engine.cache import compiled; print(len(compiled('explicit', 'advance').stats.cache_hits))"
    assert python(f"import os; os.access = lambda *_: False; {check}").strip() == "1"


def test_a_later_numba_compiles_in_its_own_way_to_the_same_result(python, tmp_path):
    later = "import numba; numba.version_info = numba.version_info._replace(short=(99, 0))"
    rates = """
import netsync as ns, numpy as np
from netsync.engine.field import Field
print(*Field(ns.families.random(3))(np.arange(6.0)).round(10))
"""
    assert python(later + rates, env=os.environ | {"NETSYNC_CACHE": str(tmp_path)}) == python(rates)


def test_numba_s_settings_are_heeded(python):
    key = "from netsync.engine.cache import _fingerprint; print(_fingerprint())"
    assert python(key) != python(f"import os; os.environ['NUMBA_CPU_NAME'] = 'generic'; {key}")
    result = subprocess.run(
        [sys.executable, "-c", CYCLE], env=os.environ | {"NUMBA_DISABLE_JIT": "1"}, capture_output=True
    )
    assert b"NetsyncError: NUMBA_DISABLE_JIT is set" in result.stderr


@pytest.mark.parametrize(
    "files, expected",
    [
        ({"cpu.max": "150000 100000"}, 2),
        ({"cpu.max": "max 100000", "jobs/cpu.max": "300000 100000"}, 3),
        ({"cpu/cpu.cfs_quota_us": "50000", "cpu/cpu.cfs_period_us": "100000"}, 1),
        ({"cpu/cpu.cfs_quota_us": "-1", "cpu/cpu.cfs_period_us": "100000"}, None),
    ],
)
def test_a_container_s_quota_limits_the_cores(tmp_path, files, expected):
    for name, text in (files | {"membership": "0::/jobs/mine\n"}).items():
        ns.write_atomically(tmp_path / name, text)
    assert quota(tmp_path, tmp_path / "membership") == expected


def test_a_row_that_the_solver_rejects_is_an_error():
    problem = pulp.LpProblem()
    x = problem.add_variable("x", 0)
    problem += x
    problem += 1e16 * x >= 1
    with pytest.raises(ns.InputError, match="rejected a constraint"):
        highs.solve(problem)


def test_an_interrupt_stops_a_linear_programme(monkeypatch):
    rng, problem = np.random.default_rng(0), pulp.LpProblem()
    x = [problem.add_variable(f"x{k}", 0) for k in range(400)]
    problem += pulp.lpSum(x)
    for row in rng.normal(size=(300, 400)):
        problem += pulp.LpAffineExpression(zip(x, row.tolist(), strict=True)) >= 1

    def interrupt():
        raise KeyboardInterrupt

    monkeypatch.setattr(highs, "PATIENCE", 0.0)
    monkeypatch.setattr(highs, "tick", interrupt)
    with pytest.raises(KeyboardInterrupt):
        highs.solve(problem)
    for thread in threading.enumerate():
        if thread.name == "netsync-highs":
            thread.join()
    assert problem.solverModel.getModelStatus().name == "kInterrupt"


@pytest.mark.skipif(os.name != "posix", reason="It sends a signal.")
def test_an_interrupt_while_the_command_loads_is_one_line():
    code = """
import signal, sys, netsync_command
signal.signal(signal.SIGINT, signal.default_int_handler)
sys.addaudithook(lambda event, given: event == "import" and given[0] == "sympy" and signal.raise_signal(2))
netsync_command.main()
"""
    result = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert (result.returncode, result.stderr) == (130, "netsync: interrupted\n")
