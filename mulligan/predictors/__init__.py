"""Predictors fitted by scikit-learn or xgboost and run by numpy alone."""
