"""One file for each way to raise a bound. Each submits evidence, which `_proof` checks."""
