"""Models given as Python objects, a function or SymPy expressions, turned into equation text for the one parser."""
