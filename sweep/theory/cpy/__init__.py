"""Connectedness Percus-Yevick theory. Start with `equations.py` and `solver.py`."""
