"""No file is misread in silence, and ordinary files open."""

import bz2
import gzip
import lzma
import sys
import zipfile
from pathlib import Path

import h5py
import networkx as nx
import numpy as np
import openpyxl
import pandas as pd
import pytest
from scipy import io, sparse

import netsync as ns
from netsync import cli
from netsync.app.sweeps.plan import read_plan
from netsync.files.weights import read as reader
from netsync.files.weights import sheets

K = np.array([[0, 2.5, 0], [-1, 0, 0.25], [4, 0, 0]])
PLAIN = "0,2.5,0\n-1,0,0.25\n4,0,0\n"
LINES = "name,bus0,bus1,s_nom\nL1,a,b,2\nL2,b,c,3\nL3,c,a,4\n"
RING = {("a", "b"): 2, ("b", "c"): 3, ("c", "a"): 4}
MTX = "%%MatrixMarket matrix coordinate {}\n2 2 {}\n"
RELATIONS = '*Vertices 2\n1 "a"\n2 "b"\n*Arcs :1 "chem"\n1 2 2\n*Arcs :2 "gap"\n1 2 5\n'
AB = '<edge id="e" source="a" target="b">{}</edge>'


def graphml(key, body):
    return f'<graphml>{key}<graph edgedefault="directed"><node id="a"/><node id="b"/>{body}</graph></graphml>'


def weighed(kind, *values):
    edges = "".join(AB.format(f'<data key="w">{value}</data>') for value in values)
    return graphml(f'<key id="w" for="edge" attr.name="strength" attr.type="{kind}"/>', edges)


def links(weights):
    """{(sender, receiver): weight}"""
    names = weights.labels or [str(k) for k in range(weights.matrix.shape[0])]
    return {(names[j], names[i]): value for (i, j), value in weights.matrix.todok().items()}


@pytest.fixture
def read(tmp_path):
    def written(content, name="a.csv", **options):
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return ns.read_weights(tmp_path / name, **options)

    return written


@pytest.mark.parametrize(
    ("name", "content", "options", "expected"),
    [
        ("a.txt", "a b {'weight': 0.5}\n", {}, 0.5),
        ("a.csv", "a,b,{'weight': np.float64(0.5), 'kind': 'x, y'}\n", {}, 0.5),
        ("a.csv", "source,target,weight\na,b,－１．５\n", {}, -1.5),
        ("a.txt", "a b {}\n", {}, 1),
        ("a.csv", "source,target,type\na,b,chemical\n", {}, 1),
        ("a.csv", "source_type,source,target,weight\nx,a,b,3\n", {}, 3),
        ("a.graphml", weighed("string", 0.5), {}, 0.5),
        ("a.graphml", weighed("int", 5.63), {}, 5.63),
        ("a.graphml", weighed("double", 1, 2), {}, 3),
        ("a.graphml", graphml('<key id="weight" for="all"><default>7</default></key>', AB.format("")), {}, 7),
        ("a.graphml", graphml("", f'<node id="g"><graph>{AB.format("")}</graph></node>'), {}, 1),
        ("a.net", RELATIONS, {"weight": "chem"}, 2),
        ("a.net", RELATIONS + "1: 1 2 10\n", {"weight": "chem"}, 12),
        ("a.paj", "*Network n\n" + RELATIONS + "*Partition p\n*Vertices 2\n1\n2\n", {"weight": "gap"}, 5),
        ("a.net", '*Vertices 4\n1 "a"\n2 "b"\n3 ""\n4 ""\n*Arcs\n1 2 2\n', {}, 2),
    ],
)
def test_the_weight_of_an_edge(read, name, content, options, expected):
    assert links(read(content, name, directed=True, **options)) == {("a", "b"): expected}


@pytest.mark.parametrize(("field", "text", "value"), [("real", "1.5D-03", 0.0015), ("integer", "+0.5", 0.5)])
def test_matrix_market_numbers(read, field, text, value):
    assert read(MTX.format(f"{field} general", 1) + f"1 2 {text}\n", "a.mtx").matrix[0, 1] == value


