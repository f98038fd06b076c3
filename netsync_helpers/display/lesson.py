"""A notebook's parameters, the files that it writes, and its checks against the paper."""

import functools
import math
import re
from collections.abc import Mapping, Sequence
from numbers import Real
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from numpy.typing import ArrayLike

import netsync as ns
from netsync.plots import use_style

from .. import paper
from ..paper import Array
from . import verdicts
from .tables import Beside, table

# The paper's results hold for its stability of one, and some only for its caps too.
NEED_ITS_CAPS = ("norms", "stabilities", "false_locks")
NEED_ITS_STABILITY = ("Cd", "CF", "C1", *NEED_ITS_CAPS)

CAP_SHARES = (1.15, 0.75, 0.35)  # of the strongest link when there is no cap
CAP_ROOM = 1.1  # over the least feasible cap, so that rounding to two digits leaves it feasible

# A coupling counts as weak if the pair stays this near its cycles, and its stability this near the prediction.
WEAK_DISTANCE = 0.03
WEAK_ERROR = 0.1
STRENGTHS_TRIED = 7  # each a third of the last

MOST_KINDS = 20  # of element and parameters, each of which is run alone to see whether it oscillates

FORGETTING = 9  # memories in which a guess fades to four digits: exp(-9) is 1e-4
MOST_TURNS = 8  # of a plain backward integration, so that its cell takes seconds


def _number(value: object, name: str) -> float:
    """papermill hands over YAML's 1e-3, and anything after -r, as text."""
    plain = value.item() if isinstance(value, np.ndarray) and value.ndim == 0 else value
    try:
        number = float(plain) if isinstance(plain, str | Real) and not isinstance(plain, bool) else math.nan
    except ValueError:
        number = math.nan
    if not math.isfinite(number):
        raise ns.InputError(f"The parameter {name} must be a number, not {value!r}.")
    return number


def _positive(value: object, name: str, called: str | None = None) -> float:
    number = _number(value, name)
    if number <= 0:
        raise ns.InputError(f"{called or name} must be greater than zero, not {number}.")
    return number


def _given_caps(caps: ArrayLike) -> list[float]:
    listed = re.findall(r"[^\s,\[\]()]+", caps) if isinstance(caps, str) else np.ravel(caps).tolist()
    if not listed:
        raise ns.InputError("The parameter caps needs at least one number.")
    return [_positive(cap, "caps", "A cap") for cap in listed]


def cap_range(pair: ns.Pair, stability: float) -> tuple[float, float]:
    """The least cap that is feasible, and the least that does not bind."""
    strongest = ns.design_sparse(pair, stability=stability).links[0]
    return stability / (2 * abs(pair.slopes).sum()), abs(strongest.weight)


