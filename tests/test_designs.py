import itertools

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import linprog

import netsync as ns
from netsync.design.linear import programme as programme

INTO_SEVEN = np.outer(np.arange(10) == 6, np.ones(10, bool))
FINE = np.linspace(0, np.pi, 30_011)[1:-1]


def seeded_pair(seed, size=6):
    return ns.Pair(ns.find_cycle(ns.families.random(size, seed=seed, low=-0.05, high=0.2)))


def worst_after_loss(pair, design, lost):
    def without(links):
        C = design.matrix.copy()
        C[tuple(np.transpose(links))] = 0
        return -2 * np.sum(C * pair.slopes)

    return min(map(without, itertools.combinations(np.argwhere(design.matrix), lost)))


@pytest.mark.parametrize("seed", range(5))
def test_designs_reach_the_target_and_nothing_is_smaller(seed):
    pair, rng = seeded_pair(seed), np.random.default_rng(seed)
    q, gains = rng.uniform(0.2, 3), -2 * pair.slopes.ravel()
    cap = rng.uniform(1.1, 8) * q / abs(gains).sum()
    dense, sparse = ns.design_dense(pair, stability=q), ns.design_sparse(pair, stability=q, cap=cap)
    for design in (ns.design_diagonal(pair, stability=q), dense, sparse):
        assert (design.stability, pair.stability(design.matrix)) == pytest.approx((q, q))
        assert design.normalized("l1").stability == pytest.approx(q / abs(design.matrix).sum())
    assert abs(sparse.matrix).max() <= cap
    best = linprog(np.ones(72), A_eq=[np.append(gains, -gains)], b_eq=[q], bounds=(0, cap))
    assert sparse.l1 == pytest.approx(best.fun, rel=1e-7)
    nearby = dense.matrix.ravel() + 0.01 * dense.frobenius * rng.normal(size=(200, 36))
    assert np.all(np.linalg.norm(nearby, axis=1) * q / (nearby @ gains) > dense.frobenius)


@pytest.mark.parametrize(("name", "seed"), [("tree", 0), ("random", 1), ("random", 2)])
def test_relabelling_the_elements_permutes_the_answer(name, seed):
    study, order = ns.read_study(name), np.random.default_rng(seed).permutation(10)
    own, both = study.network, np.ix_(order, order)
    moved = ns.Network(
        own.elements, own.weights[0].toarray()[both], own.links[0], parameters={"I": own.parameters["I"][order]}
    )
    pair = ns.Pair(ns.find_cycle(moved))
    assert ns.design_sparse(pair, cap=0.5).matrix == pytest.approx(study.design().matrix[both], abs=1e-6)
    assert ns.design_dense(pair).matrix == pytest.approx(ns.design_dense(study.pair).matrix[both], abs=1e-7)


@pytest.mark.parametrize(
    ("options", "norm", "links"),
    [
        ({"cap": 0.5, "nonnegative": True}, 1.73224, 4),
        ({"allowed": INTO_SEVEN}, 2.92488, 1),
        ({"allowed": INTO_SEVEN, "margin": 0.1}, 3.42762, 2),
        ({"survive": 1}, 2.02114, 5),
        ({"survive": 1, "max_links": 3}, 2.24125, 3),
    ],
)
def test_values_from_an_independent_solver(pair, options, norm, links):
    design = ns.design_sparse(pair, **options)
    assert design.l1 == pytest.approx(norm, abs=1e-5) and len(design.links) == links and design.optimal


def test_a_margin_removes_the_false_lock_in_the_full_system(pair):
    cheap, safe = (ns.design_sparse(pair, allowed=INTO_SEVEN, margin=margin) for margin in (None, 0.1))
    assert [state.phase for state in pair.locked_states(cheap)] == pytest.approx([-0.841, 0, 0.841], abs=1e-3)
    assert "-0.841, +0.841" in repr(cheap) and safe.false_locks == ()
    ends = [ns.simulate(pair, design, epsilon=1e-4, samples=5).full[-1] for design in (cheap, safe)]
    assert ends == pytest.approx([0.841, 0], abs=0.01)


