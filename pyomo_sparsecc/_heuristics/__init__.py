"""One file for each way to find or improve a solution."""

from .._lazy import submodules

__getattr__ = submodules(__name__)
