"""Pattern designs against one semidefinite programme in Clarabel, and what an assembly shares with a pair."""

import itertools
import json

import clarabel
import networkx as nx
import numpy as np
import pytest
from scipy import sparse
from scipy.linalg import null_space

import netsync as ns
from netsync.phase import gamma
from netsync.phase.model import PhaseModel

SIZE = 2  # elements in each network


def network(current=0.0):
    """Two unlike Morris-Lecar cells, with a synapse that acts even between networks in step."""
    synapse = ns.Link({"V": "logistic(V_j/10)*(20 - V_i)/100"})
    element = ns.Element(
        {
            "V": "(I - 2*(V+60) - 2.2*(1+tanh((V+1.2)/18))*(V-120) - 8*w*(V+84))/20",
            "w": "0.04*cosh((V-2)/60)*(0.5*(1+tanh((V-2)/30)) - w)",
        },
        parameters={"I": 120},
    )
    cells = ns.Network(element, [[0, 0.05], [0.08, 0]], ns.diffusive("V"), parameters={"I": [115 + current, 125]})
    return ns.find_cycle(cells), synapse


@pytest.fixture(scope="module")
def cells():
    (a, synapse), (b, _) = network(), network(0.05)
    return a, b, synapse


def effects(assembly, link, phases, directions):
    """For each direction and link, V and -V' at the pattern, by plain averages of Q . H."""
    theta = np.linspace(0, 2 * np.pi, 4000, endpoint=False)

    def average(a, b, phi):
        Q, v_i = assembly.cycles[a].sensitivity("V", theta), assembly.cycles[a].state("V", theta)
        v_j = assembly.cycles[b].state("V", theta - phi)
        return ((Q * (20 - v_i) / 100) @ (1 / (1 + np.exp(-v_j / 10))).T / len(theta)).ravel()

    shifts = [average(a, b, phases[a] - phases[b]) for a, b in directions]
    ahead, behind = ([average(a, b, phases[a] - phases[b] + h) for a, b in directions] for h in (1e-4, -1e-4))
    return np.array(shifts), (np.array(behind) - np.array(ahead)) / 2e-4


def laplacian(count, directions, pulls):
    matrix = np.zeros((count, count))
    for (a, b), pull in zip(directions, pulls, strict=True):
        matrix[a, a] += pull
        matrix[a, b] -= pull
    return matrix


def least_norm(assemblies, link, phases, directions, epsilon, cap=None, nonnegative=False, survive=0):
    """The variables are the weights x and their sizes t. Clarabel takes rows A z + s = b with s in a cone."""
    count, links = len(phases), len(directions) * SIZE**2
    owner, basis = np.repeat(np.arange(len(directions)), SIZE**2), null_space(np.ones((1, count)))
    columns, rows = np.tril_indices(count - 1)
    packing = np.where(rows == columns, 1, np.sqrt(2))
    equations, targets, matrices = [], [], []
    for case, assembly in enumerate(assemblies):
        shifts, pulls = (part.ravel() for part in effects(assembly, link, phases, directions))
        into = np.array([shifts * (np.array(directions)[owner, 0] == a) for a in range(count)])
        frequencies = np.array([cycle.omega for cycle in assembly.cycles]) / epsilon
        equations += list(into[1:] - into[0])
        targets += list(frequencies[0] - frequencies[1:])
        for d, (a, b) in enumerate(directions):
            if case == 0 and a < b:
                equations.append(pulls * (1.0 * (owner == d) - (owner == directions.index((b, a)))))
                targets.append(0.0)
        each = [basis.T @ laplacian(count, [directions[d]], [g]) @ basis for d, g in zip(owner, pulls, strict=True)]
        packed = np.array([(one + one.T)[rows, columns] / 2 * packing for one in each]).T
        for lost in itertools.chain(*(itertools.combinations(range(links), k) for k in range(survive + 1))):
            matrices.append(packed * ~np.isin(np.arange(links), lost))
    eye, nothing = np.eye(links), np.zeros((links, links))
    limits = np.block([[eye, -eye], [-eye, nothing if nonnegative else -eye], [nothing, eye]])
    A = np.vstack([np.pad(equations, [(0, 0), (0, links)]), limits, np.pad(-np.vstack(matrices), [(0, 0), (0, links)])])
    b = [*targets, *[0] * 2 * links, *[cap or 1e5] * links, *np.tile(-1.0 * (rows == columns), len(matrices))]
    cones = [clarabel.ZeroConeT(len(targets)), clarabel.NonnegativeConeT(3 * links)]
    cones += [clarabel.PSDTriangleConeT(count - 1)] * len(matrices)
    settings = clarabel.DefaultSettings()
    settings.verbose = False
    cost, quadratic = np.repeat([0.0, 1.0], links), sparse.csc_matrix((2 * links, 2 * links))
    solution = clarabel.DefaultSolver(quadratic, cost, sparse.csc_matrix(A), np.array(b), cones, settings).solve()
    assert str(solution.status) in ("Solved", "AlmostSolved")
    return solution.obj_val


def problem(cells, seed):
    a, b, link = cells
    rng = np.random.default_rng(seed)
    graph = [nx.cycle_graph(5), nx.complete_graph(4), nx.lollipop_graph(3, 2), nx.wheel_graph(6)][seed % 4]
    assembly = ns.Assembly([(a, b)[k] for k in rng.integers(2, size=len(graph))], graph, link=link)
    return assembly, rng.uniform(-0.5, 0.5, len(graph))


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("capped", [False, True])
def test_the_least_norm_is_clarabel_s(cells, seed, capped):
    assembly, phases = problem(cells, seed)
    pattern = ns.design_pattern(assembly, phases=phases, epsilon=0.01)
    cap = 0.8 * max(abs(link.weight) for link in pattern.links) if capped else None
    pattern = ns.design_pattern(assembly, phases=phases, epsilon=0.01, cap=cap)
    least = least_norm([assembly], cells[2], phases, list(pattern.matrices), 0.01, cap)
    assert pattern.l1 == pytest.approx(least, rel=2e-4)


