"""Integrals of the logistic function against a normal distribution."""