def _has_cycle(network: ns.Network) -> bool:
    try:
        with ns.collected_warnings():
            ns.find_cycle(network, effort=0.1)
    except ns.NetsyncError:
        return False
    return True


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
        stability: float | str | None = None,
        caps: ArrayLike | None = None,
        epsilon: float | str | None = None,
        phase_difference: float | str | None = None,
    ) -> None:
        use_style()
        self.study = ns.read_study(network)
        self._inputs = [Path(network).expanduser(), *self.study.files]
        self._paper = network if network in paper.NETWORKS else None
        self._output = Path(output) if output else None
        self._has_said_so = False  # that a user's study has no printed results
        if stability is None:
            stability = self.study.options.get("stability", 1.0)
        if phase_difference is None:
            phase_difference = self.study.notebook_defaults.get("phase_difference", np.pi / 4)
        if _number(stability, "stability") < 0:
            raise ns.InputError(
                f"stability must be greater than zero, not {stability}. To drive the networks apart, lock them in "
                "antiphase with design_sparse(pair, phase_difference=pi)."
            )
        self.stability = _positive(stability, "stability")
        self.phase_difference = _number(phase_difference, "phase_difference")
        self._epsilon = None if epsilon is None else _positive(epsilon, "epsilon")
        self._caps = self._stated_caps() if caps is None else _given_caps(caps)
        if self._paper and self._output:
            verdicts.write_expected(self._output, self._paper)

    def _stated_caps(self) -> list[float]:
        """The study's, if it has any, in proportion to the stability."""
        options, stated = self.study.options, self.study.notebook_defaults.get("caps", ())
        if not stated and "cap" in options:
            stated = [options["cap"]]
        return [_positive(cap * self.stability / options.get("stability", 1.0), "caps", "A cap") for cap in stated]

    @functools.cached_property
    def pair(self) -> ns.Pair:
        """The study's network and a copy of it. The notebooks follow the paper, so they leave out an unlike B."""
        if self.study.delay:
            print("The study has a delay. This notebook follows the paper, and leaves it out: see `netsync design`.")
        return ns.Pair(self.study.cycle, **self.study.between)

    @functools.cached_property
    def caps(self) -> list[float]:
        """By default, one that does not bind and two that bind more and more, all of them feasible."""
        if self._caps:
            return self._caps
        least, free = cap_range(self.pair, self.stability)
        return sorted({_two_digits(max(share * free, CAP_ROOM * least)) for share in CAP_SHARES}, reverse=True)

    def stated_epsilon(self, design: ns.Design, norm: str) -> float | None:
        """The strength for `design.normalized(norm)` that the notebook's parameter or the study gives, if any."""
        if given := self._epsilon or self.study.notebook_defaults.get(f"epsilon_{norm}"):
            return float(given)
        if "epsilon" in self.study.options:
            return _two_digits(self.study.options["epsilon"] * getattr(design, norm))
        return None

    def epsilon(self, design: ns.Design, norm: str) -> float:
        """The stated strength, or else one that the full system shows to be weak."""
        if stated := self.stated_epsilon(design, norm):
            return stated
        unit = design.normalized(norm)
        first = 0.1 / (unit.stability * self.study.cycle.period)  # about the paper's: ten periods to a relaxation time
        for epsilon in map(_two_digits, first / 3.0 ** np.arange(STRENGTHS_TRIED)):
            if self._is_weak(unit, epsilon):
                return epsilon
        print("No epsilon could be confirmed as weak enough, so the full system may not follow the phase equation.")
        return _two_digits(first / 10)

    def _is_weak(self, design: ns.Design, epsilon: float) -> bool:
        duration = 3.7 * self.study.cycle.period  # not a whole number, so that the samples fall all round the cycle
        start = self.phase_difference
        try:
            with ns.collected_warnings():  # a warning that it is too strong only repeats the answer
                run = ns.simulate(
                    self.pair, design, epsilon=epsilon, phase_difference=start, duration=duration, samples=24
                )
                if not run.distance.max() < WEAK_DISTANCE:
                    return False
                return abs(self.pair.exact_stability(design, epsilon) / design.stability - 1) < WEAK_ERROR
        except ns.NetsyncError:
            return False

    @functools.cached_property
    def memory(self) -> float:
        """The periods in which a disturbance of the cycle falls by a factor e."""
        cycle = self.study.cycle
        if len(cycle.point(0.0)) == 1:  # a lone angle cannot leave its cycle
            return 0.01
        return -1 / (cycle.floquet_exponents()[0] * cycle.period)

    def adjoint_start(self, guess: Array) -> tuple[Array, int]:
        """Where a plain backward integration of Q should start, and for how many turns, to get four digits.

        If the guess would take too long to be forgotten, it is one turn from the library's own Q, which must repeat.
        """
        turns = math.ceil(FORGETTING * self.memory) + 1
        if turns <= MOST_TURNS:
            return guess, turns
        print("This cycle attracts weakly, so we start from the helper's Q and only check that it repeats.")
        cycle = self.study.cycle
        sensitivity = {name: cycle.sensitivity(name, 0.0) for name in cycle.network.variables}
        return ns.VectorField(cycle.network).vector(sensitivity), 1

    @functools.cached_property
    def oscillating(self) -> Array | None:
        """Which elements oscillate when alone; None if there are too many different ones to try."""
        network = self.study.network
        kinds = [
            (element, tuple((name, float(network.parameters[name][k])) for name in element.parameters))
            for k, element in enumerate(network.elements)
        ]
        if len(set(kinds)) > MOST_KINDS:
            return None
        alone = {kind: _has_cycle(ns.Network(kind[0], parameters=dict(kind[1]))) for kind in set(kinds)}
        return np.array([alone[kind] for kind in kinds])

    def _writable(self, path: Path) -> Path:
        if path.exists() and any(source.exists() and path.samefile(source) for source in self._inputs):
            raise ns.InputError(f"{path} is an input of the study, and would be replaced. Choose another `output`.")
        return path

    def figure(self, name: str, of: Figure | Axes) -> None:
        """Show a figure, or that of an Axes, and write it as PNG and PDF."""
        import matplotlib.pyplot as plt

        figure = of if isinstance(of, Figure) else of.figure.figure
        if self._output:
            (folder := self._output / "figures").mkdir(parents=True, exist_ok=True)
            figure.savefig(self._writable(folder / f"{name}.png"), dpi=150, bbox_inches="tight")
            figure.set_layout_engine("none")  # it is laid out now, and doing so again is most of the cost
            figure.savefig(self._writable(folder / f"{name}.pdf"), bbox_inches="tight")
        plt.show()

    def matrix(self, name: str, values: ArrayLike) -> None:
        """Write an N x N matrix as CSV."""
        if self._output:
            names = self.study.network.names
            ns.write_matrix(self._writable(self._output / "matrices" / f"{name}.csv"), values, names, names)

    def table(self, name: str, rows: Mapping[str, Mapping[str, float]]) -> None:
        """Write {row: {column: value}} as CSV."""
        if self._output:
            lines = [[row, *values.values()] for row, values in rows.items()]
            path = self._writable(self._output / "matrices" / f"{name}.csv")
            ns.write_csv(path, [["design", *next(iter(rows.values()))], *lines])

    def compare(self, claim: str, computed: ArrayLike, *, rows: Sequence[str] = ()) -> None:
        """Show a result beside the paper's, and raise if they differ by more than the tolerance.

        `rows` names the designs in one of the tables of Appendix H, which is shown in any case.
        """
        from IPython.display import display

        other_stability = claim.startswith(NEED_ITS_STABILITY) and self.stability != 1
        other_caps = claim in NEED_ITS_CAPS and tuple(self.caps) != self.study.notebook_defaults.get("caps")
        if not self._paper or other_stability or other_caps or claim not in paper.claims(self._paper):
            if rows:
                named = [dict(zip(("Frobenius", "L1"), row, strict=True)) for row in np.asarray(computed)]
                display(table(dict(zip(rows, named, strict=True)), title=f"{claim.capitalize()}: {self.study.title}"))
            self._say_what_is_missing(claim)
            return
        comparison = paper.compare(self._paper, claim, computed)
        display(Beside(comparison, rows, sparse=claim.startswith("C1")))
        if self._output:
            verdicts.write_verdict(self._output, claim, comparison)
        comparison.require()

    def _say_what_is_missing(self, claim: str) -> None:
        if self._paper:
            print(f"There is nothing to compare: the paper prints no {claim} for this network and these parameters.")
        elif not self._has_said_so:
            print("There is nothing to compare: this study is not one of the paper's.")
            self._has_said_so = True

    def agree(self, what: str, plain: ArrayLike, helper: ArrayLike, tolerance: float) -> None:
        """Check a notebook's plain calculation against the library's (`helper`), relative to the largest value.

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
