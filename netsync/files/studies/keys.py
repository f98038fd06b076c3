"""The keys that a study file may hold. `files/schema.py` explains the notation."""

from collections.abc import Iterator

from ..schema import Schema, Table, as_list

FORMAT = 1

_NAMES: Schema = [(str, int)]  # labels, or numbers from 1
_NUMBERS: Schema = {str: float}
_EXPRESSIONS: Schema = {str: (str, float)}

PER_ELEMENT: Schema = {str: (float, [float], _NUMBERS)}

# The keywords of Element and Link.
EQUATIONS: dict[str, Schema] = {"equations": _EXPRESSIONS, "definitions": _EXPRESSIONS, "parameters": _NUMBERS}

# The keywords of read_weights.
READING: dict[str, Schema] = {
    "rows": str,
    "key": str,
    "weight": (str, bool),
    "ends": [str],
    "layout": str,
    "header": bool,
    "directed": bool,
    "decimal": str,
    "encoding": str,
}

# The keywords of each function in `families`.
FAMILIES: dict[str, dict[str, type]] = {
    "random": {"size": int, "seed": int, "inputs": int, "low": float, "high": float, "oscillating": float},
    "tree": {"size": int, "seed": int, "down": float, "up": float, "oscillating": float},
}
FAMILY_OPTIONS = {key: kind for options in FAMILIES.values() for key, kind in options.items()}

# The keys of [design] that take one value. Sweeps and the command take their types from here.
DESIGN: dict[str, type] = {
    "stability": float,
    "cap": float,
    "nonnegative": bool,
    "max_links": int,
    "survive": int,
    "margin": float,
    "phase_difference": float,
    "epsilon": float,
    "time_limit": float,
    "strong": bool,
    "recommend": bool,
    "keep_period": float,
    "search_seed": int,
    "search_effort": float,
}

# What `strong = true` passes to design_strong, and `recommend = true` to recommend: {key: keyword}.
_SEARCH = {key: key for key in ("max_links", "allowed", "nonnegative", "phase_difference")}
_SEARCH |= {"search_seed": "seed", "search_effort": "effort"}
STRONG = _SEARCH | {"epsilon": "epsilon"}
RECOMMEND = _SEARCH | {"keep_period": "keep_period", "phases": "phases", "noise": "noise"}
ONLY_SEARCHED = ("strong", "recommend", "keep_period", "search_seed", "search_effort")

# What design_pattern takes, of [design] or of the changes that are given to `study.design`.
PATTERN = (
    "stability",
    "cap",
    "allowed",
    "nonnegative",
    "epsilon",
    "survive",
    "max_links",
    "time_limit",
    "also",
    "phases",
)

# The keys of [input] that take one value, for sweeps and the command; and those of them that design_input takes.
INPUT: dict[str, type] = {
    "into": str,
    "period": float,
    "signal": str,
    "own_forcing": bool,
    "goal": str,
    "power": float,
    "cap": float,
    "max_elements": int,
    "nonnegative": bool,
    "epsilon": float,
}
INPUT_DESIGN = ("goal", "power", "cap", "max_elements", "nonnegative")


def _repeatable(table: Schema) -> Schema:
    """Written once as [name], or several times as [[name]]."""
    return table, [table]


_FILE: dict[str, Schema] = {"file": str, **READING}
_DELAY: Schema = (float, {**_FILE, "scale": float, "speed": float, "column": str})
_LINK: dict[str, Schema] = {"diffusive": (str, [str]), **EQUATIONS}
_ALLOWED: Schema = {**_FILE, "into": _NAMES, "from": _NAMES}
_NETWORK: dict[str, Schema] = {
    "element": _repeatable(
        {
            "model": str,
            "file": str,
            "forcing": bool,
            **EQUATIONS,
            "resets": {str: _EXPRESSIONS},
            "initial": _NUMBERS,
            "members": _NAMES,
        }
    ),
    "weights": _repeatable({**_FILE, "scale": float, "delay": _DELAY}),
    "link": _repeatable(_LINK),
    "family": {"kind": str, **FAMILY_OPTIONS},
    "parameters": PER_ELEMENT,
    "initial": PER_ELEMENT,
}
SCHEMA: dict[str, Schema] = {
    "title": str,
    "effort": float,
    "ratio": [int],
    **_NETWORK,
    "other": _NETWORK,
    "assembly": {"networks": (int, [str]), "edges": [_NAMES], "phases": [float], "other": {str: _NETWORK}},
    "between": _repeatable({**_LINK, "where": _FILE}),
    "delay": _DELAY,
    "noise": PER_ELEMENT,
    "variations": {"weights": float, "parameters": _NUMBERS, "count": int, "seed": int},
    "design": {**DESIGN, "keep_period": (float, bool), "allowed": _ALLOWED, "allowed_reverse": _ALLOWED},
    "input": {
        **INPUT,
        "signal": (str, [float], {"file": str, "period": float, "decimal": str, "encoding": str}),
        "ratio": [int],
        "elements": _NAMES,
    },
    "check": {"starts": int, "seed": int, "effort": float},
    "notebooks": {"caps": [float], "phase_difference": float, "epsilon_frobenius": float, "epsilon_l1": float},
}


def file_tables(document: Table) -> Iterator[Table]:
    """Every table of a study that names a file. A sweep sends these files to its workers."""
    networks = document, document.get("other", {}), *document.get("assembly", {}).get("other", {}).values()
    tables = [table for key in ("weights", "element") for network in networks for table in as_list(network.get(key))]
    tables += [table.get("delay") for table in tables]
    tables += [link.get("where", {}) for link in as_list(document.get("between"))]
    tables += [document.get("design", {}).get(key, {}) for key in ("allowed", "allowed_reverse")]
    tables += [document.get("delay"), document.get("input", {}).get("signal")]
    return (table for table in tables if isinstance(table, dict) and "file" in table)
