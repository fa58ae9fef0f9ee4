"""What `analyze` says, as plain data."""
