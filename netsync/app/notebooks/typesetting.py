"""Markdown and notebooks as HTML that needs nothing from the web: formulas become MathML, and there are no scripts."""

import functools
import re
from typing import Any

from jinja2 import DictLoader
from latex2mathml.converter import convert
from nbconvert import HTMLExporter
from nbconvert.filters.markdown_mistune import IPythonRenderer, MarkdownWithMath

MATH_STYLE = (
    'math{font-family:"Latin Modern Math","STIX Two Math","Cambria Math","DejaVu Math TeX Gyre",math,serif;'
    "font-size:1.1em}"
    "math[display=block]{margin:0.8em 0;padding:2px 0;overflow-x:auto}"
)
_TEMPLATE = """{% extends "index.html.j2" %}
{% block html_head_js %}{% endblock %}
{% block html_head_js_mathjax %}{% endblock %}
{% block html_head_js_mermaidjs %}{% endblock %}
{% block html_head_css %}
<style>main{max-width:62em;margin:auto}summary{cursor:pointer;font-family:var(--jp-content-font-family)}STYLE</style>
{% endblock %}
{% block input_group %}
{% if "hide-input" in cell.metadata.get("tags", []) %}
<details><summary>Show the code</summary>{{ super() }}</details>
{% else %}{{ super() }}{% endif %}
{% endblock %}
"""


def mathml(latex: str, display: str) -> str:
    """Only with braces does a bold letter become its own character. Chromium ignores the attribute used otherwise."""
    return convert(re.sub(r"(\\math(?:bf|sf)) +(\w)", r"\1{\2}", latex), display=display)


class _Renderer(IPythonRenderer):
    def block_math(self, body: str) -> str:
        return mathml(body, "block")

    def inline_math(self, body: str) -> str:
        return mathml(body, "inline")


def markdown(source: str) -> str:
    return MarkdownWithMath(renderer=_Renderer(escape=False, exclude_anchor_links=True)).render(source)


class _Exporter(HTMLExporter):
    def default_filters(self) -> Any:
        yield from super().default_filters()
        yield "markdown2html", markdown


@functools.cache
def exporter() -> HTMLExporter:
    loader = DictLoader({"offline": _TEMPLATE.replace("STYLE", MATH_STYLE)})
    return _Exporter(
        extra_loaders=[loader], template_file="offline", exclude_input_prompt=True, exclude_output_prompt=True
    )
