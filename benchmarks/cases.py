"""Realistic networks of our own making, for the benchmarks of the full-system check."""

import numpy as np

import netsync as ns

# Wang and Buzsaki (1996), with a synapse that opens during the cell's own spike.
WANG_BUZSAKI = ns.Element(
    {
        "V": "I - 35*m^3*h*(V - 55) - 9*n^4*(V + 90) - 0.1*(V + 65)",
        "h": "5*(0.07*exp(-(V + 58)/20)*(1 - h) - h/(1 + exp(-(V + 28)/10)))",
        "n": "5*(0.01*(V + 34)/(1 - exp(-(V + 34)/10))*(1 - n) - 0.125*exp(-(V + 44)/80)*n)",
        "s": "12*logistic(V/2)*(1 - s) - 0.1*s",
    },
    definitions={"am": "0.1*(V + 35)/(1 - exp(-(V + 35)/10))", "m": "am/(am + 4*exp(-(V + 60)/18))"},
    parameters={"I": 1.0},
    initial={"V": -64, "h": 0.78, "n": 0.09, "s": 0},
    name="Wang-Buzsaki",
)


def interneurons() -> ns.Network:
    """Three cells that inhibit one another."""
    inhibition = ns.Link({"V": "s_j*(-75 - V_i)"})
    return ns.Network(WANG_BUZSAKI, 0.05 * (1 - np.eye(3)), inhibition, parameters={"I": [0.99, 1.0, 1.01]})


def connectome(size: int = 68) -> np.ndarray:
    """Regions at random places. Weights fall with distance and vary widely, as those of tracts do."""
    rng = np.random.default_rng(0)
    places = rng.standard_normal((size, 3))
    distances = np.linalg.norm(places[:, None] - places, axis=2)
    weights = np.triu(np.exp(-distances + rng.standard_normal((size, size))) * (rng.random((size, size)) < 0.6), 1)
    weights += weights.T
    return weights / weights.sum(axis=1).mean()


def cortex() -> ns.Network:
    """Wilson-Cowan populations, each of which excites the others within their sigmoid."""
    weights = connectome()
    weights /= weights.sum(axis=1, keepdims=True) ** 0.9  # so that the regions' inputs differ only a little
    return ns.Network(ns.elements.wilson_cowan, 2.0 * weights, ns.Link({"P": "E_j"}))


def chain(size: int) -> ns.Element:
    """One element with many equations: species in a row, of which the last represses the first."""
    made = [f"1/(1 + x{size - 1}^4)", *(f"k*x{i}/(1 + x{i})" for i in range(size - 1))]
    return ns.Element({f"x{i}": f"{made[i]} - d*x{i}" for i in range(size)}, parameters={"k": 1, "d": 0.3})
