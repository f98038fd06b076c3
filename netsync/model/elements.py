"""Built-in elements. Each is ordinary equation text, parsed when it is first asked for."""

import functools
from typing import Any

from ..common.checks import nearest
from .element import Element

_MODELS: dict[str, dict[str, Any]] = {
    "fitzhugh_nagumo": {
        "name": "FitzHugh-Nagumo",
        "equations": {"u": "delta*(a + v - b*u)", "v": "v - v^3/3 - u + I"},
        "parameters": {"delta": 0.08, "a": 0.7, "b": 0.8, "I": 0.8},
        "initial": {"u": 1.0, "v": 1.0},
    },
    "stuart_landau": {
        "name": "Stuart-Landau",
        "equations": {"x": "s*x*(1 - R) - y*turn", "y": "s*y*(1 - R) + x*turn"},
        "definitions": {"R": "x^2 + y^2", "turn": "omega + r*(R - 1)"},
        "parameters": {"s": 0.1, "r": 0.15, "omega": 1.0},
        "initial": {"x": 0.5, "y": 0.0},
    },
    "van_der_pol": {
        "name": "van der Pol",
        "equations": {"x": "y", "y": "mu*(1 - x^2)*y - x"},
        "parameters": {"mu": 1.0},
        "initial": {"x": 2.0, "y": 0.0},
    },
    "brusselator": {
        "name": "Brusselator",
        "equations": {"x": "a - (b + 1)*x + x^2*y", "y": "b*x - x^2*y"},
        "parameters": {"a": 1.0, "b": 3.0},
        "initial": {"x": 1.0, "y": 4.4},
    },
    "morris_lecar": {
        "name": "Morris-Lecar",
        "equations": {
            "V": "(I - gL*(V - EL) - gK*w*(V - EK) - gCa*m_inf*(V - ECa))/C",
            "w": "phi*cosh((V - V3)/(2*V4))*(w_inf - w)",
        },
        "definitions": {"m_inf": "(1 + tanh((V - V1)/V2))/2", "w_inf": "(1 + tanh((V - V3)/V4))/2"},
        "parameters": {"I": 43.5, "C": 20, "phi": 0.067, "V1": -1.2, "V2": 18, "V3": 12, "V4": 17.4}
        | {"gL": 2, "gK": 8, "gCa": 4, "EL": -60, "EK": -84, "ECa": 120},
        "initial": {"V": 28.75, "w": 0.33},
    },
    "hodgkin_huxley": {
        "name": "Hodgkin-Huxley",
        "equations": {
            "V": "(I - gNa*m^3*h*(V - ENa) - gK*n^4*(V - EK) - gL*(V - EL))/C",
            "m": "am*(1 - m) - bm*m",
            "h": "ah*(1 - h) - bh*h",
            "n": "an*(1 - n) - bn*n",
        },
        "definitions": {
            "am": "0.1*(V + 40)/(1 - exp(-(V + 40)/10))",
            "bm": "4*exp(-(V + 65)/18)",
            "ah": "0.07*exp(-(V + 65)/20)",
            "bh": "1/(1 + exp(-(V + 35)/10))",
            "an": "0.01*(V + 55)/(1 - exp(-(V + 55)/10))",
            "bn": "0.125*exp(-(V + 65)/80)",
        },
        "parameters": {"I": 10, "C": 1, "gNa": 120, "gK": 36, "gL": 0.3, "ENa": 50, "EK": -77, "EL": -54.387},
        "initial": {"V": -65.0, "m": 0.05, "h": 0.6, "n": 0.32},
    },
    "wilson_cowan": {
        "name": "Wilson-Cowan",
        "equations": {
            "E": "(-E + (1 - E)*logistic(a*(wEE*E - wEI*I + P - threshold)))/tauE",
            "I": "(-I + (1 - I)*logistic(a*(wIE*E - wII*I + Q - threshold)))/tauI",
        },
        "parameters": {"P": 1.0, "Q": 0.0, "wEE": 16, "wEI": 12, "wIE": 15, "wII": 3, "a": 1.5, "threshold": 3}
        | {"tauE": 2.5, "tauI": 3.75},
        "initial": {"E": 0.1, "I": 0.05},
    },
    "goodwin": {
        "name": "Goodwin",
        "equations": {
            "x": "a/(1 + z^n) - d*x/(1 + x)",
            "y": "k*x - d*y/(1 + y)",
            "z": "k*y - d*z/(1 + z)",
        },
        "parameters": {"a": 0.7, "k": 0.7, "d": 0.35, "n": 4},
        "initial": {"x": 0.39, "y": 0.52, "z": 1.36},
    },
}

__all__ = list(_MODELS)


@functools.cache
def _built(name: str) -> Element:
    return Element(**_MODELS[name])


def __getattr__(name: str) -> Element:
    if name not in _MODELS:
        raise AttributeError(f"There is no built-in element {name!r}. {nearest(name, _MODELS)}")
    return _built(name)


def __dir__() -> list[str]:
    return list(_MODELS)
