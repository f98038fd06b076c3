"""Sliders for the notebooks. Each explorer carries a picture of itself for readers with no kernel."""

import base64
import io
import threading
from collections.abc import Callable
from html import escape
from typing import Any

import ipywidgets as widgets
import numpy as np
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from PIL import Image

from netsync import (
    Cycle,
    Design,
    NetsyncError,
    Network,
    Pair,
    VectorField,
    collected_warnings,
    design_sparse,
    find_cycle,
    simulate,
)
from netsync.plots import COLOURS, literal, phase_axis, plot_coupling, plot_gamma, plot_runs, plot_states

from .lesson import cap_range

__all__ = ["Explorer", "cap", "kick", "network", "strength"]

_WIDE = {"width": "400px"}
MOST_PERIODS = 150  # that one move of a slider may simulate
VISIBLE_SHIFT = 1.0  # radians, which Q predicts for the kick that a reader first sees
EFFORT = 0.03  # of a search for a cycle, so that a move into chaos is answered as quickly as any other

_drawing = threading.RLock()  # Matplotlib is not thread-safe, and a text must stay with its own picture


class Explorer(widgets.VBox):
    """Controls, a line of text and a figure. `draw(figure, **values)` fills the figure and returns the text."""

    def __init__(self, draw: Callable[..., str], **controls: widgets.ValueWidget) -> None:
        self._draw, self.controls = draw, controls
        self.message, self.picture = widgets.HTML(), widgets.Image(format="png", layout={"max_width": "760px"})
        self.message.add_class("mathjax_ignore")
        for control in controls.values():
            control.style.description_width = "initial"
            control.observe(lambda change: self.update(), "value")
        panel = widgets.HBox(list(controls.values()), layout={"flex_flow": "row wrap"})
        super().__init__([panel, self.message, self.picture])
        self.update()

    def update(self, **values: object) -> str:
        """Redraw for the controls' values, or for those given, and return the text."""
        settings = {name: control.value for name, control in self.controls.items()} | values
        with _drawing:
            figure = Figure(figsize=(7.9, 3.2), dpi=96, layout=None)
            figure.set_layout_engine("none")  # the panels are placed by hand, which halves the time to draw
            canvas = FigureCanvasAgg(figure)
            with collected_warnings() as remarks:
                try:
                    text = self._draw(figure, **settings)
                except NetsyncError as error:
                    text = str(error)
                    figure.clear()
            text = " ".join([text, *remarks])
            self.message.value, self.picture.value = escape(text), _png(canvas)
        return text

    def _repr_mimebundle_(self, **options: Any) -> dict[str, Any]:
        still = base64.b64encode(self.picture.value).decode()
        text = f"Run this cell to set {', '.join(self.controls)}."
        return super()._repr_mimebundle_(**options) | {"image/png": still, "text/plain": text}


def _png(canvas: FigureCanvasAgg) -> bytes:
    canvas.draw()
    png = io.BytesIO()
    Image.fromarray(np.asarray(canvas.buffer_rgba())).convert("RGB").save(png, "png", compress_level=3)
    return png.getvalue()


def _wrap(angle: float) -> float:
    """Into (-pi, pi]."""
    return np.pi - (np.pi - angle) % (2 * np.pi)


def _slider(description: str, value: float, low: float, high: float) -> widgets.FloatSlider:
    step = 10 ** np.floor(np.log10((high - low) / 200))
    options = {"description": description, "continuous_update": False, "readout_format": ".3g"}
    return widgets.FloatSlider(value, min=low, max=high, step=step, layout=_WIDE, **options)


def _log_slider(description: str, value: float, low: float, high: float) -> widgets.FloatLogSlider:
    options = {"description": description, "continuous_update": False, "step": 0.02}
    return widgets.FloatLogSlider(value, min=np.log10(low), max=np.log10(high), layout=_WIDE, **options)


def _element(description: str, of: Network, value: int) -> widgets.Dropdown:
    options = list(zip(of.names, range(of.size), strict=True))
    return widgets.Dropdown(options=options, value=int(value), description=description, layout={"width": "200px"})


def _two_panels(figure: Figure) -> tuple[Axes, Axes]:
    return figure.add_axes((0.085, 0.16, 0.39, 0.75)), figure.add_axes((0.59, 0.16, 0.39, 0.75))


