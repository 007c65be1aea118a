"""One file for each way to raise a bound, and the gate that checks their evidence."""

from .._lazy import submodules

__getattr__ = submodules(__name__)
