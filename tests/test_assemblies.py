"""Several networks, and the links that hold them in a pattern."""

import json
import pickle

import networkx as nx
import numpy as np
import pytest
from scipy.optimize import linprog

import netsync as ns

WAVE = np.arange(4) * np.pi / 2
SINE = ns.Link({"p": "sin(p_j - p_i)"})


def angle(omega):
    return ns.find_cycle(ns.Network(ns.Element({"p": "w"}, parameters={"w": omega}), np.zeros((1, 1)), SINE))


def require_held(pattern, stability=1.0, delay=0.0):
    """The three demands, from the coupling functions of pairs."""
    cycles, count = pattern.assembly.cycles, len(pattern.phases)
    shifts, pulls = np.zeros((2, count, count))
    for (a, b), C in pattern.matrices.items():
        phi = pattern.phases[a] - pattern.phases[b] + np.array([-1e-5, 0, 1e-5])
        gamma = ns.Pair(cycles[a], cycles[b], delay=delay).gamma_a((C, 0 * C.T), phi)
        shifts[a, b], pulls[a, b] = gamma[1], -(gamma[2] - gamma[0]) / 2e-5
    frequencies = shifts.sum(axis=1) + np.array([cycle.omega for cycle in cycles]) / (pattern.epsilon or np.inf)
    scale = 1e-5 * abs(pulls).max()
    assert np.ptp(frequencies) < scale and pulls == pytest.approx(pulls.T, abs=scale)
    assert np.linalg.eigvalsh(np.diag(pulls.sum(axis=1)) - pulls)[1] == pytest.approx(pattern.stability, rel=1e-4)
    assert stability <= pattern.stability < 1.0001 * stability


@pytest.fixture(scope="module")
def cycle(pair):
    return pair.cycles[0]


@pytest.fixture(scope="module")
def wave(cycle):
    return ns.design_pattern(ns.Assembly([cycle] * 4, nx.cycle_graph(4)), phases=WAVE)


@pytest.mark.parametrize(
    ("graph", "norm"), [(nx.path_graph(2), 2.63084), (np.ones((3, 3)), 5.2617), (nx.path_graph(4), 26.308)]
)
def test_the_least_norms_in_step(cycle, graph, norm):
    assert ns.design_pattern(ns.Assembly(cycle, graph)).l1 == pytest.approx(norm, rel=2e-5)


@pytest.mark.parametrize("count", [4, 50])
def test_a_chain_has_its_known_weights(cycle, count):
    """Pulls of k (M - k) / 2 make the straight line the slowest mode: 3.946, 5.262 and 3.946 for four."""
    pattern = ns.design_pattern(ns.Assembly(cycle, nx.path_graph(count)))
    assert {(link.receiver, link.sender) for link in pattern.links} == {(9, 9)}
    for k in range(1, count):
        weights = pattern.matrices[k - 1, k][9, 9], pattern.matrices[k, k - 1][9, 9]
        assert weights == pytest.approx([2.63084 * k * (count - k) / 2] * 2, rel=3e-4)


def test_a_travelling_wave_holds_in_the_full_system(wave):
    assert wave.l1 <= 1.978
    require_held(wave)
    run = ns.simulate(wave.assembly, wave, epsilon=2e-5, phases=WAVE, duration=50_000, samples=10)
    assert run.full.shape == (10, 4) and abs(run.full - WAVE).max() < 0.001
    result = ns.confirm(wave.assembly, wave, epsilon=0.001, starts=4, spread=0.3)
    assert result.share == 1 and np.exp(1j * result.patterns[0]) == pytest.approx(np.exp(1j * WAVE), abs=0.05)


