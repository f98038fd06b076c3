"""The rules of docs/architecture.md: who may import whom, and who may touch what."""

import ast
import graphlib
import re
from pathlib import Path

import pytest

import netsync
from netsync import plots

ROOT = Path(__file__).parents[1]
CORE = ["errors", "common", "model", "engine", "dynamics", "phase", "full", "analysis", "design", "files"]


def module_name(path):
    return ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__")


FILES = {module_name(path): path for name in ("netsync", "netsync_helpers") for path in (ROOT / name).rglob("*.py")}
NODES = {name: list(ast.walk(ast.parse(path.read_text(encoding="utf-8")))) for name, path in FILES.items()}


def imports(name):
    """(module, name in it or None) for all that a file takes from the project, also in functions and for types."""
    package = FILES[name].relative_to(ROOT).parts[:-1]
    for node in NODES[name]:
        if isinstance(node, ast.Import):
            yield from ((alias.name, None) for alias in node.names if alias.name in FILES)
        elif isinstance(node, ast.ImportFrom):
            base = package[: len(package) + 1 - node.level] if node.level else ()
            source = ".".join([*base, *filter(None, [node.module])])
            for alias in node.names:
                if f"{source}.{alias.name}" in FILES:
                    yield f"{source}.{alias.name}", None
                elif source in FILES:
                    yield source, alias.name


def inside(room):
    return [name for name in FILES if f"{name}.".startswith(f"{room}.")]


@pytest.mark.parametrize("room", CORE)
def test_each_room_of_the_core_imports_only_from_those_before_it(room):
    allowed = {name for one in CORE[: CORE.index(room) + 1] for name in inside(f"netsync.{one}")}
    assert {
        (name, used) for name in inside(f"netsync.{room}") for used, _ in imports(name) if used not in allowed
    } == set()


def test_no_files_import_each_other_in_a_circle():
    graph = {name: {used for used, _ in imports(name)} for name in FILES}
    assert len(list(graphlib.TopologicalSorter(graph).static_order())) == len(FILES)


def test_the_library_never_imports_the_helper():
    assert [name for name in inside("netsync") for used, _ in imports(name) if "helpers" in used] == []


def test_the_helper_is_thin_and_uses_only_the_public_interface():
    public = {"netsync": [*netsync.__all__, "__version__"], "netsync.plots": plots.__all__, "netsync.cli": ["main"]}
    taken = [one for name in inside("netsync_helpers") for one in imports(name) if one[0] in inside("netsync")]
    assert [(used, what) for used, what in taken if used not in public or what not in [None, *public[used]]] == []
    attributes = {node.attr for name in inside("netsync_helpers") for node in NODES[name] if hasattr(node, "attr")}
    assert not attributes & {"waveforms", "coupled", "coupling", "motions", "rates"}
    assert sum(len(FILES[name].read_text(encoding="utf-8").splitlines()) for name in inside("netsync_helpers")) < 1200


def test_an_underscore_means_mine_alone():
    def foreign(node):
        owner = ast.unparse(node.value)
        return re.match(r"_[a-z]", node.attr) and owner not in ("self", "cls", "super()")

    public = {"_replace", "_asdict", "_fields", "_repr_html_", "_exit"}  # in named tuples, IPython and os
    public.add("_module_pass_manager")  # Numba's, for engine/native/pipeline.py
    reached = [(name, node) for name in FILES for node in NODES[name] if isinstance(node, ast.Attribute)]
    assert [(name, node.attr) for name, node in reached if foreign(node) and node.attr not in public] == []
    assert [(name, what) for name in FILES for _, what in imports(name) if re.match(r"_[a-zA-Z]", what or "")] == []


def test_only_the_engine_touches_an_address_or_a_compiler():
    outside = [name for name in FILES if name not in inside("netsync.engine")]
    pattern = r"ctypes|__array_interface__|import (numba|llvmlite)|from (numba|llvmlite)|engine\.(native|layout|cache)"
    assert [name for name in outside if re.search(pattern, FILES[name].read_text(encoding="utf-8"))] == []
