"""One module for each policy."""
