"""Periodic forcing in a file's rates, as parameters and the signals that drive them.

`lasting` takes the one-off protocol out of the rates, and shows from its form that what is left repeats. `inputs`
chooses the parts that become inputs and puts parameters in their place, and `sampling` finds their least period and
their waveforms. `extract` joins the steps.
"""

from .extract import ADVICE, Forced, forced

__all__ = ["ADVICE", "Forced", "forced"]
