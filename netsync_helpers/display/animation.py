"""Two networks falling into step, as an animated PNG: it plays wherever a notebook is shown."""

import io
from typing import Any

import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from PIL import Image

from netsync.coupling.simulation import simulate
from netsync.design.result import Design
from netsync.plots.curves import phase_axis
from netsync.plots.style import COLOURS, literal

FRAMES = 48
SHOWN = 12  # elements


def falling_into_step(design: Design, *, epsilon: float, phase_difference: float = 1.0) -> Any:
    """The full pair under a strobe that flashes a little later in the cycle each time."""
    from IPython.display import Image as Shown

    cycle = design.pair.cycles[0]
    network, turns = cycle.network, np.ceil(8 / (epsilon * design.stability * cycle.period * FRAMES))
    duration = (FRAMES - 1) * (turns + 1 / 24) * cycle.period
    run = simulate(
        design.pair, design, epsilon=epsilon, phase_difference=phase_difference, duration=duration, samples=FRAMES
    )
    shown = np.sort(cycle.most_sensitive(min(SHOWN, design.pair.cycles[1].network.size)))
    states = [values[np.minimum(shown, len(values) - 1)] for values in run.states(network.lead)]
    figure = Figure(figsize=(7.2, 2.7), dpi=84, layout="constrained")
    canvas, (left, right) = FigureCanvasAgg(figure), figure.subplots(1, 2)
    lines = [
        left.plot(v[:, 0], "o-", color=COLOURS[name], label=name, animated=True)[0]
        for name, v in zip("AB", states, strict=True)
    ]
    low, high = np.nanmin(states), np.nanmax(states)
    left.set(xlabel="element", ylabel=network.lead, ylim=(low - 0.08 * (high - low), high + 0.08 * (high - low)))
    left.set_xticks(
        range(len(shown)), [literal(network.names[k], 10) for k in shown], rotation=90 * bool(network.labels)
    )
    left.legend(loc="lower center", bbox_to_anchor=(0.5, 0.98), ncols=2)
    right.plot(run.time, run.full, color=COLOURS["faint"])
    right.set(xlabel="time t", ylabel="phase difference φ")
    phase_axis(right, np.nanmin(run.full, initial=0) - 0.05, np.nanmax(run.full, initial=0) + 0.05, which="y")
    dot = right.plot([], [], "o", color="black", animated=True)[0]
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
    palette = frames[0].quantize(32)
    first, *rest = (frame.quantize(palette=palette, dither=Image.Dither.NONE) for frame in frames)
    png = io.BytesIO()
    first.save(png, "png", save_all=True, append_images=rest, duration=160, loop=0)
    return Shown(png.getvalue(), format="png", alt="Two networks falling into step")
