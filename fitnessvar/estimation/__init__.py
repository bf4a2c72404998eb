"""Likelihoods, filters and optimisation on plain arrays."""
