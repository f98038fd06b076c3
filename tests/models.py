"""Models that several test files use. None is FitzHugh-Nagumo."""

import functools

import numpy as np

import netsync as ns

MORRIS_LECAR = {
    "V": "(I - 2*(V+60) - 2.2*(1+tanh((V+1.2)/18))*(V-120) - 8*w*(V+84))/20",
    "w": "0.04*cosh((V-2)/60)*(0.5*(1+tanh((V-2)/30)) - w)",
}
WILSON_COWAN_WEIGHTS = 6 * np.array([[0, 0.7, 0.3], [0.5, 0, 0.5], [0.8, 0.2, 0]])
WILSON_COWAN_INPUTS = np.array([0, 0.005, -0.005])


@functools.cache
def half_centre(current=120):
    """Two Morris-Lecar cells that inhibit each other, and so take turns."""
    inhibition = ns.Link({"V": "-logistic(V_j/5)*(V_i+80)/20"})
    network = ns.Network(ns.Element(MORRIS_LECAR, parameters={"I": current}), [[0, 1], [1, 0]], inhibition)
    return ns.find_cycle(network, initial={"V": [30, -40], "w": [0.3, 0.1]})


@functools.cache
def wilson_cowan(drive):
    equations = {
        "E": "-E + (1-E)*logistic(1.3*(16*E - 12*I + P - 4))",
        "I": "-I + (1-I)*logistic(2*(15*E - 3*I - 3.7))",
    }
    element = ns.Element(equations, parameters={"P": 1}, initial={"E": 0.2, "I": 0.1})
    inputs = {"P": drive + WILSON_COWAN_INPUTS}
    return ns.find_cycle(ns.Network(element, WILSON_COWAN_WEIGHTS, ns.Link({"P": "E_j"}), parameters=inputs))


@functools.cache
def angle(frequency=1.0, link="sin(p_j - p_i)"):
    return ns.find_cycle(ns.Network(ns.Element({"p": "w"}, parameters={"w": frequency}), [[0]], ns.Link({"p": link})))


@functools.cache
def brusselator_ring():
    ring = 0.5 * (np.roll(np.eye(6), 1, axis=0) + np.roll(np.eye(6), -1, axis=0))
    return ns.find_cycle(ns.Network(ns.elements.brusselator, ring, ns.diffusive("x")))
