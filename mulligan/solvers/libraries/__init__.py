"""Adapters for solvers that are Python libraries."""
