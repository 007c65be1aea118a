"""The canonical complementarity system, and what can be done to it without a solver."""
