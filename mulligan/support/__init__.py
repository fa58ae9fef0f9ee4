"""What every other package shares: errors, units, text, files and workers."""
