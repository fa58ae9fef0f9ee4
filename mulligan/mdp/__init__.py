"""Cutoffs for dependent runs: the belief model and its solvers."""
