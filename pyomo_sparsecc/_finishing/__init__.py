"""From an approximate point to an exact solution on one branch."""
