"""Delays are times: they are read by rules of their own, and a missing one allows no link."""

import json
import zipfile

import networkx as nx
import numpy as np
import pandas as pd
import pytest

import netsync as ns

NAN = np.nan


def cycle_of(labels):
    size = len(labels)
    network = ns.Network(ns.elements.stuart_landau, 0.2 * (1 - np.eye(size)), ns.diffusive("x", "y"), labels=labels)
    return ns.find_cycle(network)


def written(tmp_path, text, name="delays.csv"):
    (tmp_path / name).write_text(text)
    return tmp_path / name


@pytest.mark.parametrize("heading", ["weight,delay", "strength,Delay (ms)", "w,conduction_time"])
def test_the_column_of_times_is_found_beside_the_weights(tmp_path, heading):
    delays = ns.read_delays(written(tmp_path, f"source,target,{heading}\na,b,0.1,12\nb,a,0.2,7\n"))
    assert delays.times.tolist() == [[0, 7], [12, 0]] and delays.labels == ("a", "b")


@pytest.mark.parametrize(
    "write, suffix", [(nx.write_graphml, "graphml"), (nx.write_gexf, "gexf"), (nx.write_gml, "gml")]
)
def test_a_graph_s_delay_is_not_its_weight(tmp_path, write, suffix):
    graph = nx.DiGraph([("a", "b", {"weight": 0.1, "delay": 12.0})])
    write(graph, tmp_path / f"g.{suffix}")
    assert ns.read_delays(tmp_path / f"g.{suffix}").times[1, 0] == 12
    assert ns.Pair(cycle_of("ab"), delay=graph).delay[1, 0] == 12
    with pytest.warns(ns.NetsyncWarning, match="Use read_delays"):
        ns.Pair(cycle_of("ab"), delay=100 * ns.read_weights(tmp_path / f"g.{suffix}"))


@pytest.mark.parametrize(
    "name, text, message",
    [
        ("d.csv", "source,target,delay\na,b,1\nb,a,2\na,b,1\n", "from a to b more than once"),
        ("d.csv", "source,target\na,b\nb,a\n", "no column of numbers"),
        ("d.csv", "source,target,weight,ms\na,b,1,2\n", "Set column"),
        ("d.csv", "0,1.5,2\n1.5,3\n2,3,0\n", "Line 2 has 2 cells"),
        ("d.csv", ",a,b\na,0,1\nb,1,0\nTotal,1,1\n", "must be square"),
        ("d.csv", "0,-1\n2,0\n", "negative"),
        ("d.csv", "0,soon,1\n2,0,1\n1,1,0\n", "soon"),
        ("d.mtx", "%%MatrixMarket matrix coordinate real general\n2 2 2\n1 2 1\n1 2 3\n", "more than once"),
        ("d.mtx", "%%MatrixMarket matrix coordinate pattern general\n2 2 1\n1 2\n", "no times"),
        ("d.net", "*Vertices 2\n*Arcs\n1 2\n", "empty cell"),
    ],
)
def test_what_gives_no_time_is_refused(tmp_path, name, text, message):
    with pytest.raises(ns.InputError, match=message):
        ns.read_delays(written(tmp_path, text, name))


@pytest.mark.parametrize("gap", ["", "NaN", "Inf", "NA", "#N/A"])
@pytest.mark.parametrize("form", ["{0},1.5,2\n1.5,{0},3\n2,3,{0}\n", ",a,b,c\na,{0},1.5,2\nb,1.5,{0},3\nc,2,3,{0}\n"])
def test_a_gap_allows_no_link(tmp_path, form, gap):
    delays = ns.read_delays(written(tmp_path, form.format(gap)))
    assert np.array_equal(delays.times, [[NAN, 1.5, 2], [1.5, NAN, 3], [2, 3, NAN]], equal_nan=True)


def test_no_design_uses_a_gap_and_it_survives_saving(tmp_path):
    delay = np.array([[NAN, 1.0, np.inf], [2.0, NAN, 0.5], [NAN, 2.5, NAN]])
    cycle = cycle_of("abc")
    pair = ns.Pair(cycle, delay=delay)
    assert pair.identical and "0.5 to 2.5" in repr(pair)
    assert not ns.design_dense(pair).matrix[~np.isfinite(delay)].any()
    with pytest.raises(ns.InputError, match="no kind of link"):
        pair.stability(np.eye(3))
    chain = ns.Assembly(cycle, nx.path_graph(3), delay={(0, 1): delay, (1, 2): 0.3})
    ns.design_pattern(chain, phases=[0, 0, 0]).save(tmp_path)
    with pytest.raises(ns.InputError, match="no kind of link"):
        ns.simulate(ns.read_design(tmp_path).assembly, {(0, 1): np.eye(3)})


