"""Reductions: each gives a smaller or better-scaled system, and the way back."""
