"""What to tell someone whose equation uses a name or a construct that the parser does not have."""

import re
from collections.abc import Collection

from ..common.checks import nearest
from .functions import FUNCTIONS

DELAY = "The value of x a constant time tau ago is written delay(x, tau)."
RESET = 'A jump of the state is a reset: Element(equations, resets={"v >= 30": {"v": "c", "u": "u + d"}}).'
NOISE = (
    "Noise is not possible in the equations, which must be deterministic. "
    "Additive white noise is an option of simulate, confirm and pair.jitter."
)
SUM = (
    "A sum over other elements is written as a Link, which is added once for each sender, times its weight. "
    'For a sum inside a function, let the link add to a parameter: Link({"P": "E_j"}).'
)
SWITCH = (
    "A switch is written heav(x), sign(x), x > 0, or if(x > 0, a, b); conditions combine by and(a, b) and or(a, b)."
)
TIME = "Equations cannot depend on time. For a periodic input, use Driven(cycle, variable) with a Signal."

_CONSTRUCTS = {
    DELAY: "lag past history",
    RESET: "reset event when",
    NOISE: "rand randn random ran normal normrnd gauss gaussian uniform noise wiener white poisson dw",
    SUM: "sum mean average avg dot matmul",
    SWITCH: "sgn step theta else then where piecewise ifelse",
}
_HINTS = {word: hint for hint, words in _CONSTRUCTS.items() for word in words.split()}
_MODULES = {"np", "numpy", "math", "sp", "sympy", "scipy", "jnp", "torch"}
_UNAVAILABLE = {"sinc", "gamma", "lgamma", "erfi", "erfinv", "exp2", "cbrt", "acot", "asec", "acsc", "acoth", "logit"}


def for_function(name: str) -> str:
    if name.lower() in _HINTS:
        return f"There is no function {name}. {_HINTS[name.lower()]}"
    if name in _UNAVAILABLE:  # they are no slips for the functions that they resemble
        return f"Unknown function {name!r}. Write it out in terms of {', '.join(FUNCTIONS)}."
    return f"Unknown function {name!r}. {nearest(name, FUNCTIONS)}"


def for_name(name: str, known: Collection[str], following: str) -> str:
    if name in _MODULES and following == ".":
        return f"Leave out '{name}.': functions and pi go by their bare names."
    if name == "if":
        return f"{SWITCH} {RESET}"
    if name in FUNCTIONS:
        return f"{name} is a function: write {name}(x), or {name}(x)^2 for its square."
    if name in ("t", "time"):
        return f"Unknown name {name!r}. {TIME}"
    if name.lower() in ("noise", "dw", "randn", "wiener"):
        return f"Unknown name {name!r}. {NOISE}"
    if f"{name}_i" in known or f"{name}_j" in known:
        return f"Unknown name {name!r}. Did you mean '{name}_i', the receiver's, or '{name}_j', the sender's?"
    if name.endswith("_j"):
        return f"Unknown name {name!r}. {SUM}"
    euler = " Write exp(x) for a power of Euler's number." if name == "e" else ""
    return f"Unknown name {name!r}. {nearest(name, known)}{euler}"


def for_call_of_a_value(name: str, inside: list[str]) -> str:
    """`inside` are the tokens after the opening bracket."""
    if inside[:2] == ["t", ")"]:
        return f"Write {name} without (t)."
    if inside[:1] == ["t"]:
        return f"{name}(t ...) is a value at another time. {DELAY}"
    return f"{name!r} is not a function. Write {name}*(...) for a product."


def for_stray(token: str) -> str:
    if token in ("if", "else", "then", "?", "&", "|", "and", "or"):
        return f"{token!r} is out of place. {SWITCH} {RESET}"
    if token in ("[", "@", "for", "Σ", "∑"):
        return f"{token!r} is out of place. There are no arrays, and brackets are round. {SUM}"
    if token in ("=", ":"):
        return f"{token!r} is out of place. Give only the right-hand side. {RESET}"
    return f"{token!r} is out of place." + (" Write * for a product." if re.match(r"[\w(]", token) else "")
