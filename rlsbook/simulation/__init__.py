"""Comparisons of estimators over many simulated records."""
