"""Sphinx's settings. The site is read from a folder, with no server and no network."""

from docutils import nodes
from sphinx.application import Sphinx
from sphinx.writers.html5 import HTML5Translator

import netsync
from netsync.app.notebooks.typesetting import MATH_STYLE, mathml

project = "netsync"
release = netsync.__version__
extensions = ["myst_nb", "sphinx.ext.autodoc", "sphinx.ext.autosummary", "sphinx.ext.napoleon"]

# Markdown is read as GitHub and Jupyter read it.
myst_enable_extensions = ["dollarmath"]
myst_dmath_double_inline = True
myst_heading_anchors = 6
# Dashes only, which the lists of parameters need. Curled quotes would spoil primes and Python's strings.
smartquotes_action = "D"

nb_execution_mode = "off"
nb_merge_streams = True
nb_code_prompt_show = "Show the code"
nb_code_prompt_hide = "Hide the code"
# Without this, a screen reader reads out the picture's file name, which is a hash.
nb_render_image_options = {"alt": "The figure that the code above draws"}

# Annotations such as ArrayLike expand to half a page of private names. The docstrings give the types in words.
autodoc_typehints = "none"
autosummary_generate = False
default_role = "literal"
toc_object_entries_show_parents = "hide"
napoleon_google_docstring = False
# These keep `a, b : type` as one item, and types as the free text that they are.
napoleon_use_param = False
napoleon_use_rtype = False
napoleon_custom_sections = [("Attributes", "params_style")]

html_theme = "furo"
html_title = f"netsync {release}"
html_static_path = ["static"]
html_css_files = ["netsync.css"]
html_copy_source = False
html_show_copyright = False
html_math_renderer = "mathml"
# An excerpt would have to be fetched from its page, which browsers forbid at file://.
html_show_search_summary = False


def write_formula(translator: HTML5Translator, node: nodes.math | nodes.math_block) -> None:
    display = "block" if isinstance(node, nodes.math_block) else "inline"
    translator.body.append(mathml(node.astext(), display))
    raise nodes.SkipNode


def add_math_style(app: Sphinx, page: str, template: str, context: dict, doctree: nodes.document | None) -> None:
    context["metatags"] = context.get("metatags", "") + f"<style>{MATH_STYLE}</style>"


def keep_first_line_whole(app: Sphinx, kind: str, name: str, value: object, options: object, lines: list[str]) -> None:
    """Napoleon takes whatever precedes a colon in a property's first line for its type. So give it an empty type."""
    if kind in ("property", "attribute") and lines:
        lines[0] = ": " + lines[0]


def setup(app: Sphinx) -> None:
    app.add_html_math_renderer("mathml", inline_renderers=(write_formula, None), block_renderers=(write_formula, None))
    app.connect("html-page-context", add_math_style)
    # Before Napoleon, which has the default priority of 500.
    app.connect("autodoc-process-docstring", keep_first_line_whole, priority=400)
