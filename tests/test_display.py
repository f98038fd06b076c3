"""An exception inside a widget fails nothing by itself, so each update function is called here."""

import io
import warnings
from concurrent.futures import ThreadPoolExecutor
from itertools import pairwise

import matplotlib.pyplot as plt
import numpy as np
import pytest
from ipywidgets import FloatSlider
from PIL import Image, ImageSequence

import netsync as ns
from netsync_helpers import display as show
from netsync_helpers import paper


@pytest.fixture(autouse=True)
def closed_figures():
    yield
    plt.close("all")


def dead_controls(explorer):
    """Those that change nothing when moved. The last goes first: the choice of a link matters once its weight has."""
    dead = []
    for name, control in reversed(explorer.controls.items()):
        before = explorer.picture.value
        if hasattr(control, "options"):
            control.index = (control.index + 1) % len(control.options)
        elif hasattr(control, "base"):
            control.value *= 1.5
        else:
            control.value += 0.01 * (control.max - control.min)
        if explorer.picture.value == before:
            dead.append(name)
    return dead


@pytest.mark.parametrize("name", ["tree", "random"])
def test_every_control_of_every_widget_redraws(name):
    pair = ns.read_study(name).pair
    strength = show.explore.strength(ns.design_dense(pair), epsilon=1e-3)
    for explorer in (show.explore.kick(pair.cycles[0]), show.explore.cap(pair), strength, show.explore.network(pair)):
        assert dead_controls(explorer) == []
        for key, control in explorer.controls.items():
            ends = [0, 9] if hasattr(control, "options") else [control.min, control.max]
            for value in ends:
                assert explorer.update(**{key: 10**value if hasattr(control, "base") else value})


def test_a_single_dead_control_is_noticed():
    def draw(figure, live, dead):
        figure.add_subplot().plot([0, live])
        return ""

    assert dead_controls(show.explore.Explorer(draw, live=FloatSlider(1), dead=FloatSlider(1))) == ["dead"]


def test_moving_a_slider_updates_the_text(pair):
    explorer = show.explore.cap(pair)
    explorer.controls["cap"].value = 0.5
    assert "3 links, L1 norm 1.476" in explorer.message.value
    assert "smallest cap" in explorer.update(cap=0.05)


def test_widgets_say_what_they_found(pair):
    shift, predicted = (
        float(word.rstrip(".")) for word in show.explore.kick(pair.cycles[0]).update(size=0.001).split()[4::3]
    )
    assert shift == pytest.approx(predicted, abs=1e-4) and shift != 0
    assert "neighbourhood" in show.explore.strength(ns.design_dense(pair), epsilon=1e-3).update(epsilon=0.01)
    alone = ns.Pair(ns.find_cycle(ns.Network(ns.elements.fitzhugh_nagumo)), link=ns.diffusive("v"))
    assert "comes to rest" in show.explore.network(alone).update(change=-0.7)


def test_a_widget_gives_each_thread_its_own_text_and_warnings(pair):
    explorer, strengths = show.explore.strength(ns.design_dense(pair), epsilon=1e-3), [0.01, 0.001] * 2
    serial, filters = [explorer.update(epsilon=epsilon) for epsilon in strengths[:2]], list(warnings.filters)
    with ThreadPoolExecutor(2) as pool:
        assert list(pool.map(lambda epsilon: explorer.update(epsilon=epsilon), strengths)) == serial * 2
    assert warnings.filters == filters and "neighbourhood" in serial[0] and "neighbourhood" not in serial[1]


def test_a_lesson_finds_the_same_weak_epsilon_in_threads():
    lesson = show.Lesson(str(ns.DATA / "studies" / "clocks.toml"))
    design = ns.design_dense(lesson.pair)
    serial, filters = lesson.epsilon(design, "l1"), list(warnings.filters)
    with ThreadPoolExecutor(2) as pool:
        assert list(pool.map(lambda _: lesson.epsilon(design, "l1"), range(4))) == [serial] * 4
    assert warnings.filters == filters


def test_a_weakly_attracting_cycle_starts_from_the_library_s_sensitivity():
    lesson = show.Lesson("random")
    lesson.memory, cycle = 10, lesson.study.cycle
    start, turns = lesson.adjoint_start(np.zeros(20))
    assert turns == 1 and start @ ns.VectorField(cycle.network)(cycle.point(0)) == pytest.approx(cycle.omega)


def test_the_animation_has_moving_frames(tree_pair):
    image = Image.open(io.BytesIO(show.falling_into_step(ns.design_dense(tree_pair), epsilon=0.003).data))
    assert image.is_animated and image.n_frames > 30


