"""Newton methods for square systems. They know `System` and a factorisation, and no solver library."""
