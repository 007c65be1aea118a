"""Each kind of evidence, with the check that turns it into a finding. No check trusts a solver or a choice of units."""
