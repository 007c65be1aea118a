"""Reductions: each gives a smaller or better-scaled system, and maps its points back."""

from .._lazy import submodules

__getattr__ = submodules(__name__)
