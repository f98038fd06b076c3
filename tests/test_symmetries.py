"""What must always hold, on seeded random networks: the answer does not depend on how the question is written."""

import networkx as nx
import numpy as np
import pytest

import netsync as ns

SEEDS = range(3)
TWO = nx.path_graph(2)


def brusselators(seed, order=(0, 1, 2), speed=1.0, unit=1.0, b=3.0):
    """Three, in another order, with time running `speed` times as fast, or with y counted in another unit."""
    rng = np.random.default_rng(seed)
    weights, feeds = rng.uniform(0.2, 0.6, (3, 3)), rng.uniform(0.97, 1.03, 3)
    element = ns.Element(
        {"x": "s*(a - (b + 1)*x + x^2*y/u)", "y": "s*u*(b*x - x^2*y/u)"},
        parameters={"a": 1, "b": b, "s": speed, "u": unit},
        initial={"x": 1, "y": unit},
    )
    order = list(order)
    link = ns.Link({"x": "k*(x_j - x_i)"}, parameters={"k": speed})
    return ns.find_cycle(ns.Network(element, weights[order][:, order], link, parameters={"a": feeds[order]}))


def random_links(seed):
    rng = np.random.default_rng([seed, 1])
    return rng.normal(0.2, 1, (2, 3, 3)) * (rng.random((2, 3, 3)) < 0.6)


def require_same_verdict(one, other, speed=1.0):
    assert one.outcomes == other.outcomes and "undecided" not in one.outcomes
    assert one.phase_differences == pytest.approx(other.phase_differences, abs=1e-3, nan_ok=True)
    assert one.times == pytest.approx(speed * other.times, abs=3 * one.period, nan_ok=True)


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("unlike", [False, True])
def test_a_pair_and_an_assembly_of_two_agree(seed, unlike):
    a = brusselators(seed)
    b = brusselators(seed, b=3.005) if unlike else a
    pair, assembly = ns.Pair(a, b if unlike else None), ns.Assembly([a, b], TWO)
    into_a, into_b = random_links(seed)
    into_b = into_b if unlike else into_a
    as_two = ns.confirm(assembly, {(0, 1): into_a, (1, 0): into_b}, epsilon=0.02, starts=6)
    require_same_verdict(ns.confirm(pair, (into_a, into_b), epsilon=0.02, starts=6), as_two)
    patterns = assembly.locked_patterns({(0, 1): into_a, (1, 0): into_b}, epsilon=0.02)
    states = pair.locked_states((into_a, into_b), epsilon=0.02)
    assert sorted(one.stability for one in patterns) == pytest.approx(sorted(one.stability for one in states))


def test_an_assembly_of_two_does_not_take_a_neighbour_of_a_repeller_for_its_lock():
    link = ns.Link({"p": "1.9*sin(p_j - p_i) - sin(2*(p_j - p_i))"})
    cycle = ns.find_cycle(ns.Network(ns.Element({"p": "1"}), [[0]], link))
    as_pair = ns.confirm(ns.Pair(cycle), [[1]], epsilon=0.02, starts=8)
    as_two = ns.confirm(ns.Assembly(cycle, TWO), {(0, 1): [[1]], (1, 0): [[1]]}, epsilon=0.02, starts=8)
    for result in (as_pair, as_two):
        assert result.share == 0 and abs(result.phase_differences) == pytest.approx(np.arccos(0.95), abs=1e-3)


def test_a_pair_and_an_assembly_of_two_have_one_design_and_one_safe_epsilon():
    cycle = brusselators(0)
    pair, assembly = ns.Pair(cycle), ns.Assembly(cycle, TWO)
    design, pattern = ns.design_sparse(pair, cap=3), ns.design_pattern(assembly, cap=3)
    assert pattern.matrices[0, 1] == pytest.approx(design.matrix, abs=1e-5)
    assert ns.safe_epsilon(assembly, pattern, starts=4) == ns.safe_epsilon(pair, design, starts=4)


