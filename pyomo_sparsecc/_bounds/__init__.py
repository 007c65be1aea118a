"""One file for each way to raise a bound, and the gate that checks their evidence."""
