"""One look for every figure. The colours are Okabe and Ito's and Petroff's, both safe for colour-blind readers."""

from collections.abc import Iterable
from typing import Any

import matplotlib as mpl
from matplotlib.axes import Axes

from .fonts import provide_for

COLOURS = {
    "diagonal": "#555555",
    "dense": "#0072B2",
    "sparse": "#D55E00",
    "strong": "#7B3294",
    "recommended": "#117733",
    "positive": "#B2182B",
    "negative": "#2166AC",
    "A": "#009E73",
    "B": "#CC79A7",
    "faint": "#BBBBBB",
}
FURTHER = ["#009E73", "#CC79A7", "#56B4E9", "#E69F00", "#000000"]  # for a second design of one kind, and so on
ELEMENTS = [
    "#3f90da",
    "#ffa90e",
    "#94a4a2",
    "#832db6",
    "#a96b59",
    "#e76300",
    "#b9ac70",
    "#717581",
    "#92dadd",
    "#bd1f01",
]


def use_style() -> None:
    """Set Matplotlib's defaults, for the whole process, to those of the notebooks."""
    mpl.rcParams.update(
        {
            "figure.figsize": (7.5, 3.2),
            "figure.dpi": 96,
            "figure.constrained_layout.use": True,
            "axes.spines.top": False,
            "axes.spines.right": False,
            "axes.titlesize": 10.5,
            "axes.prop_cycle": mpl.rcsetup.cycler(color=[COLOURS["dense"], COLOURS["sparse"], *FURTHER]),
            "legend.frameon": False,
            "legend.fontsize": 9,
        }
    )


def axes(ax: Axes | None, size: tuple[float, float] = (7.5, 3.2)) -> Axes:
    if ax is not None:
        return ax
    import matplotlib.pyplot as plt

    return plt.subplots(figsize=size, layout="constrained")[1]


def literal(name: object, most: int = 18, *, index: int | None = None) -> str:
    """A user's label as Matplotlib must be given it: not as mathematics, and not hidden by a leading underscore.

    A font that it needs is added to Matplotlib's fallbacks. If none is installed there is one warning, and the label
    becomes the number of the element at `index`, or without one its code points.
    """
    text = str(name)
    if not provide_for(text[:most]):
        text = text.encode("ascii", "backslashreplace").decode() if index is None else f"#{index + 1}"
    text = text if len(text) <= most else text[: most - 1] + "…"
    return (" " if text.startswith("_") else "") + text.replace("$", r"\$")


def design_colours(kinds: Iterable[str | None]) -> list[str]:
    """The first design of each kind takes that kind's colour."""
    colours: list[str] = []
    spare = 0
    for kind in kinds:
        if kind in COLOURS and COLOURS[kind] not in colours:
            colours.append(COLOURS[kind])
        else:
            colours.append(FURTHER[spare % len(FURTHER)])
            spare += 1
    return colours


def legend_beside(ax: Axes, **options: Any) -> None:
    ax.legend(loc="center left", bbox_to_anchor=(1.01, 0.5), frameon=False, **options)