def test_surviving_is_confirmed_by_removing_links(pair):
    assert worst_after_loss(pair, ns.design_sparse(pair, cap=0.5), 1) == pytest.approx(0.62, abs=0.005)
    for lost in (1, 2, 3):
        assert worst_after_loss(pair, ns.design_sparse(pair, survive=lost), lost) == pytest.approx(1, abs=1e-7)


@pytest.mark.parametrize("seed", range(8))
def test_constraints_combine_and_adding_links_lazily_loses_nothing(pair, seed, monkeypatch):
    rng = np.random.default_rng(seed)
    options = {"allowed": rng.random((10, 10)) < 0.7, "cap": rng.uniform(0.5, 1.5), "nonnegative": seed % 2 == 1}
    options |= {"survive": seed % 3, "margin": rng.uniform(0.1, 0.7)}
    monkeypatch.setattr(programme, "FIRST_LINKS", 1)
    design = ns.design_sparse(pair, **options)
    C = design.matrix
    assert not C[~options["allowed"]].any() and abs(C).max() <= options["cap"]
    assert C.min() >= (0 if options["nonnegative"] else -np.inf)
    assert np.all(pair.gamma_a(C, FINE) <= -options["margin"] * np.sin(FINE))
    assert (worst_after_loss(pair, design, seed % 3) if seed % 3 else pair.stability(C)) >= 1 - 1e-7
    monkeypatch.setattr(programme, "FIRST_LINKS", 100)
    assert design.l1 == pytest.approx(ns.design_sparse(pair, **options).l1, rel=1e-5)


def test_the_mixed_integer_search_finds_the_best_of_all_choices(pair):
    def norm_with(columns):
        try:
            return ns.design_sparse(pair, allowed=INTO_SEVEN & np.isin(np.arange(10), columns), margin=0.3).l1
        except ns.InfeasibleError:
            return np.inf

    design = ns.design_sparse(pair, allowed=INTO_SEVEN, margin=0.3, max_links=2)
    assert design.optimal and len(design.links) == 2
    assert design.l1 == pytest.approx(min(map(norm_with, itertools.combinations(range(10), 2))), rel=1e-5)


def test_a_search_that_is_cut_short_says_so(pair, monkeypatch):
    with pytest.raises(ns.InfeasibleError, match="one may exist"):
        ns.design_sparse(pair, margin=0.9, max_links=3, time_limit=1e-9)
    monkeypatch.setattr(programme, "SEARCHED_LINKS", 15)
    with pytest.warns(ns.NetsyncWarning, match="not proven"):
        design = ns.design_sparse(pair, margin=0.8, max_links=2)
    assert not design.optimal and "not proven" in repr(design)


def test_max_links_breaks_ties(tree_pair):
    design = ns.design_sparse(tree_pair, max_links=3)
    assert len(design.links) == 3 and design.l1 == pytest.approx(ns.design_sparse(tree_pair).l1)


def test_a_margin_for_unlike_networks_leaves_one_lock(unlike):
    design = ns.design_sparse(unlike, epsilon=0.001, phase_difference=0.5, margin=0.3)
    for psi in (FINE, -FINE):
        assert np.all((unlike.gamma_a(design, 0.5 + psi) + unlike.mismatch / 0.001) / np.sin(psi) <= -0.3 + 1e-4)
    assert [state.phase for state in unlike.locked_states(design)] == pytest.approx([0.5])


@pytest.mark.parametrize("phase", [np.pi, -2.0])
def test_identical_networks_can_lock_out_of_step(pair, phase):
    design = ns.design_sparse(pair, phase_difference=phase)
    assert design.shared == (phase == np.pi)
    assert ns.simulate(pair, design, epsilon=2e-4, phase_difference=phase - 0.1).full[-1] == pytest.approx(
        phase, abs=0.02
    )


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"cap": 0.5, "max_links": 2}, "best possible stability is 0.7177"),
        ({"allowed": np.zeros((10, 10))}, "Allow other links"),
        ({"survive": 2, "max_links": 2}, "Raise max_links to at least 3"),
        ({"margin": 1.5}, "best possible margin is 1\\."),
        ({"cap": 0.5, "max_links": 2, "margin": 0.5}, "best possible stability is 0.6252"),
    ],
)
def test_a_refusal_says_what_could_be_reached(pair, options, message):
    with pytest.raises(ns.InfeasibleError, match=message):
        ns.design_sparse(pair, **options)


