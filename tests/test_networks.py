import pickle

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from scipy import sparse

import netsync as ns

FHN, LINK = ns.elements.fitzhugh_nagumo, ns.diffusive("v")
K = np.array([[0, 2, 0], [0, 0, 3], [0.5, 0, 0]])  # a receives 2 from b


def graph():
    result = nx.MultiDiGraph()
    result.add_nodes_from("abc")
    result.add_weighted_edges_from([("b", "a", 1.5), ("b", "a", 0.5), ("c", "b", 3), ("a", "c", 0.5)])
    return result


@pytest.mark.parametrize(
    ("weights", "labels"),
    [
        (K.tolist(), None),
        (sparse.coo_matrix(K), None),
        (pd.DataFrame(K), None),
        (pd.DataFrame(K, index=list("abc"), columns=list("abc"))[list("cab")], tuple("abc")),
        (graph(), tuple("abc")),
        (np.float64(2) * ns.Weights(K / 2, "abc"), tuple("abc")),
    ],
)
def test_every_form_of_weights_has_rows_that_receive(weights, labels):
    network = ns.Network(FHN, weights, LINK)
    assert np.array_equal(network.weights[0].toarray(), K)
    assert network.labels == labels


def test_parameters_and_layers_follow_labels():
    shuffled = pd.DataFrame(K, index=list("abc"), columns=list("abc")).loc[list("cba"), list("cba")]
    parameters = {"I": {"c": 0.2}, "a": pd.Series([3, 2, 1], list("cba"))}
    network = ns.Network(FHN, [graph(), shuffled], [LINK, ns.diffusive("u")], parameters=parameters)
    assert network.parameters["I"].tolist() == [0.8, 0.8, 0.2]
    assert network.parameters["a"].tolist() == [1, 2, 3]
    assert np.array_equal(network.weights[1].toarray(), K)


@pytest.mark.parametrize(
    ("arguments", "options", "message"),
    [
        ((np.ones((2, 3)), LINK), {}, "square"),
        (([[0, 1], [1]], LINK), {}, "different lengths"),
        (([[0, np.nan], [1, 0]], LINK), {}, "row 1, column 2"),
        ((K * 1j, LINK), {}, "real numbers"),
        (("K.csv", LINK), {}, "read_weights"),
        ((sparse.coo_array((10**7, 10**7)), LINK), {}, "limit"),
        ((K,), {}, "go together"),
        ((K, ns.Link({"v": "V_j - v_i"})), {}, "needs 'V' in its sender.*Did you mean 'v'"),
        ((K, LINK), {"parameters": {"i": 1}}, "Did you mean 'I'"),
        ((K, LINK), {"parameters": {"I": [1, 2]}}, "one number or 3"),
        ((K, LINK), {"parameters": {"I": [1, np.nan, 2]}}, "element 2 is not a finite"),
        ((graph(), LINK), {"parameters": {"I": {"d": 1}}}, "no element 'd'"),
        ((K, LINK), {"labels": "aab"}, "repeat"),
    ],
)
def test_bad_networks_name_their_fault(arguments, options, message):
    with pytest.raises(ns.InputError, match=message):
        ns.Network(FHN, *arguments, **options)


def test_a_link_must_say_which_end():
    with pytest.raises(ns.InputError, match="Unknown name 'v'. Did you mean 'v_"):
        ns.Link({"v": "v_j - v"})


def test_results_are_immutable_and_own_their_data(pair):
    weights = K.copy()
    network = ns.Network(FHN, weights, LINK)
    weights[0, 1] = 9
    assert network.weights[0][0, 1] == 2
    with pytest.raises(AttributeError):
        pair.cycles[0].period = 1
    for array in (pair.slopes, ns.design_sparse(pair).matrix, network.parameters["I"]):
        with pytest.raises(ValueError, match="read-only"):
            array[0] = 1


def test_results_can_be_sent_to_another_process(pair, python, tmp_path):
    (tmp_path / "design").write_bytes(pickle.dumps(ns.design_sparse(pair, cap=0.5)))
    code = "import pickle; d = pickle.load(open('design', 'rb')); print(d.pair.exact_stability(d, 1e-4))"
    assert float(python(code, cwd=tmp_path)) == pytest.approx(1, abs=0.01)


def test_families_are_seeded():
    one, same, other = (ns.families.random(50, seed=seed).weights[0].toarray() for seed in (3, 3, 4))
    assert np.array_equal(one, same) and not np.array_equal(one, other)
    assert (np.count_nonzero(one, axis=1) == 10).all() and not one.diagonal().any() and 0 <= one.min() < one.max() < 0.1
    assert nx.is_tree(nx.from_scipy_sparse_array(ns.families.tree(30).weights[0]))
