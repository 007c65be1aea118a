"""Stationarity and constraint qualification at a given point."""
