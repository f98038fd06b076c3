"""How an object shows itself in a terminal and in a notebook."""

from html import escape

Summary = tuple[str, list[tuple[str, str]]]  # a title, and (name, text) rows


def digits(value: float, count: int = 4) -> str:
    """`count` significant digits, and never a negative zero."""
    return f"{value + 0.0:.{count}g}"


class Summarised:
    """Gives both displays from one summary."""

    def summary(self) -> Summary:
        raise NotImplementedError

    def __repr__(self) -> str:
        title, rows = self.summary()
        width = max((len(name) for name, _ in rows), default=0)
        return "\n".join([title, *(f"  {name:<{width}}  {text}" for name, text in rows)])

    def _repr_html_(self) -> str:
        title, rows = self.summary()
        left = 'style="text-align:left"'
        body = "".join(f"<tr><th {left}>{escape(name)}</th><td {left}>{escape(text)}</td></tr>" for name, text in rows)
        # The two classes keep MathJax away from dollar signs in users' labels.
        return (
            '<table class="tex2jax_ignore mathjax_ignore">'
            f'<thead><tr><th colspan="2" {left}>{escape(title)}</th></tr></thead><tbody>{body}</tbody></table>'
        )