@pytest.mark.parametrize(
    "content",
    [
        "a,b,2,x\nb,c,3,\nc,a,4,\n",
        "a,b,2,,\nb,c,3,x,y\nc,a,4,x,y\n",
        "u,v,w,note\na,b,2,\nb,c,3,\nc,a,4,x\n",
        "source,target,weight,note\na,b,2,x\nb,c,3,x\nc,a,4,\n",
    ],
)
def test_empty_last_cells_lose_no_edge(read, content):
    assert links(read(content, weight="column 3" if content[0] == "a" else None)) == RING


@pytest.mark.parametrize(
    ("name", "content", "options", "message"),
    [
        ("a.csv", LINES, {}, "Set ends"),
        ("a.csv", LINES.split("\n", 1)[1], {}, "Set ends"),
        ("a.csv", "name,bus0,bus1,s_nom\n" + "".join(f"{k},{k},{k + 1},9\n" for k in range(8)), {}, "et ends"),
        ("a.csv", LINES, {"ends": ("bus0", "bus2")}, "no column 'bus2'"),
        ("a.csv", "line,start,end,cap\nx,a,b,1\ny,c,d,2\n", {}, "Set ends"),
        ("a.csv", ",u,v,weight\n0,a,b,1\n1,b,c,2\n2,c,a,3\n", {}, "Set ends"),
        ("a.csv", LINES, {"ends": "ab"}, "ends must name two"),
        ("a.csv", "source,target,strength\na,b,#N/A\n", {}, "Line 2 has '#N/A'"),
        ("a.csv", "a,b,#N/A\nb,c,3\nc,a,4\n", {}, "Line 1 has '#N/A'"),
        ("a.csv", "source,target,g\na,b,0.5 nS\n", {}, "Line 2 has '0.5 nS'"),
        ("a.csv", PLAIN, {"directed": False}, "two triangles"),
        ("a.graphml", weighed("string", 1, "strong"), {}, "a -> b has 'strong'"),
        ("a.graphml", weighed("int", 1), {"ends": ("a", "b")}, "ends does not apply"),
        ("a.net", RELATIONS, {"weight": "other"}, "no relation 'other'"),
        ("a.net", "*Vertices 2\n*Arcs\n1 2\n", {"weight": "chem"}, "does not apply"),
        ("a.mtx", MTX.format("pattern general", 1) + "1 2 0.5\n", {}, "Line 3 has 3 cells"),
        ("a.mtx", MTX.format("real general", 1) + "1 2 0.5x\n", {}, "Line 3 has '1 2 0.5x'"),
        ("a.mtx", MTX.format("real general", 1) + "1 2 1\n2 1 1\n", {}, "declares 1 entries, and holds 2"),
        ("a.mtx", MTX.format("real symmetric", 2) + "1 2 1\n2 1 1\n", {}, "both triangles"),
    ],
)
def test_refusals(read, name, content, options, message):
    with pytest.raises(ns.InputError, match=message):
        read(content, name, **options)


IDS = "0,1001,1002,1003\n1001,0,2,1\n1002,2,0,4\n1003,1,4,0\n"
FULL = [[0, 2, 1], [2, 0, 4], [1, 4, 0]]


@pytest.mark.parametrize(
    ("content", "option", "value", "expected"),
    [
        ("0 2 1\n0 0 4\n0 0 0\n", "directed", False, FULL),
        ("0 0 0\n2 0 0\n1 4 0\n", "directed", True, np.tril(FULL)),
        ("a b 2\na c 1\nb c 4\n", "directed", False, FULL),
        ("i,j,weight\n0,2,1\n2,0,4\n1,4,0\n", "layout", "matrix", FULL),
        (IDS, "header", True, FULL),
        ("0,1,2\na,b,0.5\nb,a,1.5\n", "header", True, [[0, 1.5], [0.5, 0]]),
        ("0 1 2\n1 2 4\n2 0 1\n", "layout", "edges", [[0, 0, 1], [2, 0, 0], [0, 4, 0]]),
        ("pre,post,strength\na,b,high\n", "weight", False, [[0, 0], [1, 0]]),
        ("pre,post,year\na,b,2020\n", "weight", False, [[0, 0], [1, 0]]),
    ],
)
def test_a_second_reading_brings_a_warning_that_its_option_settles(read, content, option, value, expected):
    with pytest.warns(ns.NetsyncWarning, match=f"a.csv: .*{option}"):
        read(content)
    assert np.array_equal(read(content, **{option: value}).matrix.toarray(), expected)