def slowest_after_losses(assembly, link, pattern, count):
    directions = list(pattern.matrices)
    pulls = effects(assembly, link, pattern.phases, directions)[1]
    parts = pulls * [C.ravel() for C in pattern.matrices.values()]
    rates = []
    for lost in itertools.combinations(np.flatnonzero(parts), count):
        left = (parts * ~np.isin(np.arange(parts.size), lost).reshape(parts.shape)).sum(axis=1)
        rates.append(np.sort(np.linalg.eigvals(laplacian(len(pattern.phases), directions, left)).real)[1])
    return min(rates)


@pytest.mark.parametrize(("seed", "survive"), [(0, 1), (1, 1), (2, 1), (2, 2)])
def test_a_pattern_survives_any_loss_at_the_least_cost(cells, seed, survive):
    assembly, phases = problem(cells, seed)
    pattern = ns.design_pattern(assembly, phases=phases, epsilon=0.01, survive=survive)
    assert slowest_after_losses(assembly, cells[2], pattern, survive) > 1 - 1e-5
    least = least_norm([assembly], cells[2], phases, list(pattern.matrices), 0.01, survive=survive)
    assert 0.9999 * least < pattern.l1 < 1.005 * least


def test_a_pattern_holds_in_further_cases(cells):
    a, _, link = cells
    assembly, phases = ns.Assembly(a, nx.cycle_graph(4), link=link, delay=0.0), np.zeros(4)
    draws = ns.variations(assembly, parameters={"I": 0.02}, count=3)
    assert all(isinstance(one, ns.Assembly) and one.cycles[0].period != a.period for one in draws)
    assert draws.stabilities(ns.design_pattern(assembly)).min() < 0.999
    pattern = ns.design_pattern(assembly, also=draws)
    rates = [slowest_after_losses(one, link, pattern, 0) for one in draws]
    assert min(rates) > 1 - 1e-5 and draws.stabilities(pattern) == pytest.approx(rates, rel=1e-4)
    least = least_norm([assembly, *draws], link, phases, list(pattern.matrices), 1.0)
    assert 0.9999 * least < pattern.l1 < 1.005 * least
    with pytest.raises(ns.InputError, match="same graph"):
        ns.design_pattern(assembly, also=ns.Assembly(a, nx.path_graph(4), link=link))


def test_max_links_counts_for_each_joined_pair(pair):
    ring, wave = ns.Assembly(pair.cycles[0], nx.cycle_graph(3)), [0, 1.0, 2.5]
    counts = {}
    for most in (None, 3):
        pattern = ns.design_pattern(
            ring, phases=wave, cap=0.5, max_links=most, allowed=np.arange(100).reshape(10, 10) >= 60
        )
        counts[most] = max(
            sum({link.into, link.out_of} == set(e) for link in pattern.links) for e in nx.cycle_graph(3).edges
        )
        assert pattern.stability >= 1
    assert counts[None] > 3 >= counts[3]


def test_the_safe_epsilon_of_a_ring_with_rivals_needs_a_spread():
    sine = ns.Link({"p": "sin(p_j - p_i)"})
    ring = ns.Assembly(ns.find_cycle(ns.Network(ns.Element({"p": "1"}), [[0]], sine)), nx.cycle_graph(8))
    pattern = ns.design_pattern(ring)
    with pytest.raises(ns.InfeasibleError, match="false lock.*`spread`"):
        ns.safe_epsilon(ring, pattern)
    safe = ns.safe_epsilon(ring, pattern, spread=0.5, starts=4)
    assert ns.confirm(ring, pattern, epsilon=safe, spread=0.5, starts=8, seed=3).share == 1


def test_a_study_s_assembly_takes_variations_and_survive(netsync, root):
    flags = ["--survive", 1, "--vary-weights", 0.002, "--draws", 2, "--starts", 2, "--json"]
    status, out, _ = netsync("design", root / "data" / "studies" / "walk.toml", *flags)
    report = json.loads(out)
    assert status == 0 and len(report["links"]) > 8 and report["stability"] > 1.1
    assert report["fresh_draws"]["attract"] == 2 and report["safe_epsilon"] > 0


def test_a_costly_curve_is_averaged_once_for_all_edges_and_strengths(monkeypatch):
    """A link that jumps has no Fourier series. For rotators, V = mean of heav(sin(p_j)) cos(p_i) = -sin(phi) / pi."""
    link = ns.Link({"p": "heav(sin(p_j))*cos(p_i)"})
    ring = ns.Assembly(ns.find_cycle(ns.Network(ns.Element({"p": "1"}), [[0]], link)), nx.cycle_graph(4))
    averaged = []
    by_refinement = gamma._by_refinement
    monkeypatch.setattr(gamma, "_by_refinement", lambda *given: averaged.append(given) or by_refinement(*given))
    for weight in (1.0, 0.3, -7.0):
        coupling = ring.coupling({ends: [[weight]] for ends in ring.graph.directions})
        for (curve,) in PhaseModel(coupling).curves.values():
            assert curve(1.0) == pytest.approx(-weight * np.sin(1.0) / np.pi, rel=1e-5)
    assert len(averaged) == 1
