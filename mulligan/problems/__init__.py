"""Instance files, encodings and generators."""
