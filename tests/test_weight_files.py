import networkx as nx
import numpy as np
import openpyxl
import pytest
from scipy import io, sparse

import netsync as ns
from netsync.files import text as text_files

K = np.array([[0, 2.5, 0], [-1, 0, 0.25], [4, 0, 0]])
NAMES = ("Ärea", "b", "c d")
PLAIN = "0,2.5,0\n-1,0,0.25\n4,0,0\n"
LABELLED = ",Ärea,b,c d\nÄrea,0,2.5,0\nb,-1,0,0.25\nc d,4,0,0\n"
EDGES = "source,target,weight\nÄrea,b,-1\nb,Ärea,2.5\nc d,b,0.25\nÄrea,c d,1\nÄrea,c d,3\n"


@pytest.fixture
def read(tmp_path):
    def written(content, name="weights.csv", **options):
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return ns.read_weights(tmp_path / name, **options)

    return written


def check(weights, labels=NAMES, expected=K):
    assert np.array_equal(weights.matrix.toarray(), expected) and weights.labels == labels


FORMS = {
    "clean": lambda s: s,
    "byte-order mark": lambda s: s.encode("utf-8-sig"),
    "UTF-16": lambda s: s.encode("utf-16"),
    "UTF-16 with no mark": lambda s: s.encode("utf-16-be"),
    "Windows": lambda s: s.replace("\n", "\r\n").encode("cp1252"),
    "old Mac line ends": lambda s: s.replace("\n", "\r"),
    "decimal commas": lambda s: s.replace(",", ";").replace(".", ","),
    "tabs": lambda s: s.replace(",", "\t"),
    "tabs and decimal commas": lambda s: s.replace(",", "\t").replace(".", ","),
    "padding": lambda s: s.replace(",", " ,\xa0 "),
    "quotes": lambda s: "\n".join(",".join(f'"{cell}"' for cell in line.split(",")) for line in s.splitlines()),
    "title": lambda s: "Connections, 2024 edition\n\n" + s,
    "title in a cell": lambda s: "Weights from source to target,,,\n" + s,
    "comment": lambda s: "# made by hand\n" + s,
    "empty rows": lambda s: s.replace("\n", "\n,,\n\n"),
    "trailing commas": lambda s: s.replace("\n", ",,\n"),
    "decomposed accents": lambda s: s.replace("Ä", "A\u0308", 1),
    "one stray byte": lambda s: s.encode().replace("Ä".encode(), b"\xc4", 1),
    "Unicode minus": lambda s: s.replace("-", "−"),
    "declared separator": lambda s: "sep=;\n" + s.replace(",", ";"),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_way_of_saving_gives_the_same_matrix(read, form):
    check(read(FORMS[form](PLAIN)), None)
    check(read(FORMS[form](LABELLED)))
    check(read(FORMS[form](EDGES)))


@pytest.mark.parametrize(
    ("content", "labels"),
    [
        (" 0  2.5 0\n-1  0   0.25\n 4  0   0\n", None),
        ("0 2,5 0\n-1 0 0,25\n4 0 0\n", None),
        ("0,1,2\n" + PLAIN, ("0", "1", "2")),
        (",1,2,3\n1,0,2.5,0\n2,-1,0,0.25\n3,4,0,0\n", ("1", "2", "3")),
        ("id,17,5,9\n17,0,2.5,0\n5,-1,0,0.25\n9,4,0,0\n", ("17", "5", "9")),
        ("Ärea,b,c d\n" + PLAIN, NAMES),
        (LABELLED.replace(",Ärea,b,", ",ÄREA,B,"), NAMES),
        (LABELLED.split("\n", 1)[1], NAMES),
        ('"Ärea" "b" "c d"\n"Ärea" 0 2.5 0\n"b" -1 0 0.25\n"c d" 4 0 0\n', NAMES),
        (",c d,Ärea,b\nÄrea,0,0,2.5\nb,0.25,-1,0\nc d,0,4,0\n", NAMES),
        (",source,target,c\nsource,0,2.5,0\ntarget,-1,0,0.25\nc,4,0,0\n", ("source", "target", "c")),
        (EDGES.split("\n", 1)[1], NAMES),
        ("w,Post,Pre,type\n-1,b,Ärea,x\n2.5,Ärea,b,x\n0.25,b,c d,y\n4,c d,Ärea,y\n", NAMES),
        ("# from to weight\n2 1 2.5\n1 2 -1\n10 2 0.25\n1 10 4\n", ("1", "2", "10")),
    ],
)
def test_layouts(read, content, labels):
    check(read(content), labels)


def test_direction(read):
    check(read(PLAIN, rows="source"), None, K.T)
    check(read(EDGES, rows="source"))
    check(read(EDGES, directed=False), NAMES, K + K.T)
    assert "rows receive" in read(PLAIN).reading and "rows send" in read(PLAIN, rows="source").reading
    with pytest.warns(ns.NetsyncWarning, match="suggests that rows send"):
        read("pre/post" + LABELLED)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("0,1,0\n\n1,0\n0,1,0\n", "Line 3 has 2 cells"),
        ("0,1\n1,0,1\n0,1,0\n", "Line 1 has 2 cells"),
        ("0,1,0\n1,NaN,1\n0,1,0\n", "Line 2 has 'NaN'"),
        ("x,1,0\n1,0,1\n0,1,0\n", "Line 1 has 'x'"),
        (",1,0\n1,0,1\n0,1,0\n", "Line 1 has an empty cell"),
        ("0,1,0\n1,,1\n0,1,0\n", "Line 2 has an empty cell"),
        ("0,1,0\n1,0,1\n", "lines 1 to 2 has 2 rows and 3 columns"),
        (",a,b\na,0,1\nc,1,0\n", "do not match: 'b', 'c'"),
        ("source,target,chemical,gap\na,b,1,2\n", "chemical, gap. Set weight"),
        ("source,target,weight\na,b,1\nb,a,\n", "Line 3 has an empty cell"),
        ("source,target,weight\na,b,1\nb\n", "Line 3 has 1 cells"),
        ("0\t1,234\n1,500\t0\n", "read two ways"),
        ("source,target,weight\n", "header and no edges"),
        ("0,1\n1,0\n1,1\n", "3 rows and 2 columns"),
        ("", "no data"),
        (b"\x00\x01\x02\x03\x80", "not .*text"),
    ],
)
def test_faults_are_named_with_their_line(read, content, message):
    with pytest.raises(ns.InputError, match=f"weights.csv: .*{message}"):
        read(content)


