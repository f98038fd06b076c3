"""Pajek files. networkx's reader silently drops *Arcslist, and one of *Arcs and *Edges where a file has both."""

import re
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from ...common.checks import listing
from ...errors import InputError, warn
from ...model.weights import MAX_ELEMENTS
from ..text import Row, numbers, read_text, words
from .edge_lists import from_edges
from .found import Found, Options, choose

_LINKS = ("*arcs", "*edges", "*arcslist", "*edgeslist", "*matrix")
_BESIDE_NETWORKS = ("*partition", "*vector", "*permutation", "*cluster", "*hierarchy")
_DRAWING = {"c", "l", "w", "p", "s", "a", "ap", "lp", "lr", "lphi", "lc", "la", "fos", "font", "h1", "h2", "k1", "k2"}


@dataclass(frozen=True)
class _Section:
    """A line that starts with a star, and the rows below it."""

    kind: str
    heading: Row
    rows: list[Row] = field(default_factory=list)


def read_pajek(path: Path, options: Options) -> Found:
    networks = _networks(read_text(path, options.encoding)[0])
    if not networks:
        raise InputError("It has no *Vertices line.")
    sections = networks[choose(list(networks), options.key, "network")]
    names = _vertices(sections)
    relations: dict[str, str] = {}  # {number: name}
    links = []
    for section in (one for one in sections if one.kind in _LINKS):
        declared = re.match(r": ?(\d+) ?(.*)", " ".join(section.heading.cells[1:]))
        if declared and (declared[2] or declared[1] not in relations):
            relations[declared[1]] = declared[2] or declared[1]
        both = section.kind.startswith("*edges") if options.directed is None else not options.directed
        both = both or options.is_undirected
        if section.kind == "*matrix" and len(section.rows) != len(names):
            raise InputError(
                f"The *Matrix on line {section.heading.line} has {len(section.rows)} rows, "
                f"and the file declares {len(names)} vertices."
            )
        for position, (line, cells) in enumerate(section.rows, 1):
            relation = declared[1] if declared else ""
            if own := re.fullmatch(r"(\d+):", cells[0]):
                relation, cells = own[1], cells[1:]
            ends, values = _links(section.kind, Row(line, cells), position, len(names), "" if options.times else "1")
            links += [(relation, pair, Row(line, [value]), both) for pair, value in zip(ends, values, strict=True)]
    kept = _chosen({number: number or "unnamed" for number, *_ in links} | relations, options.weight)
    links = [link for link in links if link[0] in kept]
    rows = [row for _, _, row, _ in links]
    weights: Any = numbers(rows, " ", options.decimal, may_lack=bool(options.times))[:, 0] if links else []
    counted = [float(weight != 0) for weight in weights] if options.weight is False else weights
    remark = "each arc goes from its first vertex to its second, and each edge both ways"
    pairs, back = [pair for _, pair, _, _ in links], [both for *_, both in links]
    return from_edges(pairs, counted, back, remark, list(range(len(names))))._replace(labels=names)


def _networks(text: str) -> dict[str, list[_Section]]:
    """A project holds networks, and also partitions and the like, which have *Vertices lines of their own."""
    parts: list[tuple[str | None, list[_Section]]] = [("", [])]
    for line, content in enumerate(text.split("\n"), 1):
        if not (cells := words(content)) or cells[0].startswith("%"):
            continue
        kind, (name, sections) = cells[0].lower(), parts[-1]
        if kind == "*network":
            parts.append((" ".join(cells[1:]), []))
        elif kind in _BESIDE_NETWORKS:
            parts.append((None, []))
        elif kind.startswith("*"):
            sections.append(_Section(kind, Row(line, cells)))
        elif sections and sections[-1].kind in ("*vertices", *_LINKS):
            sections[-1].rows.append(Row(line, cells))
        elif name is not None:
            raise InputError(f"Line {line} is in no section that holds vertices or edges.")
    networks: dict[str, list[_Section]] = {}
    for name, sections in parts:
        if name is not None and any(section.kind == "*vertices" for section in sections):
            networks[name if name and name not in networks else str(len(networks) + 1)] = sections
    return networks


def _position(cell: str, line: int, size: int) -> int:
    if not cell.isdecimal() or not 0 < int(cell) <= size:
        raise InputError(f"Line {line} does not fit the {size} vertices that the file declares.")
    return int(cell) - 1


def _vertices(sections: list[_Section]) -> list[str]:
    """Their labels. One that has none goes by its number."""
    *others, section = (one for one in sections if one.kind == "*vertices")
    count = "".join(section.heading.cells[1:2])
    if others or not count.isdecimal() or not 0 < int(count) <= MAX_ELEMENTS:
        raise InputError(f"Line {section.heading.line}: a network has one list of 1 to {MAX_ELEMENTS:,} vertices.")
    numbered = [str(k + 1) for k in range(int(count))]
    names = list(numbered)
    for line, cells in section.rows:
        k = _position(cells[0], line, len(names))
        names[k] = "".join(cells[1:2]).strip() or numbered[k]
    if len(set(names)) < len(names):
        warn("Some vertices share a label, so all go by their numbers.")
        return numbered
    return names


def _links(kind: str, row: Row, position: int, size: int, default: str) -> tuple[list[tuple[int, int]], list[str]]:
    """The pairs of vertices on one line, and the weight of each as it is written."""
    line, cells = row
    if kind == "*matrix":
        sender, receivers, values = str(position), [str(k + 1) for k in range(size)], cells
    elif kind.endswith("list"):
        sender, receivers, values = cells[0], cells[1:], [default] * len(cells[1:])
    else:
        weighted = len(cells) > 2 and cells[2].lower() not in _DRAWING
        sender, receivers, values = cells[0], cells[1:2], [cells[2] if weighted else default]
    if len(receivers) != len(values):
        raise InputError(f"Line {line} does not fit the {size} vertices that the file declares.")
    return [(_position(sender, line, size), _position(one, line, size)) for one in receivers], values


def _chosen(relations: dict[str, str], wanted: str | bool | None) -> set[str]:
    """The numbers of the relations that `weight` asks for."""
    names = list(dict.fromkeys(relations.values()))
    if wanted is None or wanted is False or wanted == "weight" and wanted not in names:
        if len(names) > 1:
            warn(f"Its relations {listing(map(repr, names), 20)} were added up. Set weight to one of them to choose.")
        return set(relations)
    if set(relations) <= {""}:
        raise InputError(f"It has no relations, so weight={wanted!r} does not apply.")
    if wanted in relations and wanted not in names:
        return {str(wanted)}
    name = choose(names, str(wanted), "relation")
    return {number for number in relations if relations[number] == name}
