"""Linear algebra whose work is known beforehand."""