def test_what_a_refusal_offers_can_be_had(pair, unlike):
    options = {"cap": 0.06, "survive": 2, "margin": 0.3}
    with pytest.raises(ns.InfeasibleError) as caught:
        ns.design_sparse(pair, **options)
    assert ns.design_sparse(pair, stability=0.999 * caught.value.best_stability, **options).optimal
    with pytest.raises(ns.InfeasibleError):
        ns.design_sparse(pair, stability=1.001 * caught.value.best_stability, **options)
    with pytest.raises(ns.InfeasibleError, match="epsilon = ") as caught:
        ns.design_sparse(unlike, cap=0.1, epsilon=1e-5)
    offered = float(str(caught.value).split("epsilon = ")[1].split(". ")[0])
    assert ns.design_sparse(unlike, cap=0.1, epsilon=offered).stability == pytest.approx(1)


def test_slopes_that_are_only_rounding_error_are_not_designed_with():
    follower = ns.Network(ns.elements.fitzhugh_nagumo, [[0, 0], [1, 0]], ns.diffusive("v"))
    pair = ns.Pair(ns.find_cycle(follower))
    for design_of in (ns.design_sparse, ns.design_dense):
        with pytest.raises(ns.InfeasibleError, match="best possible stability is 0"):
            design_of(pair, allowed=[[0, 0], [1, 1]])


@pytest.mark.parametrize(
    "options",
    [
        {"cap": 0},
        {"cap": np.nan},
        {"stability": -1},
        {"survive": 1.5},
        {"margin": -1},
        {"allowed": np.ones((3, 3))},
        {"nonnegative": "no"},
    ],
)
def test_bad_options_are_named(pair, options):
    with pytest.raises(ns.InputError, match=next(iter(options))):
        ns.design_sparse(pair, **options)


def test_labels_follow_through_to_links_and_masks(pair):
    own, names = pair.cycles[0].network, list("abcdefghij")
    named = ns.Pair(
        ns.find_cycle(ns.Network(own.elements, own.weights[0], own.links[0], parameters=own.parameters, labels=names))
    )
    assert [link[:2] for link in ns.design_sparse(pair, cap=1).links] == [(9, 9), (5, 0)]
    assert [link[:2] for link in ns.design_sparse(named, cap=1).links] == [("j", "j"), ("f", "a")]
    backward = pd.DataFrame(INTO_SEVEN, names, names).iloc[::-1, ::-1]
    assert {link.receiver for link in ns.design_dense(named, allowed=backward).links} == {"g"}


def grid(weights, powers, **initial):
    """Three machines that obey the swing equation."""
    machine = ns.Element({"th": "w", "w": "P - 0.5*w"}, parameters={"P": 0})
    network = ns.Network(machine, weights, ns.Link({"w": "sin(th_j - th_i)"}), parameters={"P": powers})
    return ns.find_cycle(network, initial=initial)


@pytest.mark.parametrize("angle, speed", [(0, 0), (1, 0), (2, 3), (4, 7)])
def test_a_grid_s_phase_zero_is_its_first_angle_s_from_any_start(angle, speed):
    cycle = grid(2 - 2 * np.eye(3), [3.6, 2.6, 2.8], th=angle, w=speed)
    assert np.exp(1j * cycle.state("th", 0.0)[0]) == pytest.approx(1, abs=1e-6)


def test_survive_warns_when_a_lost_line_would_unlock_unlike_grids():
    chain = [[0, 2, 0], [2, 0, 2], [0, 2, 0]]
    pair = ns.Pair(grid(2 - 2 * np.eye(3), [3.6, 2.6, 2.8]), grid(chain, [3.53, 2.93, 2.63]))
    with pytest.warns(ns.NetsyncWarning, match="loss of both directions between 2 of A and 1 of B"):
        ns.design_sparse(pair, survive=1, nonnegative=True, epsilon=0.1)

    # With no warning, every loss leaves more pull than the mismatch of 0.06.
    design = ns.design_sparse(pair, survive=2, epsilon=0.2)
    for i, j in np.argwhere(design.matrix):
        into_a, into_b = design.matrix.copy(), design.reverse.copy()
        into_a[i, j] = into_b[j, i] = 0
        assert ns.confirm(pair, (into_a, into_b), epsilon=0.2, starts=4).share == 1
