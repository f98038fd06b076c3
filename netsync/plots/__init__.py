"""Figures. Importing this loads Matplotlib. Every plot function takes an optional `ax` and returns it."""

from .couplings import plot_coupling, plot_matrix
from .curves import phase_axis, plot_gamma, plot_phases, plot_runs
from .links import plot_links
from .networks import plot_network, plot_schematic
from .outcomes import plot_outcomes
from .style import COLOURS, ELEMENTS, literal, use_style
from .tongues import plot_signal, plot_tongue
from .waveforms import plot_sensitivity, plot_states

__all__ = [
    "COLOURS",
    "ELEMENTS",
    "literal",
    "phase_axis",
    "plot_coupling",
    "plot_gamma",
    "plot_links",
    "plot_matrix",
    "plot_network",
    "plot_outcomes",
    "plot_phases",
    "plot_runs",
    "plot_schematic",
    "plot_sensitivity",
    "plot_signal",
    "plot_states",
    "plot_tongue",
    "use_style",
]
