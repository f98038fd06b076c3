"""One system in time: its cycle, sensitivity, Floquet exponents and asymptotic phase."""
