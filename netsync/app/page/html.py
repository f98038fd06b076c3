"""The few pieces of HTML that pages are made of. Each takes plain text, and escapes it."""

import base64
from collections.abc import Iterable, Sequence
from html import escape

STYLE = (
    "body{font:16px/1.5 sans-serif;max-width:56em;margin:2em auto;padding:0 1em;overflow-wrap:anywhere}"
    "img{max-width:100%;margin-top:1em}"
    "table{border-collapse:collapse}td,th{padding:3px 10px;text-align:left;vertical-align:top}"
    "th,td:first-child{overflow-wrap:break-word}tr{border-top:1px solid #ddd}td a{white-space:nowrap}"
    "pre{background:#f4f4f4;padding:.7em;white-space:pre-wrap}"
)


def document(title: str, parts: Iterable[str]) -> str:
    """The parts are HTML already."""
    head = f'<!doctype html><html lang="en"><meta charset="utf-8"><title>{escape(title)}</title><style>{STYLE}</style>'
    return "\n".join([head, *parts]) + "</html>\n"


def tag(name: str, text: str) -> str:
    return f"<{name}>{escape(text)}</{name}>"


def bullets(texts: Iterable[str]) -> str:
    return "<ul>" + "".join(tag("li", text) for text in texts) + "</ul>"


def table(headings: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    return table_of_html(headings, (list(map(escape, row)) for row in rows))


def table_of_html(headings: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    head = "<tr>" + "".join(tag("th", text) for text in headings) + "</tr>" if headings else ""
    body = "".join("<tr>" + "".join(f"<td>{cell}</td>" for cell in row) + "</tr>" for row in rows)
    return f"<table>{head}{body}</table>"


def folded(summary: str, html: str) -> str:
    return f"<details>{tag('summary', summary)}{html}</details>"


def picture(png: bytes, description: str) -> str:
    """Within the page itself, so that it can be handed on alone."""
    return f'<img alt="{escape(description)}" src="data:image/png;base64,{base64.b64encode(png).decode()}">'


def download(name: str, content: str | bytes) -> str:
    encoded = base64.b64encode(content.encode() if isinstance(content, str) else content).decode()
    return f'<a download="{escape(name)}" href="data:application/json;base64,{encoded}">{escape(name)}</a>'
