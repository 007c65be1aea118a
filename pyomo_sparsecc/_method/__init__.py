"""Liu and Chen's method. It knows NumPy and the `Subproblem` protocol; numbers in brackets are the paper's."""
