"""Models made of other models, by SBML's package `comp`, as one plain model."""

import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

import libsbml

from ....errors import InputError
from ...text import read_xml_text

MAX_FILES = 100
MAX_BYTES = 50_000_000  # in each


def flatten(document: Any, folder: Path, opened: Callable[[str], Any]) -> None:
    """In place. `opened` makes a checked document of a text, and other files may come only from within `folder`."""
    # libSBML would look for a source in other places too, so it is given checked copies, by their full paths.
    with tempfile.TemporaryDirectory() as scratch:
        _Copies(folder.resolve(), Path(scratch), opened).redirect(document, folder, ())
        options = libsbml.ConversionProperties()
        options.addOption("flatten comp", True)
        options.addOption("leavePorts", False)
        if document.convert(options) == libsbml.LIBSBML_OPERATION_SUCCESS:
            return
    errors = [document.getError(k) for k in range(document.getNumErrors())]
    reasons = [error.getShortMessage() for error in errors if error.isError() or error.isFatal()]
    raise InputError(f"Its submodels (package 'comp') cannot be flattened. {'. '.join(dict.fromkeys(reasons)):.300}")


class _Copies:
    def __init__(self, root: Path, scratch: Path, opened: Callable[[str], Any]) -> None:
        self._root = root
        self._scratch = scratch
        self._opened = opened
        self._made: dict[Path, Path] = {}

    def redirect(self, document: Any, folder: Path, within: tuple[Path, ...]) -> None:
        """Point its external models at copies. `within` has the files that led to it."""
        package = document.getPlugin("comp")
        for external in package.getListOfExternalModelDefinitions() if package else ():
            source = external.getSource()
            path = (folder / source).resolve()
            if ":" in source or not path.is_relative_to(self._root):
                raise InputError(
                    f"It takes a submodel from {source!r:.200}, and nothing outside its own folder is opened. "
                    "Put that file beside it, and give its name as the source."
                )
            if path in within or len(self._made) + len(within) > MAX_FILES:
                raise InputError(f"Its submodels' files go round in a circle, or there are over {MAX_FILES}.")
            if path not in self._made:
                self._copy(path, source, within)
            external.setSource(str(self._made[path]))
            external.unsetMd5()

    def _copy(self, path: Path, source: str, within: tuple[Path, ...]) -> None:
        try:
            document = self._opened(read_xml_text(path, limit=MAX_BYTES))
        except (InputError, OSError) as error:
            raise InputError(f"In its submodel's file {source!r:.200}: {error}") from None
        self.redirect(document, path.parent, (*within, path))
        self._made[path] = self._scratch / f"{len(self._made)}.xml"
        self._made[path].write_text(libsbml.writeSBMLToString(document), encoding="utf-8")
