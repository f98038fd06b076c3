"""One network in time: its compiled vector field, its cycle, its phase sensitivity and its stability."""
