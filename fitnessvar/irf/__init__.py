"""Shocks and the responses of network metrics to them."""
