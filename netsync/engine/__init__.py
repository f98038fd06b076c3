"""Compiled vector fields and time stepping. The only room that touches an address."""
