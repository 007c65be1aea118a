"""Finds a solution, looks for better ones, and bounds how much better any can be."""