def test_an_instant_link_among_delayed_ones_brings_a_warning(tmp_path):
    delays = ns.read_delays(written(tmp_path, "source,target,delay\na,b,1\nb,a,1\n"))
    pair = ns.Pair(cycle_of("abc"), delay=delays)
    assert pair.delay.tolist() == [[0, 1, 0], [1, 0, 0], [0, 0, 0]]
    with pytest.warns(ns.NetsyncWarning, match="delay of zero.*`allowed`"):
        ns.design_dense(pair)
    assert {link[:2] for link in ns.design_sparse(pair, allowed=pair.delay).links} == {("a", "b"), ("b", "a")}


def test_labels_settle_the_way_back(tmp_path):
    left, right = cycle_of(["L1", "L2"]), cycle_of(["R1", "R2"])
    frame = pd.DataFrame([[2, 0.2], [3, 2]], index=["L1", "L2"], columns=["R1", "R2"])
    frame.to_csv(tmp_path / "d.csv")
    explicit = ns.Pair(left, right, delay=(frame.to_numpy(), frame.to_numpy().T))
    for delay in (frame, frame.T, ns.read_delays(tmp_path / "d.csv")):
        pair = ns.Pair(left, right, delay=delay)
        assert np.array_equal(pair.slopes, explicit.slopes) and np.array_equal(
            pair.reverse_slopes, explicit.reverse_slopes
        )
        chain = ns.Assembly([left, right], nx.path_graph(2), delay={(0, 1): delay})
        assert chain.coupled.directions[1, 0].delay.tolist() == [[2, 3], [0.2, 2]]
    design = ns.design_dense(explicit, allowed=frame == 0.2)
    assert [link[:2] for link in design.links + design.reverse_links] == [("L1", "R2"), ("R2", "L1")]


WEIGHTS = np.array([[0, 0.3, 0.1], [0.2, 0, 0], [0.3, 0, 0]])
LENGTHS = np.array([[0, 6.0, 1.0], [4.0, 0, 0], [9.0, 0, 0]])


def connectome(tmp_path, kind):
    if kind == "zip":
        with zipfile.ZipFile(tmp_path / "c.zip", "w") as archive:
            archive.writestr("c/centres.txt", "a 0 0 0")
            for name, matrix in (("weights", WEIGHTS), ("tract_lengths", LENGTHS)):
                archive.writestr(f"c/{name}.txt", "\n".join(" ".join(map(str, row)) for row in matrix))
    elif kind == "npz":
        np.savez(tmp_path / "c.npz", sc=WEIGHTS, lengths=LENGTHS)
    else:
        edges = [f"{j + 1},{i + 1},{WEIGHTS[i, j]},{LENGTHS[i, j]}" for i, j in zip(*WEIGHTS.nonzero(), strict=True)]
        (tmp_path / "c.csv").write_text("\n".join(["source,target,fibres,length_mm", *edges]))
    return tmp_path / f"c.{kind}"


@pytest.mark.parametrize("kind", ["zip", "npz", "csv"])
def test_a_connectome_and_a_speed_give_a_design_along_its_tracts(netsync, tmp_path, kind):
    options = ["--element", "stuart_landau", "--speed", "3", "--no-check", "--json"]
    status, text, error = netsync("design", connectome(tmp_path, kind), *options)
    assert status == 0, error
    pair = ns.Pair(ns.find_cycle(ns.Network(ns.elements.stuart_landau, WEIGHTS, ns.diffusive("x"))), delay=LENGTHS / 3)
    (expected,) = ns.design_sparse(pair, allowed=LENGTHS > 0).links
    (link,) = json.loads(text)["links"]
    assert (int(link["receiver"]) - 1, int(link["sender"]) - 1, link["weight"]) == pytest.approx(expected)


def test_the_command_doubts_what_it_cannot_know(netsync, tmp_path):
    np.savetxt(tmp_path / "w.txt", WEIGHTS)
    np.savetxt(tmp_path / "d.txt", LENGTHS + 1)
    start = ["design", tmp_path / "w.txt", "--element", "stuart_landau", "--no-check"]
    assert "--delay-rows" in netsync(*start, "--rows", "source", "--delay", tmp_path / "d.txt")[2]
    assert netsync(*start, "--rows", "source", "--delay", tmp_path / "d.txt", "--delay-rows", "source")[2] == ""
    assert "no lengths beside its weights" in netsync(*start, "--speed", "2")[2]
