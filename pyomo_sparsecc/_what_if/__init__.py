"""What a change to the model would do: conflicts, the moves of `repair`, and the derivatives of `sensitivity`."""
