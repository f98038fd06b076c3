"""SBML levels 2 and 3.

`document` opens the file, `system` gives each of its names a meaning, `stimuli` takes out time, and `read` makes the
element. `mathml` turns the file's mathematics into the trees of `formulas`.
"""
