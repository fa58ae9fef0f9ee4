"""Separate programs as solvers."""
