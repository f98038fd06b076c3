"""Designs for strong coupling, and saving designs."""

import json
from pathlib import Path

import numpy as np
import pytest

import netsync as ns

STORED = Path(__file__).with_name("stored") / "format_1"


@pytest.fixture(scope="module")
def strong(pair):
    return ns.design_strong(pair, epsilon=0.02, effort=0.1)


@pytest.fixture(scope="module")
def small():
    network = ns.Network(ns.elements.stuart_landau, [[0, 0.3], [0.1, 0]], ns.diffusive("x", "y"), labels=["=a", "b"])
    return ns.Pair(ns.find_cycle(network))


def test_even_a_short_search_locks_far_sooner_than_diagonal_coupling(pair, strong):
    """Diagonal coupling needs a median of 77 periods, and the best single link 25."""
    assert (strong.l1, strong.epsilon, strong.optimal) == (pytest.approx(1), 0.02, False) and len(strong.links) <= 3
    fresh = ns.confirm(pair, strong, starts=100, seed=123)
    assert fresh.share == strong.confirmation.share == 1 and fresh.median_time < 28 * pair.cycles[0].period


def test_the_search_is_seeded_whatever_the_cores_and_keeps_to_its_limits(small, monkeypatch):
    options = {"epsilon": 0.2, "max_links": 2, "allowed": [[0, 0], [1, 1]], "nonnegative": True, "effort": 0.003}
    design = ns.design_strong(small, **options)
    assert {link.receiver for link in design.links} == {"b"} and design.matrix.min() >= 0
    monkeypatch.setenv("NETSYNC_THREADS", "1")
    assert ns.design_strong(small, **options).links == design.links


def test_unlike_networks_lock_where_the_links_put_them(small):
    a = small.cycles[0]
    unlike = ns.Pair(a, ns.find_cycle(a.network.with_parameters(omega=1.01)))
    design = ns.design_strong(unlike, epsilon=0.1, effort=0.01)
    assert not design.shared and design.l1 == pytest.approx(1)
    assert ns.confirm(unlike, design, seed=5).phase_differences == pytest.approx(design.phase_difference, abs=1e-6)


def test_when_none_locks_from_all_the_error_carries_the_best(pair):
    only = np.zeros((10, 10), bool)
    only[9, 9] = True
    with pytest.raises(ns.InfeasibleError, match="one may exist") as caught:
        ns.design_strong(pair, epsilon=0.02, allowed=only)
    assert caught.value.best.links == ((9, 9, 1),) and 0 < caught.value.best.confirmation.share < 1


def test_a_saved_design_comes_back_the_same(pair, strong, small, unlike, tmp_path):
    others = [ns.design_dense(small), ns.design_sparse(unlike, epsilon=0.001, phase_difference=0.5)]
    for design in [strong, *others]:
        design.save(tmp_path / "saved")
        back = ns.read_design(tmp_path / "saved", design.pair)
        assert (back.links, back.reverse_links, back.shared) == (design.links, design.reverse_links, design.shared)
        for name in ("kind", "stability", "epsilon", "phase_difference", "optimal"):
            assert getattr(back, name) == getattr(design, name)


def test_save_writes_what_the_command_does(pair, netsync, tmp_path):
    netsync("design", "random", "--no-check", "--out", tmp_path / "command")
    ns.design_sparse(pair, cap=0.5).save(tmp_path / "saved")
    command, saved = ({p.name: p.read_text() for p in (tmp_path / name).iterdir()} for name in ("command", "saved"))
    assert json.loads(command.pop("design.json")).keys() == json.loads(saved.pop("design.json")).keys()
    assert "not confirmed in the full system" in command.pop("report.html") and command == saved


@pytest.mark.parametrize(("folder", "options"), [("design", {}), ("design_two_matrices", {"phase_difference": 1})])
def test_designs_of_format_1_open_whole(folder, options):
    study = ns.read_study(STORED / "study.toml")
    stored, today = ns.read_design(STORED / folder, study.pair), study.design(**options)
    assert stored.shared == today.shared and stored.l1 == pytest.approx(today.l1, rel=1e-6)
    assert stored.matrix == pytest.approx(ns.read_weights(STORED / folder / "coupling.csv").matrix.toarray())


def test_a_design_is_refused_for_a_pair_that_it_does_not_fit(pair, tree_pair, small, unlike, tmp_path):
    ns.design_sparse(pair).save(tmp_path)
    other_link = ns.Pair(pair.cycles[0], link=ns.diffusive("u"))
    for other, why in [(small, "10 elements"), (tree_pair, "period"), (unlike, "B of period"), (other_link, "kind of")]:
        with pytest.raises(ns.InputError, match=why):
            ns.read_design(tmp_path, other)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('"format": 1', '"format": 2', "Upgrade"),
        ('"links"', '"link"', "lacks 'links'"),
        ('"receiver": "10"', '"receiver": "11"', "no element '11'"),
        ('"weight": 1.', '"weight": 2.', "stability"),
        ('"both"', '"all"', "into"),
        ("{", "[", "not valid JSON"),
    ],
)
def test_a_damaged_design_names_its_fault(pair, tmp_path, old, new, message):
    ns.design_sparse(pair).save(tmp_path)
    (path := tmp_path / "design.json").write_text(path.read_text().replace(old, new))
    with pytest.raises(ns.InputError, match=message):
        ns.read_design(tmp_path, pair)


def test_the_command_ends_with_the_verdict(netsync):
    status, out, _ = netsync("design", "tree", "--epsilon", 0.005, "--starts", 8)
    assert status == 0 and "8 of 8 starts lock at epsilon = 0.005" in out and "not a proof" in out.splitlines()[-1]
    report = json.loads(netsync("design", "tree", "--starts", 8, "--json")[1])
    assert report["confirmation"]["share"] == 1 and report["confirmation"]["epsilon"] == report["safe_epsilon"] > 0
    status, out, error = netsync("design", "tree", "--strong", "--epsilon", 0.1, "--search-effort", 0.003)
    assert status == 0 and "starts lock at epsilon = 0.1" in out and "does not keep to them: cap" in error


@pytest.mark.parametrize("phase", [np.pi, 1.0])
def test_a_strong_design_locks_where_it_is_asked_to(phase):
    element = ns.elements.brusselator
    cycle = ns.find_cycle(ns.Network(element, [[0, 0.3], [0.1, 0]], ns.diffusive("x"), parameters={"b": [2.8, 3.1]}))
    design = ns.design_strong(ns.Pair(cycle), epsilon=0.03, phase_difference=phase, effort=0.03)
    run = ns.simulate(design.pair, design, phase_difference=-2.0, duration=600 * cycle.period, samples=20)
    assert design.confirmation.share == 1 and design.shared == (phase == np.pi)
    assert abs(np.angle(np.exp(1j * (run.full[-5:] - phase)))).max() < 0.15
