"""Networks with delays inside them: their motion, their cycle, and its sensitivity."""