def test_names_that_are_nearly_the_same_bring_a_warning(read):
    with pytest.warns(ns.NetsyncWarning, match="'b' and 'B'"):
        read(EDGES + "B,c d,1\n")


def test_options_settle_what_is_ambiguous(read):
    assert read("pre,post,chemical,gap\na,b,1,2\n", weight="gap").matrix[1, 0] == 2
    assert read("0\t1,234\n1,500\t0\n", decimal=".").matrix[0, 1] == 1234
    assert read("1 2 5\n2 3 1\n3 1 1\n", layout="edges").matrix[1, 0] == 5
    assert read(",мир,b\nмир,0,1\nb,1,0\n".encode("cp1251"), encoding="cp1251").labels == ("мир", "b")


def test_array_files(tmp_path):
    np.save(tmp_path / "a.npy", K)
    sparse.save_npz(tmp_path / "b.npz", sparse.csc_array(K))
    io.mmwrite(tmp_path / "c.mtx", sparse.coo_array(K))
    for name in ("a.npy", "b.npz", "c.mtx"):
        check(ns.read_weights(tmp_path / name), None)
    np.savez(tmp_path / "d.npz", weights=K, lengths=2 * K, regions=NAMES)
    io.savemat(tmp_path / "e.mat", {"weights": sparse.csc_array(K), "lengths": 2 * K, "names": np.array(NAMES, object)})
    for name in ("d.npz", "e.mat"):
        with pytest.raises(ns.InputError, match="weights, lengths. Set key"):
            ns.read_weights(tmp_path / name)
        check(ns.read_weights(tmp_path / name, key="weights"))


