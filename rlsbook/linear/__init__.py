"""The estimators that take rows of regressors, one family a file."""
