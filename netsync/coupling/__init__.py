"""Networks joined by weak links: the phase equation, and the full system beside it."""