def test_a_pair_is_the_case_of_two(pair, cycle):
    assembly, design = ns.Assembly(cycle, nx.path_graph(2)), ns.design_sparse(pair, cap=0.5)
    pattern = ns.design_pattern(assembly, cap=0.5)
    assert pattern.matrices[0, 1] == pytest.approx(design.matrix, abs=1e-6)
    settings = {"epsilon": 0.001, "duration": 500, "samples": 5}
    two, paired = ns.simulate(assembly, pattern, phases=[1, 0], **settings), ns.simulate(pair, design, **settings)
    assert -two.full[:, 1] == pytest.approx(paired.full, abs=1e-6)


def test_unlike_networks_with_a_delay_and_every_option(cycle, unlike):
    assembly = ns.Assembly([cycle, unlike.cycles[1], cycle, cycle], nx.star_graph(3), delay=3.0)
    allowed = np.random.default_rng(0).random((10, 10)) < 0.7
    options = {"phases": [0, 1, 2.5, -1], "cap": 0.4, "allowed": allowed, "nonnegative": True, "stability": 0.25}
    with pytest.raises(ns.InputError, match="epsilon"):
        ns.design_pattern(assembly, **options)
    pattern = ns.design_pattern(assembly, epsilon=0.0005, **options)
    require_held(pattern, 0.25, delay=3.0)
    assert all(C.min() >= 0 and C.max() <= 0.4 and not C[~allowed].any() for C in pattern.matrices.values())
    run = ns.simulate(assembly, pattern, duration=6000, samples=5, noise={"v": 1e-5})
    assert abs(run.full - run.reduced).max() < 0.03


def test_many_equally_slow_modes_reach_scipy_s_bound(cycle):
    """The planes of the design's own slow modes, and of their mixtures, bound the norm from below."""
    graph = nx.connected_watts_strogatz_graph(50, 4, 0.2, seed=1)
    pattern = ns.design_pattern(ns.Assembly(cycle, graph))
    a, b = np.transpose(graph.edges)
    pulls = np.array([pattern.matrices[ends][9, 9] for ends in graph.edges]) / 2.63084
    incidence = np.eye(50)[a] - np.eye(50)[b]
    rates, modes = np.linalg.eigh(incidence.T @ (pulls[:, None] * incidence))
    slow = modes[:, 1:][:, rates[1:] < 1.01]
    mixtures = slow @ np.random.default_rng(0).normal(size=(slow.shape[1], 3000))
    cuts = (incidence @ (mixtures / np.linalg.norm(mixtures, axis=0))).T ** 2
    bound = 2 * 2.63084 * linprog(np.ones(len(a)), -cuts, -np.ones(len(cuts))).fun
    assert slow.shape[1] > 1 and rates[1] > 0.9999 and bound <= pattern.l1 < 1.01 * bound


def test_a_ring_of_sines_has_its_twisted_rivals():
    pattern = ns.design_pattern(ns.Assembly(angle(1.0), nx.cycle_graph(8)))
    twists = [np.angle(np.exp(1j * np.diff(rival.phases))) for rival in pattern.rivals]
    assert sorted(twist[0] for twist in twists) == pytest.approx([-np.pi / 4, np.pi / 4], abs=1e-3)
    assert pattern.rivals[0].stability == pytest.approx(np.cos(np.pi / 4), abs=1e-3)
    result = ns.confirm(pattern.assembly, pattern, epsilon=0.01, starts=64)
    assert result.share == pytest.approx(pattern.share) and "another lock" in result.outcomes


def test_confirm_takes_an_assembly_with_delay_and_noise():
    assembly = ns.Assembly(angle(1.0), nx.cycle_graph(3), delay=0.3)
    pattern = ns.design_pattern(assembly)
    assert ns.confirm(assembly, pattern, epsilon=0.03, starts=2, spread=1, noise={"p": 0.01}).share == 1


