"""The files that runs are read from and written to."""
