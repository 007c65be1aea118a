"""What every step is handed: the `State` of one search, and the `Context` of the solve."""
