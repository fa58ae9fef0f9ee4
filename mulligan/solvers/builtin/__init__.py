"""Mulligan's own solvers, each beside its compiled kernel."""
