"""Finding a font for a label in a script that Matplotlib's own font lacks."""

import functools

import matplotlib as mpl
from matplotlib import font_manager
from matplotlib.ft2font import FT2Font

from ..errors import warn

REGULAR = 400  # the weight of a font that is neither light nor bold


@functools.cache
def _characters(path: str) -> frozenset[str]:
    try:
        font = FT2Font(path)
    except (OSError, RuntimeError):  # removed since Matplotlib listed it, or not a font that it can read
        return frozenset()
    return frozenset(map(chr, font.get_charmap()) if font.scalable else ())


def _of_family(family: str) -> frozenset[str]:
    try:
        path = font_manager.findfont(font_manager.FontProperties(family=[family]), fallback_to_default=False)
    except ValueError:  # the settings name a font that is not installed
        return frozenset()
    return _characters(path)


@functools.cache
def _family_with(character: str) -> str | None:
    """An installed one, sans-serif if possible. The Last Resort font has every character, each as a box."""
    regular = {
        font.name for font in font_manager.fontManager.ttflist if (font.style, font.weight) == ("normal", REGULAR)
    }
    names = sorted((name for name in regular if "LastResort" not in name.replace(" ", "")), key=_sans_first)
    return next((name for name in names if character in _of_family(name)), None)


def _sans_first(name: str) -> tuple[bool, str]:
    return "Sans" not in name, name


def families() -> list[str]:
    """The fonts that new text is drawn in, each filling in for those before it."""
    return list(mpl.rcParams["font.family"])


def provide_for(text: str) -> bool:
    """Add the fonts that this text needs to the end of Matplotlib's list. False, with a warning, if there are none."""
    for character in text:
        if character.isascii() or any(character in _of_family(family) for family in families()):
            continue
        if (family := _family_with(character)) is None:
            _warn_once()
            return False
        mpl.rcParams["font.family"] = [*families(), family]
    return True


@functools.cache
def _warn_once() -> None:
    warn(
        "No installed font has the characters of some labels, so figures show those elements by their numbers (#1, #2) "
        "and other text by its code points. Install a font for that script, such as one of the Noto family, and delete "
        "fontlist-*.json in the folder that matplotlib.get_cachedir() names."
    )
