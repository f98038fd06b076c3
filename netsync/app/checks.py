"""What a study's design is checked for, by `netsync design` and by sweeps: the full system, noise, and fresh draws."""

import contextlib
import functools
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..analysis.confirm import confirm
from ..analysis.confirmation import Confirmation
from ..analysis.safe_strength import at_safe_epsilon
from ..design.base import Result
from ..design.patterns.result import Pattern
from ..design.record import OnFreshDraws, UnderNoise, confirmation_fields
from ..design.result import Design
from ..errors import NetsyncError, collected_warnings
from .study import Study

ROUNDING = 1e-6  # of the stability
NEAR_A_PATTERN = 0.3  # radians. Most patterns have rivals, so the question is whether one holds from nearby.


class Verdict(NamedTuple):
    """A remark says why the value before it is missing."""

    confirmation: Confirmation | None  # at the design's own epsilon, or else at the safe one
    confirmation_remark: str | None
    safe_epsilon: float | None
    safe_epsilon_remark: str | None


def spread_for(design: Result) -> float | None:
    """How near to its lock a design's starts lie. None is anywhere."""
    if design.confirmation is not None:
        return design.confirmation.spread
    return NEAR_A_PATTERN if isinstance(design, Pattern) else None


class Checks:
    """A check that fails leaves the others to go on. Its error is kept in `errors`."""

    def __init__(self, study: Study, design: Design | Pattern, errors: list[NetsyncError] | None = None) -> None:
        self.study = study
        self.design = design
        self.spread = spread_for(design)
        self.errors = [] if errors is None else errors

    @contextlib.contextmanager
    def optional(self) -> Iterator[list[str]]:
        """It gives a list, which holds the error's message afterwards if there was one."""
        remarks: list[str] = []
        try:
            yield remarks
        except NetsyncError as error:
            self.errors.append(error)
            remarks.append(str(error))

    @functools.cached_property
    def verdict(self) -> Verdict:
        design = self.design
        if design.confirmation is not None:
            remark = f"A {design.kind} design is for its own epsilon, so no safe one is sought."
            return Verdict(design.confirmation, None, None, remark)

        safe = None
        with self.optional() as why_no_safe:
            safe = at_safe_epsilon(design.coupling, spread=self.spread, **self.study.check._asdict())
        confirmation: Confirmation | None = safe
        why_unconfirmed = [] if safe else ["there is no epsilon to confirm at"]
        if design.epsilon is not None:
            confirmation = None
            with self.optional() as why_unconfirmed:
                confirmation = self._confirmed(design.epsilon, noisy=False)
        return Verdict(
            confirmation=confirmation,
            confirmation_remark=next(iter(why_unconfirmed), None),
            safe_epsilon=safe.epsilon if safe else None,
            safe_epsilon_remark=next(iter(why_no_safe), None),
        )

    def _confirmed(self, epsilon: float, noisy: bool) -> Confirmation:
        noise = self.study.noise if noisy else None
        options = self.study.check._asdict()
        return confirm(self.design.networks, self.design, epsilon=epsilon, noise=noise, spread=self.spread, **options)

    def under_noise(self, epsilon: float | None, in_full: bool) -> UnderNoise:
        found = UnderNoise(epsilon=epsilon, jitter=None, slip_time=None, confirmation=None, remark=None)
        if epsilon is None:
            return found | {"remark": "its effect depends on the strength of the links: give epsilon"}
        design = self.design
        with self.optional() as remarks:
            if isinstance(design, Design):
                found["jitter"] = design.pair.jitter(design, epsilon=epsilon, noise=self.study.noise)
                slip_time = design.pair.slip_time(design, epsilon=epsilon, noise=self.study.noise)
                found["slip_time"] = slip_time if math.isfinite(slip_time) else None
            if in_full:
                found["confirmation"] = confirmation_fields(self._confirmed(epsilon, noisy=True))
        return found | {"remark": next(iter(remarks), None)}

    def on_fresh_draws(self) -> OnFreshDraws | None:
        with collected_warnings():  # the lost draws are counted here
            fresh = self.study.fresh_variations()
        if fresh is None:
            return None
        values = fresh.stabilities(self.design)
        asked = self.study.options.get("stability", 1.0)
        return OnFreshDraws(
            draws=len(fresh) + len(fresh.lost),
            lost=len(fresh.lost),
            attract=int(np.sum(values > 0)),
            as_stable_as_asked=int(np.sum(values > (1 - ROUNDING) * asked)),
            stabilities=[None if math.isnan(value) else value for value in values.tolist()],
        )
