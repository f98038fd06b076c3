"""JupyterLab and the pages of results in a real browser: make test-browser."""

import json
import os
import re
import secrets
import shutil
import subprocess
import sys
import time

import pytest
from playwright.sync_api import expect

pytestmark = pytest.mark.browser


@pytest.fixture
def lab(root, tmp_path):
    """The address of a JupyterLab that serves a copy of the notebooks, and its token."""
    shutil.copytree(root / "notebooks", tmp_path / "notebooks")
    token = secrets.token_hex(16)
    folders = ("JUPYTER_RUNTIME_DIR", "JUPYTER_CONFIG_DIR", "JUPYTERLAB_SETTINGS_DIR", "JUPYTERLAB_WORKSPACES_DIR")
    settings = os.environ | {name: str(tmp_path / name) for name in folders} | {"JUPYTER_TOKEN": token}
    command = [
        sys.executable,
        "-m",
        "jupyterlab",
        "--no-browser",
        "--allow-root",
        "--ip=127.0.0.1",
        "--expose-app-in-browser",
    ]
    command += ["--LabApp.news_url=None", "--LabApp.check_for_updates_class=jupyterlab.NeverCheckForUpdate"]
    command += ["--LabApp.extension_manager=readonly"]
    with subprocess.Popen(command, cwd=tmp_path / "notebooks", env=settings, stderr=subprocess.DEVNULL) as server:
        try:
            deadline = time.monotonic() + 90
            while not (found := list(tmp_path.glob("*/jpserver-*.json"))):
                assert server.poll() is None and time.monotonic() < deadline, "JupyterLab did not start"
                time.sleep(0.2)
            time.sleep(1)
            yield json.loads(found[0].read_text())["url"], token
        finally:
            server.terminate()


@pytest.fixture
def results(netsync, tmp_path):
    assert netsync("reproduce", "--out", tmp_path)[0] == 0
    return tmp_path


def test_the_pages_read_offline(results, chromium):
    blocked, formulas = [], {}

    def only_the_page_itself(route):
        if route.request.url.startswith("file:") and route.request.is_navigation_request():
            route.continue_()
        else:
            blocked.append(route.request.url)
            route.abort()

    page = chromium.new_page(offline=True)
    page.route("**/*", only_the_page_itself)
    for path in sorted(results.rglob("*.html")):
        page.goto(path.as_uri())
        page.evaluate("document.querySelectorAll('details').forEach(one => one.open = true)")
        assert not re.findall(r"\$|\\[a-zA-Z]{2,}", page.inner_text("body")), path.name
        assert page.evaluate("[...document.images].every(one => one.naturalWidth > 0)"), path.name
        widths = page.evaluate("[...document.querySelectorAll('math')].map(one => one.getBoundingClientRect().width)")
        assert all(widths), path.name
        formulas[path.stem] = len(widths)
    assert blocked == []
    assert formulas["04_coupling_functions"] > 30


def test_a_notebook_runs_and_its_slider_redraws(chromium, lab):
    page = chromium.new_page(viewport={"width": 1300, "height": 9000})
    page.set_default_timeout(120_000)
    page.goto("{}lab/tree/06_l1_optimization.ipynb?token={}".format(*lab))
    page.wait_for_function("window.jupyterapp?.shell.currentWidget?.sessionContext?.session?.kernel?.status == 'idle'")
    page.evaluate("window.jupyterapp.commands.execute('notebook:run-all-cells')")
    message, picture = page.locator(".widget-html-content"), page.locator("img.widget-image")
    expect(message).to_contain_text("5 links", timeout=120_000)
    before, handle = picture.get_attribute("src"), page.locator(".noUi-handle")
    handle.scroll_into_view_if_needed()
    handle.hover()
    page.mouse.down()
    page.mouse.move(handle.bounding_box()["x"] + 400, handle.bounding_box()["y"], steps=5)
    page.mouse.up()
    expect(message).to_contain_text("1 link, L1 norm 1.315", timeout=30_000)
    expect(picture).not_to_have_attribute("src", before)
    assert page.locator("[data-mime-type='application/vnd.jupyter.stderr'], mjx-merror").count() == 0
