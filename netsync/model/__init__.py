"""Equations, elements, links and networks: what a system is, before anything is computed."""
