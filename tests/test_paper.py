import numpy as np
import pytest

import netsync as ns
from netsync_helpers import paper

CONVERGED = {  # period, slowest exponent, trace and least entry of V'(0), smallest cap
    "tree": (36.5180325, -0.0848282, -0.2476119, -0.0619030, 0.201929),
    "random": (75.7098740, -0.0582022, -0.4392469, -0.3801074, 0.057239),
}


@pytest.mark.parametrize("name", CONVERGED)
def test_converged_values(name):
    period, exponent, trace, least, cap = CONVERGED[name]
    pair = ns.Pair(cycle := ns.find_cycle(paper.network(name)))
    assert cycle.period == pytest.approx(period, rel=1e-7)
    assert cycle.floquet_exponents()[0] == pytest.approx(exponent, abs=1e-7)
    assert (np.trace(pair.slopes), pair.slopes.min()) == pytest.approx((trace, least), abs=1e-6)
    with pytest.raises(ns.InfeasibleError, match=f"smallest cap that would do is {cap}") as caught:
        ns.design_sparse(pair, cap=0.05)
    assert caught.value.smallest_cap == pytest.approx(cap, abs=1e-6)
    for enough in (caught.value.smallest_cap, float(str(caught.value).split()[-1][:-1])):
        assert ns.design_sparse(pair, cap=enough).stability == pytest.approx(1)


@pytest.mark.parametrize(("name", "caps"), [("tree", (1.0, 0.5, 0.25)), ("random", (1.5, 1.0, 0.5))])
def test_appendices(name, caps):
    pair = ns.read_study(name).pair
    results = {"Vprime": pair.slopes, "CF": ns.design_dense(pair)}
    results |= {f"C1_c{cap}": ns.design_sparse(pair, cap=cap) for cap in caps}
    assert all(paper.compare(name, claim, value).holds for claim, value in results.items())


def test_the_appendix_check_fails_with_the_printed_currents():
    cycle = ns.find_cycle(paper.network("random", printed_currents=True))
    assert cycle.period == pytest.approx(74.743975, rel=1e-7)
    with pytest.raises(paper.MismatchError, match="largest difference is 0.28"):
        paper.compare("random", "Vprime", ns.Pair(cycle).slopes).require()


def test_the_appendix_check_notices_a_stray_link_and_a_nan(pair):
    C = ns.design_sparse(pair, cap=0.5).matrix.copy()
    C[0, 0] = 1e-5
    assert not paper.compare("random", "C1_c0.5", C).holds
    assert not paper.compare("random", "period", np.nan).holds


@pytest.mark.parametrize(
    ("name", "epsilon", "norm", "cap"),
    [
        ("tree", 0.01, "frobenius", None),
        ("tree", 0.05, "l1", 1.0),
        ("random", 3e-4, "frobenius", None),
        ("random", 2e-3, "l1", 1.5),
    ],
)
def test_the_full_system_follows_the_phase_equation(name, epsilon, norm, cap):
    pair = ns.read_study(name).pair
    design = (ns.design_sparse(pair, cap=cap) if cap else ns.design_dense(pair)).normalized(norm)
    runs = [ns.simulate(pair, design, epsilon=e, phase_difference=np.pi / 4) for e in (epsilon, epsilon / 4)]
    coarse, fine = (np.max(abs(run.full - run.reduced)) for run in runs)
    assert coarse < 0.06 and abs(runs[0].full[-1]) < 0.01
    assert 0.15 < fine / coarse < 0.35  # the gap is of first order in epsilon