def kick(cycle: Cycle) -> Explorer:
    """Kick one element at one phase, and set the lasting shift against Q."""
    field, name, theta = VectorField(cycle.network), cycle.network.lead, np.linspace(0, 2 * np.pi, 301)
    span = float(np.nanmax(np.ptp(cycle.state(name, theta), axis=1)))
    time = np.linspace(0, 1.5 * cycle.period, 400)

    # Start where the hub is most sensitive, with a kick large enough to part the two traces.
    hub = cycle.most_sensitive(1)[0]
    response = cycle.sensitivity(name, theta)[hub]
    peak = np.argmax(abs(response))
    largest_kick = span / 3
    first_kick = np.clip(VISIBLE_SHIFT / response[peak], -largest_kick, largest_kick)

    def draw(figure: Figure, element: int, phase: float, size: float) -> str:
        state, place = cycle.point(phase), field.index(name)[element]
        if place >= 0:  # an element may lack the variable
            state[place] += size
        shift, predicted = _wrap(cycle.phase(state) - phase), size * cycle.sensitivity(name, phase)[element]
        left, right = _two_panels(figure)
        left.plot(time, cycle.state(name, phase + cycle.omega * time)[element], color=COLOURS["faint"], linewidth=3)
        left.plot(time, field.run(time, initial=state)[name][element], color=COLOURS["sparse"])
        left.set(xlabel="time since the kick", ylabel=f"{name}: kicked (orange), not (grey)")
        left.set_title(literal(f"a kick of {size:.2g} to element {cycle.network.names[element]}", 50))
        right.plot(theta, size * cycle.sensitivity(name, theta)[element], color=COLOURS["dense"])
        right.plot(phase, shift, "o", color=COLOURS["sparse"])
        phase_axis(right).set(xlabel="phase θ of the kick", ylabel="shift: measured (dot), Q × kick (line)")
        return f"The phase moved by {shift:z.4f}. Q predicts {predicted:z.4f}."

    return Explorer(
        draw,
        element=_element("element", cycle.network, hub),
        phase=_slider("phase", round(theta[peak], 2), 0, 6.28),
        size=_slider("kick", float(f"{first_kick:.1g}"), -largest_kick, largest_kick),
    )


def cap(pair: Pair, *, stability: float = 1.0) -> Explorer:
    """Move the cap, and watch links appear."""
    least, free = cap_range(pair, stability)

    def draw(figure: Figure, cap: float) -> str:
        design = design_sparse(pair, stability=stability, cap=cap)
        plot_coupling(design, ax=figure.add_axes((0.02, 0.02, 0.44, 0.93)))
        right = plot_gamma(pair, {"sparse": design}, legend=False, ax=figure.add_axes((0.59, 0.16, 0.39, 0.75)))
        right.set_title(f"cap {cap:.3g}")
        norms = f"L1 norm {design.l1:.4g}, Frobenius norm {design.frobenius:.4g}"
        links = "1 link" if len(design.links) == 1 else f"{len(design.links):,} links"
        return f"Cap {cap:.3g}: {links}, {norms}."

    return Explorer(draw, cap=_log_slider("cap", max(free / 4, np.sqrt(free * least)), 0.8 * least, 1.3 * free))


def strength(design: Design, *, epsilon: float, phase_difference: float = 1.0) -> Explorer:
    """Move epsilon and the start, and watch the full system follow or leave the phase equation."""
    period = design.pair.cycles[0].period

    def draw(figure: Figure, epsilon: float, start: float) -> str:
        duration = np.clip(8 / (epsilon * design.stability), 10 * period, MOST_PERIODS * period)
        run = simulate(design.pair, design, epsilon=epsilon, phase_difference=start, duration=duration, samples=60)
        ax = plot_runs({design.kind: run}, ax=figure.add_axes((0.1, 0.16, 0.68, 0.75)))
        ax.set_title(f"ε = {epsilon:.2g}")
        return f"The full system is at most {np.nanmax(abs(run.full - run.reduced)):.3f} rad from the phase equation."

    return Explorer(
        draw,
        epsilon=_log_slider("ε", epsilon, epsilon / 3, 20 * epsilon),
        start=_slider("starting φ", _wrap(phase_difference), -3.14, 3.14),
    )


def _changed(own: Network, element: int, parameter: str | None, change: float, sender: int, weight: float) -> Network:
    """With `change` added to one element's parameter, and `weight` to its first kind of link from `sender`."""
    weights = [matrix.tolil() for matrix in own.weights]
    if weights:
        weights[0][element, sender] += weight
    values = {name: each.copy() for name, each in own.parameters.items()}
    if parameter:
        values[parameter][element] += change
    delay = list(own.delays) or 0.0
    return Network(own.elements, weights or None, own.links or None, parameters=values, labels=own.labels, delay=delay)


def network(pair: Pair) -> Explorer:
    """Change one element's parameter or one weight, and see the cycle and the best links change."""
    cycle = pair.cycles[0]
    own, hub = cycle.network, int(cycle.most_sensitive(1)[0])
    name = "I" if "I" in own.parameters else next(iter(own.parameters), None)
    largest = float(np.nanmax(abs(own.parameters[name]))) if name else 0.0
    heaviest = float(abs(own.weights[0]).max()) if own.weights else 0.0
    reach, weight_reach = largest or 1.0, heaviest or 1.0

    def draw(figure: Figure, element: int, change: float, sender: int, weight: float) -> str:
        changed = _changed(own, element, name, change, sender, weight)
        found = find_cycle(changed, initial=cycle.point(0.0), effort=EFFORT)
        new = Pair(found, link=pair.links, where=pair.where)
        plot_states(found, periods=1, stacked=True, ax=figure.add_axes((0.11, 0.16, 0.4, 0.75)))
        three_steepest = np.sort(abs(new.slopes), axis=None)[-3:]
        best = design_sparse(new, cap=1 / (2 * three_steepest.sum()))
        plot_coupling(best, ax=figure.add_axes((0.58, 0.02, 0.4, 0.93)))
        return f"The period is {found.period:.4g}. On the right are the links that lock two copies best."

    return Explorer(
        draw,
        element=_element("element", own, hub),
        change=_slider(f"add to its {name or 'parameter'}", 0.0, -reach, reach),
        sender=_element("its link from", own, (hub + 1) % own.size),
        weight=_slider("add to that weight", 0.0, -weight_reach, weight_reach),
    )
