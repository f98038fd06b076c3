"""XPPAUT's .ode files. `read.py` joins the steps: lines, declarations, formulas, expansion, stimuli."""