def test_ends_in_a_call_a_command_and_a_sweep_of_a_compressed_file(read, tmp_path, capsys):
    assert links(read(LINES, ends=("bus0", "bus1"))) == RING
    both_ways = "name,bus0,bus1,s_nom\nL1,a,b,0.2\nL2,b,a,0.3\n"
    (tmp_path / "x.csv.gz").write_bytes(gzip.compress(both_ways.encode()))
    assert cli.main(["design", str(tmp_path / "x.csv.gz"), "--ends", "bus0", "bus1", "--no-check"]) == 0
    assert "from 'bus0' to 'bus1'" in " ".join(capsys.readouterr().out.split())
    (tmp_path / "study.toml").write_text(
        'format = 1\n[element]\nmodel = "fitzhugh_nagumo"\n[link]\ndiffusive = "v"\n'
        '[weights]\nfile = "x.csv.gz"\nends = ["bus0", "bus1"]\n'
    )
    (tmp_path / "sweep.toml").write_text('format = 1\n[grid]\nnetwork = "study.toml"\n')
    ((name, content),) = read_plan(tmp_path / "sweep.toml").files.items()
    assert name.endswith(".csv.gz") and read(content, name, ends=["bus0", "bus1"]).matrix[1, 0] == 0.2


def test_edges_saved_by_numpy(tmp_path):
    np.savetxt(tmp_path / "a.txt", [[k, (k + 1) % 6, 0.5] for k in range(6)])
    assert links(ns.read_weights(tmp_path / "a.txt")) == {(str(k), str((k + 1) % 6)): 0.5 for k in range(6)}


def workbook(path, rows):
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    book.save(path)
    return path


@pytest.mark.parametrize("decimal", [None, ","])
def test_a_number_cell_is_a_number(tmp_path, decimal):
    path = workbook(tmp_path / "a.xlsx", [[0, 1.234], ["0,5", 0]])
    assert ns.read_weights(path, decimal=decimal).matrix.toarray().tolist() == [[0, 1.234], [0.5, 0]]


def test_a_large_sheet_is_refused_unread(tmp_path, monkeypatch):
    path = workbook(tmp_path / "a.xlsx", [[1], *[[]] * 4998, [None] * 4999 + [1]])
    with pytest.raises(ns.InputError, match="over 20,000,000 cells"):
        ns.read_weights(path)
    monkeypatch.setattr(sheets, "_QUICK_BYTES", 0)
    monkeypatch.setattr(sheets, "_rows", None)
    with pytest.raises(ns.InputError, match="over 20,000,000 cells"):
        ns.read_weights(path)


@pytest.mark.parametrize(("suffix", "module"), [("gz", gzip), ("bz2", bz2), ("xz", lzma)])
def test_compressed_files_and_their_limit(read, monkeypatch, suffix, module):
    assert np.array_equal(read(module.compress(PLAIN.encode()), f"a.csv.{suffix}").matrix.toarray(), K)
    monkeypatch.setattr(reader, "MAX_TEXT_BYTES", 1000)
    with pytest.raises(ns.InputError, match="unpacks to over"):
        read(module.compress(b"0" * 1001), f"a.csv.{suffix}")


def test_zip_archives(tmp_path):
    np.savez(tmp_path / "both.npz", K=K, other=2 * K)
    with zipfile.ZipFile(tmp_path / "a.zip", "w") as archive:
        archive.writestr("brain/weights.txt.bz2", bz2.compress(PLAIN.encode()))
        archive.write(tmp_path / "both.npz", "both.npz")
    for key in ("brain/weights.txt.bz2", "weights.txt", "weights", "both.npz:K"):
        assert np.array_equal(ns.read_weights(tmp_path / "a.zip", key=key).matrix.toarray(), K)
    with pytest.raises(ns.InputError, match="both.npz. Set key"):
        ns.read_weights(tmp_path / "a.zip")


