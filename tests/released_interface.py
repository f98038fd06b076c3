"""Describes the public interface as plain data. Run it at a release to record that release in tests/released/."""

import contextlib
import inspect
import io
import json
import re
from pathlib import Path

import papermill

import netsync
import netsync_helpers
from netsync import plots
from netsync_helpers import cli, display

ROOT = Path(__file__).parents[1]
MODULES = {
    "": netsync_helpers,
    "paper.": netsync_helpers.paper,
    "elements.": netsync_helpers.elements,
    "families.": netsync_helpers.families,
    "display.": display,
    "display.explore.": display.explore,
    "netsync.": netsync,
    "netsync.elements.": netsync.elements,
    "netsync.families.": netsync.families,
    "netsync.plots.": plots,
}
# These are only ever returned, and their constructors take private objects.
ONLY_RETURNED = ("Confirmation", "Cycle", "Design", "Pattern", "Run", "Variations")


def arguments(function):
    """[name, kind, default] for each, in order."""
    parameters = inspect.signature(function).parameters.values()
    return [[p.name, p.kind.name, "required" if p.default is p.empty else repr(p.default)] for p in parameters]


def members(cls):
    """{name: its arguments, or None for an attribute}, for what the project's own classes define."""
    found = {}
    for owner in reversed([one for one in cls.__mro__ if one.__module__.startswith("netsync")]):
        found |= dict.fromkeys(inspect.get_annotations(owner))
        found |= {name: arguments(v) if inspect.isfunction(v) else None for name, v in vars(owner).items()}
    constructor = [] if cls.__name__ in ONLY_RETURNED else ["__init__"]
    return {name: value for name, value in found.items() if not name.startswith("_") or name in constructor}


def is_offered(cls, member):
    """Whether the interface page, or the class's own list of attributes, names it. Other members are private."""
    page = (ROOT / "docs" / "interface.md").read_text(encoding="utf-8")
    attributes = (cls.__doc__ or "").partition("Attributes")[2]
    on_the_page = re.search(rf"(?<!explore)\.{member}\b", page)
    in_the_docstring = re.search(rf"^ *(\w+, )*{member}(, \w+)* :", attributes, re.MULTILINE)
    return member == "__init__" or bool(on_the_page or in_the_docstring)


def names(only_offered=False):
    found = {}
    for prefix, module in MODULES.items():
        for name in module.__all__:
            value = getattr(module, name)
            found[prefix + name] = arguments(value) if callable(value) and not inspect.isclass(value) else None
            if not inspect.isclass(value):
                continue
            for member, what in members(value).items():
                if not only_offered or is_offered(value, member):
                    found[f"{prefix}{name}.{member}"] = what
    return found


def usage(*command):
    with contextlib.redirect_stdout(io.StringIO()) as text, contextlib.suppress(SystemExit):
        cli.main([*command, "--help"])
    return text.getvalue()


def flags():
    commands = re.search(r"\{(.*?)\}", usage())[1].split(",")
    return {name: sorted(set(re.findall(r"(?<=[\[ ])--[a-z][a-z-]*[a-z]\b", usage(name)))) for name in commands}


def notebook_parameters():
    folder = ROOT / "notebooks"
    found = {}
    for path in sorted([*folder.glob("*.ipynb"), *folder.glob("beyond/*.ipynb")]):
        parameters = papermill.inspect_notebook(path)
        found[path.relative_to(folder).as_posix()] = {name: one["default"] for name, one in parameters.items()}
    return found


if __name__ == "__main__":
    parts = {"names": names(only_offered=True), "flags": flags(), "notebooks": notebook_parameters()}
    lines = [
        f'"{title}": {{\n' + ",\n".join(f" {json.dumps(k)}: {json.dumps(v)}" for k, v in part.items()) + "\n}"
        for title, part in parts.items()
    ]
    print("{\n" + ",\n".join(lines) + "\n}")
