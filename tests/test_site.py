"""The site that `make docs` builds, read from its folder with no network: make test-site."""

import re
from pathlib import Path
from urllib.parse import unquote, urldefrag, urlparse
from urllib.request import url2pathname

import nbformat
import pytest
from PIL import Image
from playwright.sync_api import expect

import netsync as ns

pytestmark = pytest.mark.browser

ROOT = Path(__file__).parents[1]
SITE = ROOT / "build" / "site"

# Code may hold dollars and backslashes, so it is left out of the prose. This changes the page, and so comes last.
READ_PAGE = """() => {
    const all = selector => [...document.querySelectorAll(selector)];
    all("details").forEach(one => one.open = true);
    const found = {
        anchors: all("[id]").map(one => one.id),
        links: all("a[href]").map(one => one.href),
        broken_images: all("img").filter(one => one.naturalWidth == 0).map(one => one.src),
        formula_widths: all("article math").map(one => one.getBoundingClientRect().width),
        text: document.body.innerText,
    };
    all("pre, code").forEach(one => one.remove());
    return {...found, prose: document.title + document.body.innerText};
}"""


@pytest.fixture
def page(chromium):
    """An offline tab. It fails the test if a script breaks, or if it asks for anything but a file of the site."""
    assert (SITE / "index.html").exists(), "Run make docs first."
    problems = []

    def note_if_outside(request):
        if not request.url.startswith(SITE.as_uri() + "/"):
            problems.append(request.url)

    page = chromium.new_page(offline=True)
    page.on("request", note_if_outside)
    page.on("requestfailed", lambda request: problems.append(request.url))
    page.on("pageerror", lambda error: problems.append(str(error)))
    yield page
    assert problems == []


def visit(page, name):
    page.goto((SITE / name).as_uri())


def as_path(address):
    return Path(url2pathname(urlparse(address).path))


def leads_somewhere(link, pages):
    address, anchor = urldefrag(link)
    if address in pages:
        return not anchor or unquote(anchor) in pages[address]["anchors"]
    path = as_path(address)
    return path.is_relative_to(SITE) and path.is_file()


def test_every_page_is_whole(page):
    pages = {}
    for path in sorted(SITE.rglob("*.html")):
        page.goto(path.as_uri())
        pages[path.as_uri()] = page.evaluate(READ_PAGE)

    for address, found in pages.items():
        assert found["broken_images"] == [], address
        assert all(found["formula_widths"]), address
        assert re.findall(r"\$|\\[a-zA-Z]{2,}|```", found["prose"]) == [], address
        assert str(ROOT) not in found["text"], address
        internal = {link for link in found["links"] if link.startswith("file:")}
        assert [link for link in internal if not leads_somewhere(link, pages)] == [], address


def test_the_sidebar_lists_every_page_and_notebook(page):
    visit(page, "index.html")
    listed = page.locator(".sidebar-tree a").evaluate_all("links => links.map(one => one.getAttribute('href'))")
    patterns = ("docs/*.md", "data/README.md", "notebooks/README.md", "notebooks/*.ipynb", "notebooks/beyond/*.ipynb")
    sources = [path.relative_to(ROOT) for pattern in patterns for path in ROOT.glob(pattern)]
    assert {path.with_suffix(".html").as_posix() for path in sources} <= set(listed)


@pytest.mark.parametrize(
    ("words", "target"),
    [
        ("Pajek", "docs/weights.html"),
        ("adjoint equation", "notebooks/03_phase_sensitivity.html"),
        ("design_sparse", "reference/netsync.design_sparse.html#netsync.design_sparse"),
    ],
)
def test_a_search_finds(page, words, target):
    visit(page, "index.html")
    page.fill(".sidebar-search", words)
    page.press(".sidebar-search", "Enter")
    page.locator(f"ul.search a[href^='{target}']").first.click()
    page.wait_for_url(re.compile(re.escape(target)))
    expect(page.locator("article")).to_contain_text(words)


def test_every_public_name_has_an_entry():
    html = "".join(path.read_text(encoding="utf-8") for path in SITE.glob("reference/*.html"))
    # An entry is a signature, and under it a description that is not empty.
    entries = set(re.findall(r'<dt class="sig[^"]*" id="([\w.]+)">\n.*</dt>\n<dd><(?!/dd)', html))
    modules = {"netsync": ns} | {f"netsync.{name}": getattr(ns, name) for name in ("plots", "elements", "families")}
    names = {f"{title}.{name}" for title, module in modules.items() for name in module.__all__}
    assert names - set(modules) - entries == set()
    assert "netsync.Pair.slopes" in entries
    assert "netsync.Design.save" in entries  # inherited
    assert "netsync.Pair.masks" not in entries  # for the library's own use
    assert re.findall(r"netsync\.(?:analysis|app|common|design|dynamics|errors|files|model)\.", html) == []


def test_a_solution_unfolds_with_its_code_and_formulas(page):
    visit(page, "notebooks/03_phase_sensitivity.html")
    solution = page.locator("details", has=page.locator("math")).filter(has=page.locator(".highlight")).first
    expect(solution.locator(".highlight").first).to_be_hidden()
    solution.locator("summary").click()
    expect(solution.locator(".highlight").first).to_be_visible()
    expect(solution.locator("math").first).to_be_visible()


def test_every_stored_picture_is_shown():
    for path in [*ROOT.glob("notebooks/*.ipynb"), *ROOT.glob("notebooks/beyond/*.ipynb")]:
        cells = nbformat.read(path, as_version=4).cells
        outputs = [output for cell in cells for output in cell.get("outputs", [])]
        pictures = [one for one in outputs if any(kind.startswith("image/") for kind in one.get("data", {}))]
        html = (SITE / path.relative_to(ROOT).with_suffix(".html")).read_text(encoding="utf-8")
        assert html.count("<img ") >= len(pictures), path.name


def is_animated(address):
    with Image.open(as_path(address)) as image:
        return image.is_animated


def test_the_animation_plays(page):
    visit(page, "notebooks/01_networks.html")
    pictures = page.locator(".cell_output img").all()
    animation = next(picture for picture in pictures if is_animated(picture.evaluate("one => one.src")))
    first_frame = animation.screenshot()
    for _ in range(20):
        page.wait_for_timeout(200)
        if animation.screenshot() != first_frame:
            return
    pytest.fail("The picture stands still.")
