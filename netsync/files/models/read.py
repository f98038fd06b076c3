"""A model file as an `Element`, whichever its format."""

import os
from collections.abc import Mapping
from pathlib import Path

from ...common.checks import flag, require_path
from ...errors import InputError, warn
from ...model.element import Element
from ...model.expressions import named_numbers
from ..text import read_xml_text

MAX_BYTES = 50_000_000  # most of a large SBML file is annotation
SUFFIXES = (".ode", ".sbml", ".xml")
_ARCHIVES = (".omex", ".zip", ".gz", ".bz2", ".xz")


def read_model(
    path: str | os.PathLike[str],
    *,
    parameters: Mapping[str, float] | None = None,
    initial: Mapping[str, float] | None = None,
    forcing: bool = False,
) -> Element:
    """Read an XPPAUT (.ode) or SBML file. The element's `reading` says what was assumed.

    Parameters
    ----------
    path : str or Path
    parameters, initial : {name: number}, optional
        These replace the file's values, before anything is computed from them and before its protocol is run.
    forcing : bool
        Accept periodic forcing in time. Each input becomes a parameter at its mean, and the element's `forcing` has a
        `Signal` for it: at the file's time t, the input is the mean plus ``signal.waveform(2*pi*t/signal.period)``.

    Raises
    ------
    InputError
        If the file is malformed, or its dynamics need what an `Element` cannot hold, such as noise.
    """
    require_path(path, "read_model")
    parameters, initial = named_numbers(parameters, "parameters"), named_numbers(initial, "initial state")
    forcing = flag(forcing, "forcing")
    try:
        element = _read(Path(path).expanduser(), parameters, initial, forcing)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}.") from None
    for name, value in {**parameters, **initial}.items():
        if (last := element.parameters.get(name, value)) != value:
            warn(f"The file's events set {name}, so it is {last:g} and not {value:g}. Use with_parameters afterwards.")
    return element


def _read(path: Path, parameters: Mapping[str, float], initial: Mapping[str, float], forcing: bool) -> Element:
    suffix = path.suffix.lower()
    if suffix in _ARCHIVES:
        raise InputError("It is an archive. Unpack it, and give the .ode or SBML file inside.")
    if suffix != ".ode":
        text = read_xml_text(path, limit=MAX_BYTES)
        if suffix in SUFFIXES or text.lstrip().startswith("<"):
            return _read_sbml(text, path, parameters, initial, forcing)

    from .ode.read import read_ode

    return read_ode(path, parameters, initial, forcing)


def _read_sbml(
    text: str, path: Path, parameters: Mapping[str, float], initial: Mapping[str, float], forcing: bool
) -> Element:
    try:
        import libsbml  # noqa: F401
    except ImportError:
        raise InputError(
            "SBML files need the package python-libsbml, which is netsync's extra `sbml`: pip install python-libsbml."
        ) from None

    from .sbml.read import read_sbml

    return read_sbml(text, path, parameters, initial, forcing)
