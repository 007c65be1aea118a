"""From every form that users write in Pyomo to the canonical system, and to the relaxed model."""
