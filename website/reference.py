"""The reference's sources: a page for each public module, and one for each of its names."""

import dataclasses
import inspect
import re
import textwrap
from pathlib import Path
from types import ModuleType

import netsync

GROUPS_WITH_PAGES = ("Functions", "Classes", "Errors and warnings")

# A constant cannot carry a docstring.
CONSTANTS = {
    "netsync.DATA": "The path of the :doc:`bundled data </data/README>`, in a clone or an installed copy.",
    "netsync.plots.COLOURS": "The colour of each kind of design, of each sign, and of networks A and B, by name.",
    "netsync.plots.ELEMENTS": "A list of ten colours, one for each of ten elements.",
}

# Private members that share a name with another class's public one.
NAMESAKES = {"Assembly.names", "Design.files", "Driven.names", "Network.driven", "Pair.names", "Pattern.files"}


def public_modules() -> dict[str, ModuleType]:
    """By the names that a user writes: `netsync.elements` is defined as `netsync.model.elements`."""
    modules = {"netsync": netsync, "netsync.plots": netsync.plots}
    for name in netsync.__all__:
        value = getattr(netsync, name)
        if inspect.ismodule(value):
            modules[f"netsync.{name}"] = value
    return modules


def heading(text: str, underline: str = "=") -> str:
    return f"{text}\n{underline * len(text)}\n\n"


def class_entry(name: str, cls: type, interface: str) -> str:
    # The manual's interface page says which members are public. The rest serve the library's other modules.
    mentioned = set(re.findall(r"\.([a-z]\w*)", interface))
    members = [member for member in dir(cls) if member in mentioned and is_described(cls, member)]
    members = [member for member in members if f"{name}.{member}" not in NAMESAKES]

    # Results are made by the library, so their constructors are of no use to the reader.
    is_result = dataclasses.is_dataclass(cls) and "Parameters\n" not in inspect.getdoc(cls)
    signature = "()" if is_result else ""
    directive = "autoexception" if issubclass(cls, Exception) else "autoclass"
    text = f".. {directive}:: {name}{signature}\n"
    if members:
        text += f"   :members: {', '.join(members)}\n"
    return text


def is_described(cls: type, member: str) -> bool:
    """Whether it is a method or a property of ours with a docstring. A class's own docstring lists its fields."""
    owner = next(base for base in cls.__mro__ if member in vars(base))
    value = vars(owner)[member]
    return owner.__module__.startswith("netsync") and hasattr(value, "__get__") and bool(inspect.getdoc(value))


def group_of(value: object) -> str:
    if inspect.isclass(value):
        return "Errors and warnings" if issubclass(value, Exception) else "Classes"
    if isinstance(value, netsync.Element):
        return "Elements"
    return "Functions" if callable(value) else "Constants"


def entry(module: str, name: str, value: object, interface: str) -> str:
    if inspect.isclass(value):
        return class_entry(name, value, interface)
    if callable(value):
        return f".. autofunction:: {name}\n"
    if isinstance(value, netsync.Element):
        equations = textwrap.indent(str(value), " " * 6)
        return f".. data:: {name}\n\n   .. code-block:: text\n\n{equations}\n\n"
    description = CONSTANTS[f"{module}.{name}"]
    return f".. data:: {name}\n\n   {description}\n\n"


def write_module(folder: Path, title: str, module: ModuleType, interface: str) -> None:
    """A table of the functions and classes, which get a page each, and then the other names in full."""
    values = {name: getattr(module, name) for name in module.__all__}
    values = {name: value for name, value in values.items() if not inspect.ismodule(value)}
    page = heading(title) + f".. automodule:: {title}\n\n"
    for group in (*GROUPS_WITH_PAGES, "Elements", "Constants"):
        names = [name for name, value in values.items() if group_of(value) == group]
        if not names:
            continue
        page += heading(group, "-")
        if group in GROUPS_WITH_PAGES:
            page += ".. autosummary::\n   :toctree:\n   :nosignatures:\n\n"
        for name in names:
            text = entry(title, name, values[name], interface)
            if group in GROUPS_WITH_PAGES:
                page += f"   {name}\n"
                own_page = heading(name) + f".. currentmodule:: {title}\n\n{text}"
                (folder / f"{title}.{name}.rst").write_text(own_page, encoding="utf-8")
            else:
                page += text
        page += "\n"
    (folder / f"{title}.rst").write_text(page, encoding="utf-8")


def write_reference(sources: Path) -> list[str]:
    """Write the pages under `sources`, and return the names of the modules' pages."""
    folder = sources / "reference"
    folder.mkdir()
    interface = (sources / "docs" / "interface.md").read_text(encoding="utf-8")
    modules = public_modules()
    for title, module in modules.items():
        write_module(folder, title, module, interface)
    return [f"reference/{title}" for title in modules]
