"""Liu and Chen's method. It knows NumPy, `Sparsity` and the `Subproblem` protocol; numbers in brackets are the paper's."""
