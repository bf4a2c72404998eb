"""Observed networks: the container, reading, selection and metrics."""
