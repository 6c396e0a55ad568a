"""What all estimators share: the protocol, input checks, names, warnings and saving."""
