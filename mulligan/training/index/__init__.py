"""Fitting the `index` policy: its checkpoints, its hazard predictor and its settings."""
