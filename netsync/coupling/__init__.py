"""Two networks: their phase coupling functions, the designs of links between them, and the full system."""
