"""Decides what runs. Read `solve.py`, then `plans.py`."""
