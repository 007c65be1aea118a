"""One thin module for each outside solver."""
