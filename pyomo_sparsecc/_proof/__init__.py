"""Each kind of evidence with its check, and the gate that keeps what stands. No check trusts a choice of units."""
