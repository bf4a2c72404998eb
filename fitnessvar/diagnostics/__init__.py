"""Checks of a fit: the bootstrap, goodness of fit, scores and tests."""