def test_what_cannot_be_had_is_refused_with_the_reason(cycle):
    with pytest.raises(ns.InputError, match=r"disconnected.*\{1, 2\}, \{3, 4\}"):
        ns.Assembly(cycle, nx.Graph([(0, 1), (2, 3)]))
    chain = ns.Assembly(angle(1.0), nx.path_graph(3))
    with pytest.raises(ns.InfeasibleError, match="pull both ways"):
        ns.design_pattern(chain, phases=[0, 0, np.pi], nonnegative=True)
    with pytest.raises(ns.InfeasibleError, match="one frequency"):
        ns.design_pattern(chain, phases=[0, 0.5, 1])
    with pytest.raises(ns.InfeasibleError, match="best possible is 0.25") as caught:
        ns.design_pattern(chain, cap=0.25)
    assert ns.design_pattern(chain, cap=1.001 * caught.value.smallest_cap).l1 == pytest.approx(4, rel=1e-6)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda c: ns.Pair(c, c, c), "Assembly"),
        (lambda c: ns.Assembly([c, c], nx.path_graph(3)), "3 networks"),
        (lambda c: ns.Assembly(c, nx.DiGraph([(0, 1)])), "undirected"),
        (lambda c: ns.Assembly([c, c.network], nx.path_graph(2)), "made of cycles"),
        (lambda c: ns.Assembly([angle(1), angle(2)], nx.path_graph(2)), "too far apart"),
        (lambda c: ns.Assembly(c, nx.path_graph(3), delay={(0, 2): 1}), "does not join"),
        (lambda c: ns.design_pattern(ns.Assembly(c, nx.path_graph(3)), phases=[0, 1]), "a phase for each"),
        (lambda c: ns.design_sparse(ns.Assembly(c, nx.path_graph(2))), "design_pattern"),
        (lambda c: ns.design_pattern(ns.Assembly(c, nx.path_graph(2)), margin=0.1), "one phase difference"),
        (lambda c: ns.simulate(ns.Assembly(c, nx.path_graph(2)), np.eye(10)), "matrix into a from b"),
    ],
)
def test_bad_input_is_refused(cycle, make, message):
    with pytest.raises(ns.InputError, match=message):
        make(cycle)


def test_networks_go_by_their_nodes(cycle, unlike):
    other = unlike.cycles[1]
    assert ns.Assembly([cycle, other, cycle], nx.Graph([(1, 0), (1, 2)])).graph.edges == ((0, 1), (1, 2))
    assembly = ns.Assembly({"b": other, "a": cycle}, nx.Graph([("a", "b")]))
    pattern = pickle.loads(pickle.dumps(ns.design_pattern(assembly, phases={"b": 1, "a": 0}, epsilon=0.001)))
    assert assembly.cycles == (cycle, other) and list(pattern.phases) == [0, 1]
    assert list(pattern.matrices) == [("a", "b"), ("b", "a")] and pattern.matrices["a", "b"] is pattern.matrices[0, 1]


def test_the_command_reports_a_study_s_assembly(netsync, root, tmp_path):
    text = (
        (root / "data" / "studies" / "walk.toml").read_text().replace("../paper", (root / "data" / "paper").as_posix())
    )
    (tmp_path / "limp.toml").write_text(
        text + "[assembly.other.left_fore.parameters]\nI = { 8 = 0.8, 9 = 0.8, 10 = 0.8001 }\n"
    )
    status, out, _ = netsync("design", tmp_path / "limp.toml", "--starts", 2, "--out", tmp_path)
    assert status == 0 and "2 of 2 starts lock" in out and "left_hind:10 <- left_fore:10" in out
    assembly = ns.read_study(tmp_path / "limp.toml").assembly
    assert assembly.detunings.nonzero()[0].tolist() == [1]
    assert ns.read_design(tmp_path, assembly).l1 == pytest.approx(
        json.loads((tmp_path / "pattern.json").read_text())["l1"]
    )
    with pytest.raises(ns.InputError, match="other periods"):
        ns.read_design(tmp_path, ns.read_study(root / "data" / "studies" / "walk.toml").assembly)
    assert "for a pair" in netsync("design", tmp_path / "limp.toml", "--margin", 0.1)[2]