def test_hdf5_and_matlab_73(tmp_path, monkeypatch):
    def matlab(item, kind):
        item.attrs["MATLAB_class"] = np.bytes_(kind)
        return item

    with h5py.File(tmp_path / "a.h5", "w") as file:
        file["net/K"], file["names"] = K, ["a", "b", "c"]
    with h5py.File(tmp_path / "a.mat", "w", userblock_size=512) as file:
        matlab(file.create_dataset("K", data=K.T), "double")
        group, packed = matlab(file.create_group("S"), "double"), sparse.csc_array(K)
        group.attrs["MATLAB_sparse"] = 3
        group["data"], group["ir"], group["jc"] = packed.data, packed.indices, packed.indptr
        texts = [matlab(file.create_dataset(f"#refs#/{c}", data=[[ord(c)]], dtype="u2"), "char") for c in "abc"]
        matlab(file.create_dataset("names", data=[[text.ref for text in texts]], dtype=h5py.ref_dtype), "cell")
    for name, key in [("a.h5", None), ("a.h5", "/net/K"), ("a.mat", "K"), ("a.mat", "S")]:
        weights = ns.read_weights(tmp_path / name, key=key)
        assert np.array_equal(weights.matrix.toarray(), K) and weights.labels == ("a", "b", "c")
    monkeypatch.setitem(sys.modules, "h5py", None)
    with pytest.raises(ns.InputError, match="pip install h5py"):
        ns.read_weights(tmp_path / "a.mat")


def test_a_function_handle_beside_the_matrix(tmp_path):
    sample = Path(io.matlab.__file__).parent / "tests" / "data" / "sqr.mat"
    if not sample.exists():
        pytest.skip("SciPy cannot write a function handle, and its own sample is not installed")
    io.savemat(tmp_path / "K.mat", {"K": K})
    header = 128
    (tmp_path / "a.mat").write_bytes(sample.read_bytes() + (tmp_path / "K.mat").read_bytes()[header:])
    assert np.array_equal(ns.read_weights(tmp_path / "a.mat").matrix.toarray(), K)


def test_values_by_position_for_nodes_out_of_order():
    parts = ns.elements.fitzhugh_nagumo, nx.Graph([(2, 0), (0, 1)]), ns.diffusive("v")
    with pytest.warns(ns.NetsyncWarning, match="order 2, 0, 1"):
        assert ns.Network(*parts, parameters={"I": [1, 2, 3]}).parameters["I"].tolist() == [1, 2, 3]
    network = ns.Network(*parts, parameters={"I": {0: 1, 1: 2, 2: 3}}).with_parameters(I={0: 5})
    assert network.parameters["I"].tolist() == [3, 5, 2]
    with pytest.warns(ns.NetsyncWarning, match="by position"):
        network.with_parameters(I=[1, 2, 3])


def test_a_graph_whose_numbers_are_not_called_weight():
    with pytest.warns(ns.NetsyncWarning, match="'value' is not used"):
        ns.Network(ns.elements.fitzhugh_nagumo, nx.Graph([(0, 1, {"value": 3})]), ns.diffusive("v"))


GRAPH_WRITERS = {
    "a.graphml": nx.write_graphml,
    "a.graphml.gz": nx.write_graphml,
    "a.gexf": nx.write_gexf,
    "a.gml": nx.write_gml,
    "a.net": nx.write_pajek,
    "edges.txt": nx.write_edgelist,
    "edges.txt.bz2": nx.write_edgelist,
    "edges_weighted.txt": nx.write_weighted_edgelist,
    "edges_multiline.txt": nx.write_multiline_adjlist,
    "edges.csv": lambda graph, path: nx.to_pandas_edgelist(graph).to_csv(path),
    "edges.xlsx": lambda graph, path: nx.to_pandas_edgelist(graph).to_excel(path),
    "a.csv": lambda graph, path: nx.to_pandas_adjacency(graph).T.to_csv(path),
}
MATRIX_WRITERS = {
    "a.txt": np.savetxt,
    "a.txt.gz": np.savetxt,
    "a.npy": np.save,
    "a.npz": np.savez,
    "sparse.npz": lambda path, matrix: sparse.save_npz(path, sparse.csr_array(matrix)),
    "a.mtx": io.mmwrite,
    "sparse.mtx": lambda path, matrix: io.mmwrite(path, sparse.coo_array(matrix)),
    "a.mat": lambda path, matrix: io.savemat(path, {"K": matrix}),
    **dict.fromkeys(["a.csv", "a.csv.zip"], lambda path, matrix: pd.DataFrame(matrix).to_csv(path)),
    "a.xlsx": lambda path, matrix: pd.DataFrame(matrix).to_excel(path),
}


