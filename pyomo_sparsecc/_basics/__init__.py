"""What every package needs: arrays, the clock, and the tables of tolerances and of effort."""
