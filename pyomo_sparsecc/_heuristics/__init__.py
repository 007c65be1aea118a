"""One file for each way to find or improve a solution."""