def seeded(seed):
    """Random links on a ring, of either sign and many magnitudes. Odd seeds give a symmetric matrix."""
    rng, size = np.random.default_rng(seed), 6 + 3 * seed
    present = (rng.random((size, size)) < 0.3) | np.roll(np.eye(size, dtype=bool), 1, axis=0)
    matrix = present * rng.normal(size=(size, size)) * 10.0 ** rng.integers(-6, 4, (size, size))
    return matrix + matrix.T if seed % 2 else matrix


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("name", GRAPH_WRITERS)
def test_graphs_come_back_from_their_writers(tmp_path, name, seed):
    matrix = seeded(seed)
    names = [f"n{k}" if seed % 3 else k for k in range(len(matrix))]
    graph = nx.Graph() if seed % 2 else nx.DiGraph()
    graph.add_weighted_edges_from((names[j], names[i], matrix[i, j]) for i, j in zip(*matrix.nonzero(), strict=True))
    GRAPH_WRITERS[name](graph, tmp_path / name)
    options = {}
    if name.startswith("edges") and not graph.is_directed():
        with pytest.warns(ns.NetsyncWarning, match="directed=False"):
            ns.read_weights(tmp_path / name)
        options = {"directed": False}
    expected = links(ns.Weights(matrix, list(map(str, names))))
    assert links(ns.read_weights(tmp_path / name, **options)) == pytest.approx(expected, rel=1e-14, abs=0)


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("name", MATRIX_WRITERS)
def test_matrices_come_back_from_their_writers(tmp_path, name, seed):
    MATRIX_WRITERS[name](tmp_path / name, seeded(seed))
    np.testing.assert_allclose(ns.read_weights(tmp_path / name).matrix.toarray(), seeded(seed), rtol=1e-14)


@pytest.mark.parametrize("edges", ["a,b\n", "a,b\nb,c\n", "a,b\na,c\nb,c\n"])
def test_a_list_that_may_be_undirected_brings_a_warning_at_any_size(tmp_path, edges):
    (tmp_path / "w.csv").write_text("source,target\n" + edges)
    with pytest.warns(ns.NetsyncWarning, match="directed=False"):
        ns.read_weights(tmp_path / "w.csv")


@pytest.mark.parametrize(
    "text, back",
    [
        ("source,target,directed\na,b,FALSE\n", 1),
        ("source,target,directed\na,b,1\n", 0),
        ("source,target,is_undirected\na,b,yes\n", 1),
        ("# Undirected graph: g.txt\n1\t2\n2\t1\n1\t1\n2\t2\n1\t3\n3\t1\n", 1),
        ("# Undirected\nsource,target\na,b\n", 1),
        ("# directed: false\nsource,target\na,b\n", 1),
        ("# Directed graph\nsource,target\na,b\n", 0),
        ("pre,post\na,b\n", 0),
    ],
)
def test_a_file_that_says_which_way_its_links_run_is_believed(tmp_path, text, back):
    (tmp_path / "w.txt").write_text(text)
    matrix = ns.read_weights(tmp_path / "w.txt").matrix
    assert (matrix[1, 0], matrix[0, 1]) == (1, back)


def test_a_pajek_matrix_needs_all_its_rows(tmp_path):
    (tmp_path / "w.net").write_text("*Vertices 3\n*Matrix\n0 1 0\n1 1 0\n")
    with pytest.raises(ns.InputError, match="has 2 rows"):
        ns.read_weights(tmp_path / "w.net")


@pytest.mark.parametrize("path", [r"C:\Users\me\w.csv", r"new\table.csv"])
def test_backslashes_in_a_study_are_explained(tmp_path, path):
    tables = '[element]\nmodel = "stuart_landau"\n[link]\ndiffusive = "x"\n[weights]\n'
    (tmp_path / "s.toml").write_text(f'format = 1\n{tables}file = "{path}"\n')
    with pytest.raises(ns.InputError, match="backslash"):
        ns.read_study(tmp_path / "s.toml")
