"""Liu and Chen's method. It knows only `Sparsity` and the `Subproblem` protocol. Bracketed numbers are theirs."""
