"""Collecting runs, fitting predictors and choosing a policy."""