def test_in_the_film_b_comes_to_cover_a():
    time = np.linspace(0, 200, 4000)
    film = show.scrolling_traces(time, np.sin(time), np.sin(time - np.exp(-time / 20)), window=15)
    frames = [np.asarray(one.convert("RGB"), int) for one in ImageSequence.Iterator(Image.open(io.BytesIO(film.data)))]
    green = [np.sum(frame[..., 1] > frame[..., 0] + 120) for frame in frames]
    assert len(frames) > 20 and 0 < green[-1] < 0.6 * green[0]


def test_stacked_rows_keep_their_colours_and_do_not_overlap(pair):
    rows = show.plot_sensitivity(pair.cycles[0], stacked=True).lines[:10]
    assert [row.get_color() for row in rows] == show.ELEMENTS
    assert all(above.get_ydata().min() > below.get_ydata().max() for above, below in pairwise(rows))


def test_the_elements_that_oscillate_alone_are_marked():
    lesson = show.Lesson("random")
    assert lesson.oscillating.tolist() == [False] * 7 + [True] * 3
    circles = show.plot_network(lesson.study.network, marked=lesson.oscillating).patches
    assert [circle.get_linewidth() > 1 for circle in circles] == [False] * 7 + [True] * 3
    with pytest.raises(ns.InputError, match="each of 10 elements"):
        show.plot_network(lesson.study.network, marked=[7, 8, 9])


@pytest.mark.parametrize("size", [1, 15, 300])
def test_figures_draw_with_awkward_labels_and_stay_uncrowded(size):
    own = ns.families.random(size, oscillating=0.9)
    labels = [f"_$\\frac{{{k}$ <b>" for k in range(size)]
    network = ns.Network(own.elements, own.weights[0], own.links[0], parameters=own.parameters, labels=labels)
    pair = ns.Pair(cycle := ns.find_cycle(network))
    design = ns.design_dense(pair)
    axes = [
        show.plot_network(network),
        show.plot_schematic(network),
        show.plot_states(cycle),
        show.plot_sensitivity(cycle),
    ]
    axes += [
        show.plot_matrix(pair.slopes, network.names),
        show.plot_coupling(design),
        show.plot_gamma(pair, {"$": design}),
        show.plot_states(cycle, stacked=True),
        show.plot_sensitivity(cycle, stacked=True),
    ]
    for ax in axes:
        ax.figure.canvas.draw()
        assert len(ax.texts) <= 45 and len(ax.get_xticklabels()) <= 16 and len(ax.get_legend_handles_labels()[1]) <= 10
    assert any("frac" in text.get_text() for text in axes[5].texts)


def test_arrows_run_from_sender_to_receiver(pair):
    (arrow,) = show.plot_coupling(ns.design_sparse(pair, allowed=np.outer(np.eye(10)[9], np.eye(10)[0]))).collections
    assert arrow.X[0] > 0.9 and arrow.Y[0] > 0.9 and arrow.U[0] < 0 and arrow.V[0] < 0  # from B's 1 down to A's 10


def test_a_lesson_raises_on_a_mismatch_and_compares_only_the_paper_s_parameters(capsys):
    with pytest.raises(paper.MismatchError):
        show.Lesson("tree").compare("period", 37.0)
    with pytest.raises(paper.MismatchError):
        show.Lesson("tree").agree("Q", 1.0, 1.1, 1e-3)
    lesson = show.Lesson("tree", stability="2e0", caps="[1, 0.5]")
    lesson.compare("CF", np.zeros((10, 10)))
    assert "nothing to compare" in capsys.readouterr().out and (lesson.stability, lesson.caps) == (2, [1, 0.5])
    with pytest.raises(ns.InputError, match="epsilon must be a number"):
        show.Lesson("tree", epsilon="small")


@pytest.mark.parametrize("name", ["random", "tree", str(ns.DATA / "studies" / "clocks.toml")])
def test_the_kick_widget_opens_with_a_shift_that_can_be_seen(name):
    shift = float(show.explore.kick(ns.read_study(name).cycle).update().split()[4].rstrip("."))
    assert abs(shift) > 0.1


@pytest.mark.parametrize("rounding", [-1e-9, 0, 1e-9])
def test_a_flow_fills_the_dots_that_attract(rounding):
    phi = np.linspace(-np.pi, np.pi, 401)
    ax = show.plot_flow(phi, -np.sin(2 * phi) + rounding * np.sign(phi))
    dots = {"black": [], "white": []}
    for line in ax.lines:
        if line.get_marker() == "o":
            dots[line.get_markerfacecolor()].append(line.get_xdata()[0])
        elif line.get_marker() in "<>":
            assert (line.get_marker() == ">") == (np.sin(2 * line.get_xdata()[0]) < 0)
    assert sorted(dots["black"]) == pytest.approx([-np.pi, 0, np.pi], abs=1e-6)
    assert sorted(dots["white"]) == pytest.approx([-np.pi / 2, np.pi / 2], abs=1e-6)