def test_unsigned_bytes_do_not_wrap_and_a_triangle_is_completed(read, tmp_path):
    io.savemat(tmp_path / "a.mat", {"net": {"CIJ": np.array([[0, 200], [1, 0]], np.uint8)}})
    assert (ns.read_weights(tmp_path / "a.mat") * -2).matrix[0, 1] == -400
    content = "%%MatrixMarket matrix coordinate pattern symmetric\n% note\n2 2 2\n1 1\n2 1\n"
    check(read(content, "a.mtx"), None, [[1, 1], [1, 0]])


def test_spreadsheets(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Only a note"])
    sheet = book.create_sheet("weights")
    for row in [
        ["Title"],
        [],
        [None, None, *NAMES],
        *([None, name, *row] for name, row in zip(NAMES, K.tolist(), strict=True)),
    ]:
        sheet.append(row)
    book.save(tmp_path / "a.xlsx")
    check(ns.read_weights(tmp_path / "a.xlsx"))
    book.copy_worksheet(sheet).title = "lengths"
    book.save(tmp_path / "a.xlsx")
    with pytest.raises(ns.InputError, match="weights, lengths"):
        ns.read_weights(tmp_path / "a.xlsx")


@pytest.mark.parametrize(
    ("name", "write"), [("a.graphml", nx.write_graphml), ("a.gml", nx.write_gml), ("a.net", nx.write_pajek)]
)
def test_graph_files(tmp_path, name, write):
    write(nx.from_numpy_array(K.T, create_using=nx.DiGraph, nodelist=NAMES), tmp_path / name)
    check(ns.read_weights(tmp_path / name))


def test_graph_files_that_networkx_refuses_or_misreads(read):
    edges = "edge [ source 0 target 1 value 2 ] edge [ source 0 target 1 value 5e-1 ]"
    check(read(f"graph\n[ directed 1 node [ id 0 ] node [ id 1 ] {edges} ]", "a.gml"), ("0", "1"), [[0, 0], [2.5, 0]])
    pajek = '*Vertices 3\n1 "a"\n2 "b"\n*Arcs\n1 2 2\n*Edges\n2 3 5\n*Arcslist\n3 1\n'
    check(read(pajek, "a.net"), ("a", "b", "3"), [[0, 0, 1], [2, 0, 5], [0, 5, 0]])


def test_no_pickle_is_loaded(tmp_path):
    class Trap:
        def __reduce__(self):
            return open, (str(tmp_path / "ran"), "w")

    np.save(tmp_path / "a.npy", np.array([[Trap()]]))
    np.savez(tmp_path / "a.npz", K=np.array([[Trap()]]))
    for name in ("a.npy", "a.npz", "a.pkl"):
        with pytest.raises(ns.InputError, match="never loaded"):
            ns.read_weights(tmp_path / name)
    assert not (tmp_path / "ran").exists()


def test_limits_and_damage(read, tmp_path):
    with pytest.raises(ns.InputError, match="limit is 1,000,000"):
        read("%%MatrixMarket matrix coordinate real general\n2000000000 2000000000 1\n1 1 1\n", "a.mtx")
    with (tmp_path / "large.csv").open("wb") as file:
        file.truncate(text_files.MAX_TEXT_BYTES + 1)
    with pytest.raises(ns.InputError, match="limit for this kind of file is 300 MB"):
        ns.read_weights(tmp_path / "large.csv")
    for suffix in ("mat", "xlsx", "npz", "npy", "mtx", "gml", "graphml", "net"):
        with pytest.raises(ns.InputError, match=f"a.{suffix}: "):
            read("not what its name says", f"a.{suffix}")
