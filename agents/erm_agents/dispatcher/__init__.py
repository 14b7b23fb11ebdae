"""The learned dispatcher, which `generalist` and `lookahead` share."""
