"""GraphML and GEXF. networkx's readers drop nested graphs and edges of one id, and refuse mixed directions."""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import Element, fromstring

from ...errors import InputError, warn
from ..text import read_xml_text
from .found import Found, Options, choose
from .graphs import Edge, from_attributed

_NUMERIC_TYPES = ("int", "integer", "long", "float", "double")


def read_xml(path: Path, options: Options) -> Found:
    root = _document(path, options.encoding)
    if root.tag not in ("graphml", "gexf"):
        raise InputError(f"It is XML that starts with <{root.tag}>, and so neither GraphML nor GEXF.")
    graphs: dict[str, Element] = {}
    for k, graph in enumerate(root.findall("graph"), 1):
        name = graph.get("id", str(k))
        graphs[f"{name} ({k})" if name in graphs else name] = graph
    graph = graphs[choose(list(graphs), options.key, "graph")]
    return _graphml(root, graph, options) if root.tag == "graphml" else _gexf(graph, options)


def _document(path: Path, encoding: str | None) -> Element:
    """The root, with no namespace in any tag."""
    text = read_xml_text(path, encoding).strip()
    if "<!ENTITY" in text:
        raise InputError("It defines XML entities, which are not read.")
    root = fromstring(re.sub(r"^<\?xml.*?\?>", "", text))
    for element in root.iter():
        element.tag = element.tag.rpartition("}")[2]
    return root


def _value(text: str | None, declaration: Element, type_attribute: str) -> Any:
    """Whatever is declared a number may hold any number: published files have 5.63 under "int"."""
    kind, text = declaration.get(type_attribute), (text or "").strip()
    if kind == "boolean":
        return text.lower() in ("true", "1")
    if kind in _NUMERIC_TYPES and re.fullmatch(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?", text):
        return int(text) if text.isdecimal() else float(text)
    return text


def _ends(edge: Element) -> tuple[str, str]:
    if "source" not in edge.attrib or "target" not in edge.attrib:
        raise InputError(f"An edge lacks its source or its target: {edge.attrib}.")
    return edge.attrib["source"], edge.attrib["target"]


def _graphml(root: Element, graph: Element, options: Options) -> Found:
    if graph.find(".//hyperedge") is not None:
        raise InputError("It has hyperedges, which a weight matrix cannot hold.")
    keys = {key.get("id"): key for key in root.findall("key")}
    defaults = {
        key.get("attr.name") or key.attrib["id"]: _value(key.findtext("default"), key, "attr.type")
        for key in keys.values()
        if key.get("for", "all") in ("edge", "all") and (key.findtext("default") or "").strip()
    }

    def attributes(item: Element) -> dict[str, Any]:
        found: dict[str, Any] = {}
        for data in item.findall("data"):
            key = keys.get(data.get("key"), Element("key"))
            if len(data):  # a drawing by yEd, which holds the label
                drawn = [one.text for one in data.iter() if one.tag in ("NodeLabel", "EdgeLabel")]
                found |= {"label": drawn[0]} if drawn else {}
            elif "yfiles.type" not in key.attrib:
                found[key.get("attr.name") or data.attrib["key"]] = _value(data.text, key, "attr.type")
        return {name: value for name, value in found.items() if value != ""}

    def edges(part: Element, directed: bool) -> Iterator[Edge]:
        directed = part.get("edgedefault", "directed" if directed else "undirected") == "directed"
        for edge in part.findall("edge"):
            own = edge.get("directed", str(directed)).lower() in ("true", "1")
            yield Edge(*_ends(edge), own, defaults | attributes(edge))
        for inner in part.findall("*/graph"):
            yield from edges(inner, directed)

    nodes = {node.attrib["id"]: attributes(node) for node in graph.iter("node")}
    return from_attributed(nodes, list(edges(graph, False)), options)


def _gexf(graph: Element, options: Options) -> Found:
    declared = {one.get("id"): one for one in graph.findall("attributes[@class='edge']/attribute")}
    defaults = {
        one.get("title") or one.attrib["id"]: _value(one.findtext("default"), one, "type")
        for one in declared.values()
        if one.find("default") is not None
    }
    if any("weight" in edge.attrib for edge in graph.iter("edge")) and not options.times:
        defaults.setdefault("weight", 1.0)  # the format's default, which Gephi does not write out
    edges = []
    for edge in graph.iter("edge"):
        own: dict[str, Any] = {}
        for given in edge.findall("attvalues/attvalue"):
            one = declared.get(given.get("for") or given.get("id"), Element("attribute"))
            name, value = one.get("title") or given.get("for", ""), _value(given.get("value"), one, "type")
            own[name] = f"{own[name]} then {value}" if own.get(name, value) != value else value
        if "weight" in edge.attrib:
            own.setdefault("weight", edge.attrib["weight"])
        directed = edge.get("type", graph.get("defaultedgetype")) == "directed"
        edges.append(Edge(*_ends(edge), directed, defaults | own))
    if any(one.tag in ("edge", "spell") and {"start", "end", "timestamp"} & set(one.attrib) for one in graph.iter()):
        warn("Its edges come and go in time, and all were read as present together. Export one moment to choose.")
    nodes = {node.attrib["id"]: {"label": node.get("label")} for node in graph.iter("node")}
    return from_attributed(nodes, edges, options)
