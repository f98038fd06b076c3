"""The paper's two networks, its printed results, and how closely a correct solver meets them."""

import csv
import difflib
import functools
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from netsync import DATA, InputError, NetsyncError, Network, read_study

__all__ = ["Comparison", "MismatchError", "claims", "compare", "network", "printed"]

Array: TypeAlias = NDArray[np.float64]

NETWORKS = ("tree", "random")
TABLES = ("norms", "stabilities")  # the claims of Appendix H, whose files have a heading and row labels


class MismatchError(NetsyncError):
    """A computed result is further from the printed one, or from an independent check, than is allowed."""


@dataclass(frozen=True, eq=False)
class Comparison:
    """A computed result beside the printed one. If `relative`, difference and tolerance are shares of it."""

    network: str
    title: str
    computed: Array
    printed: Array
    difference: float
    tolerance: float
    relative: bool
    holds: bool

    def amount(self, value: float) -> str:
        return f"{value:.2%}" if self.relative else f"{round(value, 6):.2g}"

    def __str__(self) -> str:
        verdict = "agrees with the paper" if self.holds else "DOES NOT agree with the paper"
        return (
            f"{self.title}, {self.network} network, {verdict}: the largest difference is "
            f"{self.amount(self.difference)}, and the tolerance {self.amount(self.tolerance)}."
        )

    def require(self) -> "Comparison":
        if not self.holds:
            same = self.difference > self.tolerance
            raise MismatchError(str(self) + ("" if same else " The links are not the same ones."))
        return self


def network(name: str = "random", *, printed_currents: bool = False) -> Network:
    """The "tree" or "random" network. `printed_currents` gives the random one as misprinted: see the errata."""
    built = read_study(_checked(name)).network
    return built.with_parameters(I=[0.2] * 8 + [0.8] * 2) if printed_currents and name == "random" else built


def _checked(name: str) -> str:
    if name not in NETWORKS:
        raise InputError(f'The paper\'s networks are "tree" and "random", not {name!r}.')
    return name


@functools.cache
def claims(name: str) -> dict[str, dict[str, str]]:
    """{claim: its row of data/paper/claims.csv} for one of the two networks."""
    with (DATA / "paper" / "claims.csv").open(encoding="utf-8", newline="") as file:
        return {row["claim"]: row for row in csv.DictReader(file) if row["network"] == _checked(name)}


def printed(name: str, claim: str) -> Array:
    """What the paper prints for a claim of data/paper/claims.csv, such as "period", "Vprime" or "C1_c0.5"."""
    known = claims(name)
    if claim not in known:
        nearest = max(sorted(known), key=lambda one: _likeness(one, str(claim)))
        raise InputError(
            f"The paper prints no {claim!r} for the {name} network. "
            f"Did you mean {nearest!r}? Known: {', '.join(sorted(known))}."
        )
    if value := known[claim]["value"]:
        return np.array(float(value))
    path = DATA / "paper" / f"{name}_{claim}.csv"
    if claim in TABLES:
        values = np.loadtxt(path, delimiter=",", skiprows=1, usecols=(1, 2))
    else:
        values = np.loadtxt(path, delimiter=",")
    values.flags.writeable = False
    return values


def _likeness(known: str, given: str) -> float:
    return difflib.SequenceMatcher(None, given.lower(), known.lower()).ratio()


def compare(name: str, claim: str, computed: ArrayLike) -> Comparison:
    """Set a result beside `printed(name, claim)`. Call `.require()` to raise if they disagree."""
    expected, ours, row = printed(name, claim), np.asarray(computed, float), claims(name)[claim]
    if ours.shape != expected.shape:
        raise InputError(f"{row['title']} has shape {expected.shape}, not {ours.shape}.")
    relative, tolerance = row["measure"] == "relative", float(row["tolerance"])
    difference = float(np.max(abs(ours - expected) / (abs(expected) if relative else 1)))
    same_links = not claim.startswith("C1") or np.array_equal(ours != 0, expected != 0)
    return Comparison(
        name, row["title"], ours, expected, difference, tolerance, relative, difference <= tolerance and same_links
    )
