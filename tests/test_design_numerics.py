"""Rounding error is never a link, and the solver's doubts, interrupts and threads do no harm."""

import os
import signal
import threading

import highspy
import numpy as np
import pytest

import netsync as ns
from netsync.design.goal import Goal
from netsync.design.linear import highs, programme
from netsync.design.linear.constraints import Cap
from netsync.design.linear.problem import Constraint, Problem
from netsync.design.linear.solving import solved
from netsync.design.linear.stability import Stability
from netsync_helpers.display import Lesson

SEARCH = {"margin": 0.9, "max_links": 3}


def cap_that_fills(pair, count):
    return 1 / np.sort(abs(2 * pair.slopes), axis=None)[::-1][:count].sum()


@pytest.mark.parametrize("error", [0, 1e-15, 1e-12, 3e-9])
def test_a_cap_that_just_fills_some_links_gives_no_more(pair, error):
    changed = ns.Pair(ns.find_cycle(pair.cycles[0].network.with_parameters(I=[0.2] * 7 + [0.8, 0.8, 0.64])))
    for count in range(1, 12):
        design = ns.design_sparse(changed, cap=cap_that_fills(changed, count) * (1 - error))
        assert len(design.links) == count and design.stability == pytest.approx(1, abs=1e-8)
    design = ns.design_sparse(pair, cap=cap_that_fills(pair, 3) * (1 - error), margin=0)
    assert len(design.links) == 3


def test_a_small_link_that_is_needed_stays(pair):
    for options in ({}, {"margin": 0}):
        design = ns.design_sparse(pair, cap=cap_that_fills(pair, 3) * (1 - 1e-6), **options)
        assert len(design.links) == 4 and design.stability == pytest.approx(1, abs=1e-9)


def test_terms_that_cancel_leave_no_link_in_a_dense_design(pair):
    # In step, only the link between unlike elements pushes. Nothing can balance it, so it must weigh nothing.
    for sender in range(9):
        into_a = np.zeros((10, 10), bool)
        into_a[9, [sender, 9]] = True
        design = ns.design_dense(pair, allowed=(into_a, np.zeros((10, 10), bool)))
        assert [link[:2] for link in design.links] == [(9, 9)] and design.stability == pytest.approx(1)


@pytest.mark.parametrize("options", [{"margin": 0.9, "survive": 1}, {"margin": 0.3}, {"margin": 0}])
def test_what_is_infeasible_with_any_cap_is_infeasible_with_none(tree_pair, options):
    with pytest.raises(ns.InfeasibleError, match="but not with this margin") as caught:
        ns.design_sparse(tree_pair, phase_difference=2, **options)
    assert "cap" not in str(caught.value)


def test_a_solver_that_cannot_decide_gives_no_advice(pair, monkeypatch):
    monkeypatch.setattr(highspy.Highs, "getModelStatus", lambda self: highspy.HighsModelStatus.kUnknown)
    with pytest.raises(ns.NetsyncError, match="could not decide") as caught:
        ns.design_sparse(pair, survive=1)
    assert not isinstance(caught.value, ns.InfeasibleError) and "cap" not in str(caught.value)


def test_a_refusal_leaves_out_what_the_solver_cannot_tell(pair, monkeypatch):
    solve = programme.Programme.solve

    def doubtful(self, relaxed=None):
        if relaxed:
            raise highs.UndecidedError("Unknown")
        return solve(self)

    monkeypatch.setattr(programme.Programme, "solve", doubtful)
    with pytest.raises(ns.InfeasibleError) as caught:
        ns.design_sparse(pair, cap=0.01, survive=1)
    assert caught.value.best_stability is None and "best" not in str(caught.value)


def test_ctrl_c_in_a_search_is_an_interrupt(pair, monkeypatch):
    run, sent = highspy.Highs.run, []

    def press(event):
        if not sent:
            sent.append(True)
            signal.raise_signal(signal.SIGINT)

    def interrupted(model):
        model.cbMipInterrupt.subscribe(press)
        return run(model)

    monkeypatch.setattr(highspy.Highs, "run", interrupted)
    monkeypatch.setattr(highs, "PATIENCE", 0.001)
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            ns.design_sparse(pair, **SEARCH)
    finally:
        signal.signal(signal.SIGINT, before)
    for thread in threading.enumerate():
        if thread.name == "netsync-highs":
            thread.join()
    assert ns.design_sparse(pair, survive=1).optimal


@pytest.mark.skipif(not hasattr(os, "fork"), reason="There is no fork here.")
def test_a_search_in_a_forked_child_after_anyone_s_programme_in_the_parent(python):
    code = f"""
import multiprocessing, highspy, netsync as ns
own = highspy.Highs()
own.silent()
own.setOptionValue("threads", 4)
own.minimize(own.addVariable(0, 1))
pair = ns.read_study("random").pair
ns.design_sparse(pair, survive=1)
def search():
    return len(ns.design_sparse(pair, **{SEARCH}).links)
with multiprocessing.get_context("fork").Pool(1) as pool:
    print(pool.apply_async(search).get(120))
"""
    assert python(code) == "3\n"


def test_a_negative_stability_points_to_antiphase(pair, netsync, tmp_path):
    for design_of in (ns.design_sparse, ns.design_dense, ns.design_diagonal):
        with pytest.raises(ns.InputError, match="greater than zero.*phase_difference=pi"):
            design_of(pair, stability=-1)
    with pytest.raises(ns.InputError, match="phase_difference=pi"):
        Lesson("tree", stability=-1)
    (tmp_path / "sweep.toml").write_text('format = 1\n[grid]\nnetwork = "tree"\nstability = -1\n')
    assert "phase_difference=pi" in netsync("sweep", tmp_path / "sweep.toml", "--out", tmp_path / "out")[2]


def test_a_larger_cap_is_advised_only_if_no_other_limit_is_in_the_way(pair):
    class TotalWeight(Constraint):
        def write(self, model):
            model.require(model.sum(model.up + model.down) <= 0.5 / model.unit)

    goal = Goal.of(pair, None, 1.0, None, allowed=None).sharing_a_matrix()
    with pytest.raises(ns.InfeasibleError) as caught:
        solved(Problem((goal,), (Cap(1.0), TotalWeight(), Stability())), time_limit=60, options=[])
    assert caught.value.smallest_cap is None and caught.value.best_stability == pytest.approx(abs(pair.slopes).max())
