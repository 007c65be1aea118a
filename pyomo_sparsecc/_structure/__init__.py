"""Tests of a system's structure."""
