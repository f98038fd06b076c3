"""Two networks falling into step, as an animated PNG: it plays wherever a notebook is shown."""

import io

import numpy as np
from IPython import display
from matplotlib import rcParams
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from PIL import Image

from netsync import Design, Network, Run, simulate
from netsync.plots import COLOURS, literal, phase_axis

from ..paper import Array

FRAMES = 48
SHOWN = 12  # elements
RELAXATION_TIMES = 8  # that the film lasts, by when the networks are in step
STROBE_LAG = 1 / 24  # of a period, from one frame to the next


def falling_into_step(design: Design, *, epsilon: float, phase_difference: float = 1.0) -> display.Image:
    """The full pair under a strobe that flashes a little later in the cycle each time."""
    cycle, other = design.pair.cycles
    turns = np.ceil(RELAXATION_TIMES / (epsilon * design.stability * cycle.period * FRAMES))
    duration = (FRAMES - 1) * (turns + STROBE_LAG) * cycle.period
    run = simulate(
        design.pair, design, epsilon=epsilon, phase_difference=phase_difference, duration=duration, samples=FRAMES
    )
    shown = np.sort(cycle.most_sensitive(min(SHOWN, other.network.size)))
    states = [values[np.minimum(shown, len(values) - 1)] for values in run.states(cycle.network.lead)]
    figure = Figure(figsize=(7.2, 2.7), dpi=84, layout="constrained")
    canvas, (left, right) = FigureCanvasAgg(figure), figure.subplots(1, 2)
    lines, dot = _draw_states(left, cycle.network, shown.tolist(), states), _draw_phase(right, run)
    canvas.draw()
    background, frames = canvas.copy_from_bbox(figure.bbox), []
    for k in range(FRAMES):
        canvas.restore_region(background)
        dot.set_data(run.time[k : k + 1], run.full[k : k + 1])
        for line, values in zip(lines, states, strict=True):
            line.set_ydata(values[:, k])
        for artist in (*lines, dot):
            figure.draw_artist(artist)
        frames.append(Image.fromarray(np.asarray(canvas.buffer_rgba())).convert("RGB"))
    return display.Image(_animated_png(frames), format="png", alt="Two networks falling into step")


def _draw_states(ax: Axes, network: Network, shown: list[int], states: list[Array]) -> list[Line2D]:
    """Returns the two lines that move."""
    lines = [
        ax.plot(values[:, 0], "o-", color=COLOURS[name], label=name, animated=True)[0]
        for name, values in zip("AB", states, strict=True)
    ]
    low, high = np.nanmin(states), np.nanmax(states)
    ax.set(xlabel="element", ylim=(low - 0.08 * (high - low), high + 0.08 * (high - low)))
    ax.set_ylabel(literal(network.lead, 40), fontfamily=rcParams["font.family"])
    names = [literal(network.names[k], 10, index=k) for k in shown]
    ax.set_xticks(range(len(shown)), names, rotation=90 if network.labels else 0, fontfamily=rcParams["font.family"])
    ax.legend(loc="lower center", bbox_to_anchor=(0.5, 0.98), ncols=2)
    return lines


def _draw_phase(ax: Axes, run: Run) -> Line2D:
    """Returns the dot that moves."""
    ax.plot(run.time, run.full, color=COLOURS["faint"])
    ax.set(xlabel="time t", ylabel="phase difference φ")
    phase_axis(ax, np.nanmin(run.full, initial=0) - 0.05, np.nanmax(run.full, initial=0) + 0.05, which="y")
    return ax.plot([], [], "o", color="black", animated=True)[0]


def _animated_png(frames: list[Image.Image]) -> bytes:
    palette = frames[0].quantize(32)  # few colours keep a stored notebook small
    first, *rest = (frame.quantize(palette=palette, dither=Image.Dither.NONE) for frame in frames)
    png = io.BytesIO()
    first.save(png, "png", save_all=True, append_images=rest, duration=160, loop=0)
    return png.getvalue()
