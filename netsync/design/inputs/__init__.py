"""Choosing a periodic input: which elements to drive, and with what waveform."""
