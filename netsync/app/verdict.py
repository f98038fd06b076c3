"""What the full system says of a design, within a budget of work: for `netsync design` and for sweeps."""

from typing import NamedTuple

from ..analysis.confirmation import Confirmation, confirm
from ..analysis.safe_strength import at_safe_epsilon
from ..design.result import Design
from ..errors import NetsyncError
from ..files.studies.study import Check


class Verdict(NamedTuple):
    """A remark says why the value before it is missing."""

    confirmation: Confirmation | None  # at the design's own epsilon, or else at the safe one
    confirmation_remark: str | None
    safe_epsilon: float | None
    safe_epsilon_remark: str | None
    errors: tuple[NetsyncError, ...] = ()


def judged(design: Design, check: Check) -> Verdict:
    if design.kind == "strong":
        return Verdict(
            design.confirmation, None, None, "A strong design is for its own epsilon, so no safe one is sought."
        )
    errors: tuple[NetsyncError, ...] = ()
    try:
        safe, why_not = at_safe_epsilon(design.coupling, *check, spread=None), None
    except NetsyncError as error:
        safe, why_not, errors = None, str(error), (error,)
    safe_epsilon = None if safe is None else safe.epsilon
    if design.epsilon is None:
        return Verdict(safe, None if safe else "there is no epsilon to confirm at", safe_epsilon, why_not)
    try:
        return Verdict(confirm(design.pair, design, **check._asdict()), None, safe_epsilon, why_not, errors)
    except NetsyncError as error:
        return Verdict(None, str(error), safe_epsilon, why_not, (*errors, error))
