"""Text in networkx's own forms: GML, edge lists with a dictionary on each line, and adjacency lists."""

import ast
import re
from pathlib import Path
from typing import Any

from ...errors import InputError
from ..text import read_text
from .found import Found, Options
from .graphs import Edge, from_attributed

_NUMPY_SCALAR = re.compile(r"\bnp\.(?:float|u?int|str_)\d*\(([^()]*)\)", re.IGNORECASE)  # np.float64(0.5)
_DICTIONARY = re.compile(r"^([^#{\n][^{\n]*)(\{(?:\s*['\"].*:.*)?\})[ \t]*$", re.MULTILINE)
_ADJACENCY_HEADER = re.compile(r"#.*\n# GMT .*\n#")
_NODE = r"\([^()]*\)"  # the nodes of a grid are tuples


def read_gml(path: Path, options: Options) -> Found:
    import networkx as nx

    text = re.sub(r"\bmultigraph\s+[01]", "", _NUMPY_SCALAR.sub(r"\1", read_text(path, options.encoding)[0]))
    # networkx refuses repeated edges unless the file says multigraph, and splits 1e-3 into "1" and "e -3".
    text = re.sub(r"\bgraph\s*\[", "graph [ multigraph 1 ", text, count=1)
    text = re.sub(r'"[^"]*"|(?<=\s)([+-]?\d+)(?=[eE][+-]?\d)', lambda m: m[1] + ".0" if m[1] else m[0], text)
    graph = nx.parse_gml(text, label=None)
    edges = [Edge(u, v, graph.is_directed(), data) for u, v, data in graph.edges(data=True)]
    return from_attributed(dict(graph.nodes(data=True)), edges, options)


def is_adjacency_list(text: str) -> bool:
    return _ADJACENCY_HEADER.match(text) is not None


def has_dictionaries(text: str) -> bool:
    """Whether the edges are written as `a b {'weight': 0.5}`."""
    first = _DICTIONARY.search(text) if "{" in text else None
    # A table whose last column merely holds dictionaries has more than two cells before it.
    return first is not None and len(re.findall(r"[,;\t]", re.sub(_NODE, "x", first[1]))) <= 2


def _lines(text: str) -> list[tuple[int, str]]:
    lines = enumerate((line.strip() for line in text.split("\n")), 1)
    return [(k, line) for k, line in lines if line and not line.startswith("#")]


def _names(text: str) -> list[str]:
    delimiter = next((mark for mark in "\t;,|" if mark in re.sub(_NODE, "x", text)), r"\s")
    return [name.strip() for name in re.findall(rf"(?:{_NODE}|[^{delimiter}])+", text) if name.strip()]


def _split(line: int, text: str, count: int) -> tuple[list[str], dict[str, Any]]:
    """The `count` names on a line, and the dictionary after them. It is parsed, and never run."""
    names, brace, rest = text.partition("{")
    try:
        attributes = ast.literal_eval(_NUMPY_SCALAR.sub(r"\1", brace + rest)) if brace else None
    except (ValueError, SyntaxError):
        attributes = None
    if not isinstance(attributes, dict):
        raise InputError(f"Line {line} does not end in a dictionary of plain values, such as {{'weight': 0.5}}.")
    if len(found := _names(names)) != count:
        raise InputError(
            f"Line {line} has {len(found)} names before its dictionary, not {count}. "
            "If names hold blanks, write the file with another delimiter."
        )
    return found, attributes


def from_dictionaries(text: str, options: Options) -> Found:
    edges = []
    for line, content in _lines(text):
        (sender, receiver), attributes = _split(line, content, 2)
        edges.append(Edge(sender, receiver, True, attributes))
    return from_attributed(None, edges, options)._replace(direction="unstated")


def from_adjacency_list(text: str, options: Options) -> Found:
    """Each node with those that it sends to: on its own line, or on the lines below with a dictionary each."""
    nodes: list[str] = []
    edges, multiline = [], has_dictionaries(text)
    for line, content in _lines(text):
        if multiline and "{" in content and nodes:
            (receiver,), attributes = _split(line, content, 1)
            edges.append(Edge(nodes[-1], receiver, True, attributes))
        else:
            sender, *receivers = _names(content)
            nodes.append(sender)
            edges += [] if multiline else [Edge(sender, receiver, True, {}) for receiver in receivers]
    return from_attributed({name: {} for name in nodes}, edges, options)._replace(direction="unstated")
