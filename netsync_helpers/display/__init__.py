"""Figures, tables and widgets for the notebooks. Every plot function takes an optional `ax` and returns it."""

from netsync.plots import (
    COLOURS,
    ELEMENTS,
    literal,
    phase_axis,
    plot_coupling,
    plot_gamma,
    plot_links,
    plot_matrix,
    plot_network,
    plot_outcomes,
    plot_phases,
    plot_runs,
    plot_schematic,
    plot_sensitivity,
    plot_signal,
    plot_states,
    plot_tongue,
    use_style,
)

from . import explore
from .animation import falling_into_step, scrolling_traces
from .flow import plot_flow
from .lesson import Lesson
from .tables import table

__all__ = [
    "COLOURS",
    "ELEMENTS",
    "Lesson",
    "explore",
    "falling_into_step",
    "literal",
    "phase_axis",
    "plot_coupling",
    "plot_flow",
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
    "scrolling_traces",
    "table",
    "use_style",
]
