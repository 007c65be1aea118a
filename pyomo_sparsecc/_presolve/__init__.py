"""Reductions: each gives a smaller or better-scaled system, and maps its points back."""