@pytest.mark.parametrize("seed", SEEDS)
def test_relabelling_the_elements_changes_nothing(seed):
    order = [[1, 2, 0], [2, 1, 0], [1, 0, 2]][seed]
    pair, relabelled = ns.Pair(brusselators(seed)), ns.Pair(brusselators(seed, order))
    assert relabelled.slopes == pytest.approx(pair.slopes[order][:, order], abs=1e-7)
    options = {"margin": 0.3, "survive": 1}
    assert ns.design_sparse(relabelled, **options).l1 == pytest.approx(ns.design_sparse(pair, **options).l1, rel=1e-5)
    C = random_links(seed)[0]
    result = ns.confirm(pair, C, epsilon=0.03, starts=6)
    require_same_verdict(result, ns.confirm(relabelled, C[order][:, order], epsilon=0.03, starts=6))


@pytest.mark.parametrize("seed", SEEDS)
def test_relabelling_the_networks_changes_nothing(seed):
    rng = np.random.default_rng(seed)
    cycles = np.array([brusselators(seed, b=b) for b in (3.0, 3.002, 3.004)])[[0, 1, 2, 0]]
    graph, phases = nx.to_numpy_array(nx.lollipop_graph(3, 1)), rng.uniform(-0.3, 0.3, 4)
    order = np.roll(rng.permutation(4), 1)
    assembly, relabelled = ns.Assembly(list(cycles), graph), ns.Assembly(list(cycles[order]), graph[order][:, order])
    pattern = ns.design_pattern(assembly, phases=phases, epsilon=0.002)
    assert ns.design_pattern(relabelled, phases=phases[order], epsilon=0.002).l1 == pytest.approx(pattern.l1, rel=2e-4)
    place = np.argsort(order).tolist()
    links = {(place[a], place[b]): C for (a, b), C in pattern.matrices.items()}
    one = ns.confirm(assembly, pattern, starts=2, spread=0.05)
    other = ns.confirm(relabelled, links, phases=phases[order], epsilon=0.002, starts=2, spread=0.05)
    assert one.outcomes == other.outcomes and not np.isnan(one.patterns).any()
    assert other.patterns[0] == pytest.approx(one.patterns[0][order] - one.patterns[0][order[0]], abs=1e-3)


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("change", [{"speed": 1e3}, {"speed": 1e-3}, {"unit": 1e6}, {"unit": 1e-6}])
def test_another_unit_of_time_or_of_a_variable_changes_no_verdict(seed, change):
    C = random_links(seed)[0]
    plain = ns.confirm(ns.Pair(brusselators(seed)), C, epsilon=0.05, starts=6)
    rescaled = ns.confirm(ns.Pair(brusselators(seed, **change)), C, epsilon=0.05, starts=6)
    require_same_verdict(plain, rescaled, change.get("speed", 1.0))


@pytest.mark.parametrize("seed", SEEDS)
def test_swapping_a_and_b_mirrors_the_result(seed):
    a, b = brusselators(seed), brusselators(seed, b=3.005)
    pair, swapped = ns.Pair(a, b, delay=(0.2, 0.5)), ns.Pair(b, a, delay=(0.5, 0.2))
    into_a, into_b = random_links(seed)
    phi = np.linspace(-3, 3, 7)
    assert swapped.gamma_a((into_b, into_a), -phi) == pytest.approx(-pair.gamma_a((into_a, into_b), phi), abs=1e-9)
    design = ns.design_sparse(pair, epsilon=0.01, phase_difference=0.4, margin=0.1)
    mirror = ns.design_sparse(swapped, epsilon=0.01, phase_difference=-0.4, margin=0.1)
    assert mirror.l1 == pytest.approx(design.l1, rel=1e-5)
    one = ns.confirm(pair, design, starts=2)
    other = ns.confirm(swapped, (design.reverse, design.matrix), epsilon=0.01, phase_difference=-0.4, starts=2)
    assert one.share == other.share == 1 and other.lock == pytest.approx(-one.lock, abs=1e-3)
