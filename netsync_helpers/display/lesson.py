"""A notebook's parameters, the files that it writes, and its checks against the paper."""

import contextlib
import functools
import json
import re
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from netsync.coupling.pair import Pair
from netsync.coupling.simulation import simulate
from netsync.design.result import Design
from netsync.design.sparse import design_sparse
from netsync.errors import InputError, NetsyncError, NetsyncWarning
from netsync.files.output import write_atomically, write_csv, write_matrix
from netsync.files.study import PAPER_NETWORKS, read_study
from netsync.model.checks import Array, number, positive
from netsync.plots.style import use_style

from .. import paper
from .tables import Beside, table

_SCALED_CLAIMS = ("Cd", "CF", "C1", "norms", "stabilities", "false_locks")  # those that depend on the stability


def _numeric(value: Any, what: str) -> float:
    """papermill hands over YAML's 1e-3, and anything after -r, as text."""
    try:
        return number(float(value) if isinstance(value, str) else value, what)
    except ValueError:
        raise InputError(f"The parameter {what} must be a number, not {value!r}.") from None


def _two_digits(value: float) -> float:
    return float(f"{value:.2g}")


class Lesson:
    """Turns a notebook's parameters into a study, filling in each None from the study or its network.

    Parameters
    ----------
    network : "random", "tree" or the path of a study file
    output : folder, optional
        Where figures, matrices and claims are written. Without it nothing is.
    stability, caps, epsilon, phase_difference : optional

    Attributes
    ----------
    study : Study
    stability, phase_difference : float
    """

    def __init__(
        self,
        network: str,
        *,
        output: str | None = None,
        stability: Any = None,
        caps: Any = None,
        epsilon: Any = None,
        phase_difference: Any = None,
    ) -> None:
        use_style()
        self.study = read_study(network)
        self._paper = network if network in PAPER_NETWORKS else None
        self._output = Path(output) if output else None
        self._defaults = self.study._document.get("notebooks", {})
        own = self.study.options.get("stability", 1.0)
        self.stability = positive(_numeric(own if stability is None else stability, "stability"), "stability")
        start = self._defaults.get("phase_difference", np.pi / 4) if phase_difference is None else phase_difference
        self.phase_difference = _numeric(start, "phase_difference")
        self._epsilon = None if epsilon is None else positive(_numeric(epsilon, "epsilon"), "epsilon")
        if caps is None:
            stated = self._defaults.get("caps") or [
                self.study.options[key] for key in ["cap"] if key in self.study.options
            ]
            caps = [cap * self.stability / own for cap in stated] or None
        elif isinstance(caps, str):
            caps = re.findall(r"[^\s,\[\]()]+", caps)
        self._caps = None if caps is None else [positive(_numeric(c, "caps"), "A cap") for c in np.ravel(caps).tolist()]
        if self._caps == []:
            raise InputError("The parameter caps needs at least one number.")

    @functools.cached_property
    def pair(self) -> Pair:
        """The study's network and a copy of it. The notebooks follow the paper, so they leave out an unlike B."""
        return Pair(self.study.cycle, **self.study._between)

    @functools.cached_property
    def caps(self) -> list[float]:
        """By default, one that does not bind and two that bind more and more, all of them feasible."""
        if self._caps:
            return self._caps
        free = abs(design_sparse(self.pair, stability=self.stability).links[0].weight)
        least = self.stability / (2 * abs(self.pair.slopes).sum())
        return sorted({_two_digits(max(share * free, 1.1 * least)) for share in (1.15, 0.75, 0.35)}, reverse=True)

    def epsilon(self, design: Design, norm: str) -> float:
        """The strength for `design.normalized(norm)`: by default one that the full system shows to be weak."""
        if given := self._epsilon or self._defaults.get(f"epsilon_{norm}"):
            return float(given)
        if "epsilon" in self.study.options:
            return _two_digits(self.study.options["epsilon"] * getattr(design, norm))
        unit, period = design.normalized(norm), self.study.cycle.period
        first = 0.1 / (unit.stability * period)  # about the paper's: ten periods to a relaxation time
        for epsilon in map(_two_digits, first / 3.0 ** np.arange(7)):
            with warnings.catch_warnings(action="ignore", category=NetsyncWarning), contextlib.suppress(NetsyncError):
                start = self.phase_difference
                run = simulate(
                    self.pair, unit, epsilon=epsilon, phase_difference=start, duration=3.7 * period, samples=24
                )
                if (
                    run.distance.max() < 0.03
                    and abs(self.pair.exact_stability(unit, epsilon) / unit.stability - 1) < 0.1
                ):
                    return epsilon
        print("No epsilon could be confirmed as weak enough, so the full system may not follow the phase equation.")
        return _two_digits(first / 10)

    @functools.cached_property
    def memory(self) -> float:
        """The periods in which a disturbance of the cycle falls by a factor e."""
        cycle = self.study.cycle
        return -1 / (cycle.floquet_exponents()[0] * cycle.period) if cycle.network.layout.size > 1 else 0.01

    def adjoint_start(self, guess: Array) -> tuple[Array, int]:
        """Where a plain backward integration of Q should start, and for how many turns, to get four digits.

        If the guess would take too long to be forgotten, it is one turn from the helper's own Q, which must repeat.
        """
        cycle, turns = self.study.cycle, int(np.ceil(9 * self.memory)) + 1
        if turns <= 8:
            return guess, turns
        print("This cycle attracts weakly, so we start from the helper's Q and only check that it repeats.")
        return cycle.waveforms.sensitivity(np.arange(len(guess)), np.zeros(1))[:, 0], 1

    def figure(self, name: str, of: Any) -> None:
        """Show a figure, or that of an Axes, and write it as PNG and PDF."""
        import matplotlib.pyplot as plt

        figure = of if isinstance(of, Figure) else of.figure
        if self._output:
            (folder := self._output / "figures").mkdir(parents=True, exist_ok=True)
            figure.savefig(folder / f"{name}.png", dpi=150)
            figure.set_layout_engine("none")  # it is laid out now, and doing so again is most of the cost
            figure.savefig(folder / f"{name}.pdf")
        plt.show()

    def matrix(self, name: str, values: Any) -> None:
        """Write an N x N matrix as CSV."""
        if self._output:
            names = self.study.network.names
            write_matrix(self._output / "matrices" / f"{name}.csv", values, names, names)

    def table(self, name: str, rows: dict[str, dict[str, float]]) -> None:
        """Write {row: {column: value}} as CSV."""
        if self._output:
            lines = [[row, *values.values()] for row, values in rows.items()]
            write_csv(self._output / "matrices" / f"{name}.csv", [["design", *next(iter(rows.values()))], *lines])

    def compare(self, claim: str, computed: Any, *, rows: Sequence[str] = ()) -> None:
        """Show a result beside the paper's, and raise if they differ by more than the tolerance.

        `rows` names the designs in one of the tables of Appendix H, which is shown in any case.
        """
        from IPython.display import display

        other_stability = claim.startswith(_SCALED_CLAIMS) and self.stability != 1
        other_caps = claim in _SCALED_CLAIMS[3:] and self.caps != self._defaults.get("caps")
        if not self._paper or other_stability or other_caps or claim not in paper.claims(self._paper):
            if rows:
                named = [dict(zip(("Frobenius", "L1"), row, strict=True)) for row in computed]
                display(table(dict(zip(rows, named, strict=True)), title=f"{claim.capitalize()}: {self.study.title}"))
            print(f"There is nothing to compare: the paper prints no {claim} for this network and these parameters.")
            return
        comparison = paper.compare(self._paper, claim, computed)
        display(Beside(comparison, rows))
        if self._output:
            write_atomically(self._output / "claims" / f"{claim}.json", json.dumps(comparison.computed.tolist()))
        comparison.require()

    def agree(self, what: str, plain: Any, helper: Any, tolerance: float) -> None:
        """Check a notebook's plain calculation against the helper's, relative to the largest value.

        The plain methods are sized for the paper's networks, so only there is a disagreement an error.
        """
        difference = np.nanmax(abs(np.subtract(plain, helper))) / np.nanmax(np.abs(helper))
        if difference <= tolerance:
            print(f"✔ {what}: the two agree to within {tolerance:g}, relatively.")
            return
        message = f"{what}: the two differ by {difference:.2g}, relatively, which is more than {tolerance:g}."
        if self._paper:
            raise paper.MismatchError(message)
        print(f"✘ {message} The plain method may need more samples or a longer run on this network.")
