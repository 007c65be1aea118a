"""How a solution moves with a parameter: found on the linearised system, and then tried by a small step."""
