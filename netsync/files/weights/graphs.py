"""GraphML, GML and Pajek files. Their edges carry their own direction."""

import re
from pathlib import Path
from typing import Any

from ...errors import InputError
from ...model.checks import number
from ...model.weights import MAX_ELEMENTS
from ..text import Row, is_number, numbers, read_text, words
from .edge_lists import choose_weight, from_edges
from .found import Found, Options


def read_graphml(path: Path, options: Options) -> Found:
    import networkx as nx
    from networkx.readwrite.graphml import GraphMLReader

    declared = re.match(rb"<\?xml[^>]*encoding=[\"']((?!utf)[\w-]+)", path.read_bytes()[:200], re.IGNORECASE)
    text = read_text(path, options.encoding or (declared[1].decode() if declared else None))[0].strip()
    if "<!ENTITY" in text:
        raise InputError("It defines XML entities, which are not read.")
    if "graphml.graphdrawing.org" not in text:
        text = text.replace("<graphml", f'<graphml xmlns="{GraphMLReader.NS_GRAPHML}"', 1)
    graphs: list[nx.Graph] = list(GraphMLReader(force_multigraph=True)(string=re.sub(r"^<\?xml.*?\?>", "", text)))
    if len(graphs) != 1:
        raise InputError(f"It holds {len(graphs)} graphs. Save the one that you want by itself.")
    return _from_graph(graphs[0], options)


def read_gml(path: Path, options: Options) -> Found:
    import networkx as nx

    text = re.sub(r"\bmultigraph\s+[01]", "", read_text(path, options.encoding)[0])
    # networkx refuses repeated edges unless the file says multigraph, and splits 1e-3 into "1" and "e -3".
    text = re.sub(r"\bgraph\s*\[", "graph [ multigraph 1 ", text, count=1)
    text = re.sub(r'"[^"]*"|(?<=\s)([+-]?\d+)(?=[eE][+-]?\d)', lambda m: m[1] + ".0" if m[1] else m[0], text)
    return _from_graph(nx.parse_gml(text, label=None), options)


def _from_graph(graph: Any, options: Options) -> Found:
    defaults = graph.graph.get("edge_default", {})
    edges = [(u, v, defaults | data) for u, v, data in graph.edges(data=True)]
    names = list(dict.fromkeys(name for *_, data in edges for name in data))
    numeric = [name for name in names if any(type(data.get(name)) in (int, float) for *_, data in edges)]
    chosen = choose_weight(names, numeric, options.weight, "edge attribute")
    weights = []
    for u, v, data in edges:
        value = 1.0 if chosen is None else data.get(chosen)
        if isinstance(value, str) and re.fullmatch(r"[-+\d.eE]+", value) and is_number(value):
            value = float(value)
        weights.append(number(value, f"The {chosen} of the edge {u} -> {v}"))
    both = not graph.is_directed() if options.directed is None else not options.directed
    remark = "each edge goes from source to target and back" if both else "each edge goes from source to target"
    remark += f", weighted by {chosen!r}" if chosen else ", with weight 1"
    found = from_edges([(u, v) for u, v, _ in edges], weights, [both] * len(edges), remark, list(graph))
    for attribute in ("label", "name"):
        given = [data.get(attribute) for _, data in graph.nodes(data=True)]
        if None not in given and len(set(map(str, given))) == len(given):
            return found._replace(labels=[str(name).strip() for name in given])
    return found._replace(labels=list(map(str, graph)))


def read_pajek(path: Path, options: Options) -> Found:
    """networkx's reader silently drops *Arcslist, and one of *Arcs and *Edges where a file has both."""
    names: list[str] = []
    ends, weights, both, section, matrix_row = [], [], [], "", 0
    for line, text in enumerate(read_text(path, options.encoding)[0].split("\n"), 1):
        if not (cells := words(text)) or cells[0].startswith("%"):
            continue
        if cells[0].startswith("*"):
            section, matrix_row = cells[0].lower(), 0
            if section == "*vertices":
                if names or not 0 < int(cells[1]) <= MAX_ELEMENTS:
                    raise InputError(f"Line {line}: the file must hold one network of 1 to {MAX_ELEMENTS:,} vertices.")
                names = [str(k + 1) for k in range(int(cells[1]))]
            continue
        if section in ("*arcs", "*edges"):
            targets, values = (
                cells[1:2],
                cells[2:3] if len(cells) > 2 and cells[2] not in ("c", "l", "w", "p") else ["1"],
            )
        elif section in ("*arcslist", "*edgeslist"):
            targets, values = cells[1:], ["1"] * len(cells[1:])
        elif section == "*matrix":
            matrix_row += 1
            cells, targets, values = [str(matrix_row)], [str(k + 1) for k in range(len(names))], cells
        elif section == "*vertices":
            targets, values = [], []
        else:
            raise InputError(f"Line {line} is in no section that holds vertices or edges.")
        if len(targets) != len(values) or not all(
            k.isdecimal() and 0 < int(k) <= len(names) for k in [cells[0], *targets]
        ):
            raise InputError(f"Line {line} does not fit the {len(names)} vertices that the file declares.")
        if section == "*vertices" and len(cells) > 1:
            names[int(cells[0]) - 1] = cells[1].strip()
        ends += [(int(cells[0]) - 1, int(target) - 1) for target in targets]
        weights += list(numbers([Row(line, values)], " ", options.decimal)[0]) if values else []
        both += [section.startswith("*edges") if options.directed is None else not options.directed] * len(targets)
    if not names:
        raise InputError("It has no *Vertices line.")
    weights = [float(w != 0) for w in weights] if options.weight is False else weights
    remark = "each arc goes from its first vertex to its second, and each edge both ways"
    return from_edges(ends, weights, both, remark, list(range(len(names))))._replace(labels=names)
