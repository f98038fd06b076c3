"""A design's page, and a saved design that rebuilds its own networks."""

import base64
import html
import json
import re
import shutil
from pathlib import Path

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from models import angle, brusselator_ring, half_centre, wilson_cowan

import netsync as ns

STORED = Path(__file__).with_name("stored")
HOSTILE = ["<script>alert(1)</script>", "$a & b$"]


def labelled_pair():
    network = ns.Network(ns.elements.stuart_landau, [[0, 0.1], [0.2, 0]], ns.diffusive("x"), labels=HOSTILE)
    return ns.Pair(ns.find_cycle(network))


def mixed_cycle():
    elements = [ns.elements.stuart_landau, ns.Element({"x": "(1 - x^2 - z^2)*x - w*z", "z": "x"}, parameters={"w": 1})]
    return ns.find_cycle(ns.Network(elements, [[0, 0.5], [0.5, 0]], ns.diffusive("x"), labels=[(0, "a"), 7]))


DESIGNS = {
    "labels": lambda: ns.design_sparse(labelled_pair(), epsilon=0.01),
    "ties": lambda: ns.design_sparse(ns.Pair(brusselator_ring()), max_links=1),
    "two kinds of element": lambda: ns.design_dense(ns.Pair(mixed_cycle(), where=[[1, 0], [0.5, 2]])),
    "unlike, with delays": lambda: ns.design_sparse(
        ns.Pair(half_centre(), half_centre(123), delay=([[1, 2], [3, 4]], 5.0), reverse_link=ns.diffusive("V")),
        epsilon=0.01,
    ),
    "assembly": lambda: ns.design_pattern(
        ns.Assembly(wilson_cowan(1.1), nx.path_graph("abc"), delay={("a", "b"): 0.5}), phases=[0, 0.3, 0.6]
    ),
}


@pytest.mark.parametrize("name", DESIGNS)
def test_a_saved_design_rebuilds_its_networks(name, tmp_path):
    design = DESIGNS[name]()
    design.save(tmp_path)
    again = ns.read_design(tmp_path)
    assert again.links == design.links and again.ties == design.ties and type(again) is type(design)
    assert repr(again.networks) == repr(design.networks)
    one, other = (ns.simulate(d.networks, d, epsilon=1e-3, duration=100, samples=3) for d in (design, again))
    assert one.full == pytest.approx(other.full, abs=1e-5)


def test_a_folder_without_its_networks_asks_for_the_pair():
    with pytest.raises(ns.InputError, match=r"read_design\(folder, pair\)"):
        ns.read_design(STORED / "format_1" / "design")


def test_networks_of_format_1():
    design = ns.read_design(STORED / "networks_format_1")
    assert design.pair.cycles[1].network.parameters["I"].tolist() == [123, 123]
    assert design.pair.delay.tolist() == [[1, 2], [3, 4]] and design.pair.stability(design) == pytest.approx(
        1, rel=1e-4
    )


@pytest.mark.parametrize(
    "damage, message",
    [
        (lambda record: record["cycles"][0].pop("state"), "lacks 'state'"),
        (lambda record: record["members"].append(5), "entry 5"),
        (lambda record: record["cycles"][0]["weights"][0]["rows"].append(9), "does not fit"),
        (lambda record: record["cycles"][0]["kinds"][0]["equations"].update(V="__import__('os')"), "networks.json"),
        (lambda record: record.update(format=2), "Upgrade"),
    ],
)
def test_damaged_networks_are_refused_by_name(damage, message, tmp_path):
    path = shutil.copytree(STORED / "networks_format_1", tmp_path / "copy") / "networks.json"
    record = json.loads(path.read_text())
    damage(record)
    path.write_text(json.dumps(record))
    with pytest.raises(ns.InputError, match=message):
        ns.read_design(path.parent)


def test_a_page_stands_alone_keeps_text_as_text_and_repeats_its_own_verdict(tmp_path, monkeypatch, capsys):
    design = ns.recommend(labelled_pair(), max_links=1, effort=0.2)
    design.report(tmp_path / "report.html", title="<i>mine</i>")
    page = (tmp_path / "report.html").read_text()
    assert "<script" not in page and "<i>" not in page and html.escape(HOSTILE[0]) in page
    assert page.count("<img") == 4 and all(url.startswith("data:") for url in re.findall(r'(?:src|href)="(.*?)"', page))

    for name, content in re.findall(r'download="(.*?)" href="data:.*?,(.*?)"', page):
        (tmp_path / name).write_bytes(base64.b64decode(content))
    monkeypatch.chdir(tmp_path)
    exec(html.unescape(re.findall(r"<pre>(.*?)</pre>", page, re.DOTALL)[-1]), {})
    printed = capsys.readouterr().out
    assert repr(design.confirmation) in printed and repr(design) in printed


def test_a_page_does_not_call_a_failure_a_lock(tmp_path):
    pair = ns.Pair(angle(link="sin(2*(p_j - p_i))"))
    ns.design_sparse(pair).report(tmp_path / "safe.html")
    assert "was not confirmed in the full system" in (tmp_path / "safe.html").read_text()
    ns.design_sparse(pair).report(tmp_path / "given.html", epsilon=0.05)
    assert "from only 16 of 32 starts" in (tmp_path / "given.html").read_text()


def test_a_page_for_an_assembly_says_that_its_starts_were_near(tmp_path):
    pattern = ns.design_pattern(ns.Assembly(angle(), nx.path_graph(3)), phases=np.zeros(3), epsilon=0.05)
    pattern.report(tmp_path / "report.html")
    page = (tmp_path / "report.html").read_text()
    assert "all 32 starts tried within 0.3 rad" in page and "reached from far away" in page


def to_build(folder):
    return pd.read_csv(folder / "weights_to_build.csv").weight_to_build.tolist()


def test_a_folder_holds_the_weights_to_build_only_while_they_are_known(netsync, tmp_path):
    status, output, _ = netsync("design", "tree", "--max-links", 1, "--cap", 10, "--starts", 4, "--out", tmp_path)
    saved = json.loads((tmp_path / "design.json").read_text())
    (weight,) = to_build(tmp_path)
    assert status == 0 and weight == pytest.approx(saved["safe_epsilon"] * saved["l1"])
    assert re.search(rf"Weights to build 1 <- \d+ \({weight:.3g}\)", output)

    pair = ns.read_study("tree").pair
    design = ns.design_sparse(pair, max_links=1, epsilon=0.01)
    design.save(tmp_path)
    assert to_build(tmp_path) == pytest.approx([design.weights.sum()])
    ns.design_sparse(pair).save(tmp_path)
    assert not (tmp_path / "weights_to_build.csv").exists()


def test_a_pattern_s_folder_holds_its_weights_to_build(tmp_path):
    pattern = ns.read_study(ns.DATA / "studies" / "walk.toml").design(epsilon=1e-3)
    for _ in range(2):  # the second time, it must know the file for its own
        pattern.save(tmp_path)
    assert np.abs(to_build(tmp_path)).sum() == pytest.approx(1e-3 * pattern.l1)


def test_a_report_under_noise_says_so_in_its_headline(tmp_path):
    design = ns.design_sparse(ns.read_study("tree").pair, epsilon=0.01)
    design.report(tmp_path / "page.html", noise={"v": 0.01})
    page = (tmp_path / "page.html").read_text(encoding="utf-8")
    assert re.search(r"<b>With [^<]*That is with noise, where locked means", page)
    assert "<td>noise</td><td>{&#x27;v&#x27;: 0.01}" in page
