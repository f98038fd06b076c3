"""SBML levels 2 and 3.

`document` opens the file, with `composition` for its submodels. `system` gives each of its names a meaning, with
`triggers` for its events. `events` and `stimuli` take out time, and `read` makes the element. `mathml` turns the file's
mathematics into the trees of `formulas`.
"""
