"""How a design fares under a study's noise and on fresh variations: for `netsync design` and for sweeps."""

import math

import numpy as np

from ..analysis.confirmation import confirm
from ..design.record import OnFreshDraws, UnderNoise, confirmation_fields
from ..design.result import Design
from ..errors import NetsyncError, collected_warnings
from .study import Study

ROUNDING = 1e-6  # of the stability


def under_noise(design: Design, study: Study, epsilon: float | None, in_full: bool) -> UnderNoise:
    found = UnderNoise(epsilon=epsilon, jitter=None, slip_time=None, confirmation=None, remark=None)
    if epsilon is None:
        return found | {"remark": "its effect depends on the strength of the links: give epsilon"}
    pair = design.pair
    try:
        found["jitter"] = pair.jitter(design, epsilon=epsilon, noise=study.noise)
        slip_time = pair.slip_time(design, epsilon=epsilon, noise=study.noise)
        found["slip_time"] = slip_time if math.isfinite(slip_time) else None
        if in_full:
            result = confirm(pair, design, epsilon=epsilon, noise=study.noise, **study.check._asdict())
            found["confirmation"] = confirmation_fields(result)
    except NetsyncError as error:
        found["remark"] = str(error)
    return found


def on_fresh_draws(design: Design, study: Study) -> OnFreshDraws | None:
    with collected_warnings():  # the lost draws are counted here
        if (fresh := study.fresh_variations()) is None:
            return None
    values = fresh.stabilities(design)
    return OnFreshDraws(
        draws=len(fresh) + len(fresh.lost),
        lost=len(fresh.lost),
        attract=int(np.sum(values > 0)),
        as_stable_as_asked=int(np.sum(values > (1 - ROUNDING) * study.options.get("stability", 1.0))),
        stabilities=[None if math.isnan(value) else value for value in values.tolist()],
    )
